"""Every occurrence of a phrase pair that is consistent with the links.

A side's phrases are numbered beforehand: `phrases[position, length - 1]` is the id of the phrase
that starts at a token, or ABSENT if it is not wanted. The links inside a phrase pair are one
integer, with bit `8 * target + source` for each. Spans are inclusive: s..t in the source, u..v in
the target.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import in_ranges, inline, kernel
from tensorgram.corpus.settings import LONGEST_SENTENCE
from tensorgram.translation.bitext import LinkedBitext, Links
from tensorgram.translation.numbering import ABSENT, Ids

MAX_PHRASE_LENGTH = 7
#: A target span has at most 28 source spans: one linked word, widened either way.
MOST_PER_PAIR = LONGEST_SENTENCE * MAX_PHRASE_LENGTH * 28
CHUNK_SIZE = 8 * MOST_PER_PAIR  # occurrences; any one pair's must fit
MONOTONE, SWAP, OTHER = range(3)
OCCURRENCE = np.dtype(
    [("source", "i4"), ("target", "i4"), ("inner", "i8"), ("previous", "i1"), ("next", "i1")]
)
Grid = NDArray[np.bool_]  # [source + 2, target + 2]: the links, between the sentence's two corners


class NumberedSide(NamedTuple):
    offsets: NDArray[np.int64]  # [pairs + 1]
    phrases: Ids  # [tokens, longest]


class _Pair(NamedTuple):
    source_phrases: Ids
    target_phrases: Ids
    grid: Grid
    source_reach: Ids  # [source, 2]: the first and last target linked to each word
    target_reach: Ids  # [target, 2]


def extract(
    bitext: LinkedBitext, source_phrases: Ids, target_phrases: Ids, target_count: int
) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """The occurrences with a wanted source, and each target phrase's count over all sources."""

    def work(start: int, stop: int) -> tuple[list[NDArray[Any]], NDArray[np.int32]]:
        counts = np.zeros(target_count, np.int32)
        chunks = extract_chunks(bitext, source_phrases, target_phrases, counts, start, stop)
        return list(chunks), counts

    results = in_ranges(work, len(bitext))
    occurrences = np.concatenate([chunk for chunks, _ in results for chunk in chunks])
    return occurrences, sum((counts for _, counts in results[1:]), results[0][1])


def extract_chunks(
    bitext: LinkedBitext,
    source_phrases: Ids,
    target_phrases: Ids,
    target_counts: NDArray[np.int32],
    start: int,
    stop: int,
) -> Iterator[NDArray[Any]]:
    """The occurrences in pairs start..stop, a bounded number at a time. Adds to `target_counts`."""
    source = NumberedSide(bitext.source.offsets, source_phrases)
    target = NumberedSide(bitext.target.offsets, target_phrases)
    found = np.empty(CHUNK_SIZE, OCCURRENCE)
    while start < stop:
        start, size = _extract(source, target, bitext.links, start, stop, found, target_counts)
        yield found[:size].copy()


@kernel
def _extract(
    source: NumberedSide,
    target: NumberedSide,
    links: Links,
    start: int,
    stop: int,
    found: NDArray[Any],
    target_counts: NDArray[np.int32],
) -> tuple[int, int]:
    """Fill `found` from pair `start` on. Returns the first pair not done, and the number found."""
    size = 0
    for index in range(start, stop):
        sources = source.phrases[source.offsets[index] : source.offsets[index + 1]]
        targets = target.phrases[target.offsets[index] : target.offsets[index + 1]]
        n, m = len(sources), len(targets)
        if size + MOST_PER_PAIR > len(found):
            return index, size
        if links.offsets[index] == links.offsets[index + 1]:
            continue
        pair = _Pair(
            sources,
            targets,
            np.zeros((n + 2, m + 2), np.bool_),
            np.empty((n, 2), np.int32),
            np.empty((m, 2), np.int32),
        )
        _mark_links(pair, links.points[links.offsets[index] : links.offsets[index + 1]])
        longest = sources.shape[1]
        for u in range(m):
            s, t = n, -1
            for v in range(u, min(m, u + longest)):
                s, t = min(s, pair.target_reach[v, 0]), max(t, pair.target_reach[v, 1])
                if 0 <= t - s < longest and _is_consistent(pair, s, t, u, v):
                    size = _add_widened(pair, s, t, u, v, found, size, target_counts)
    return stop, size


@inline
def _mark_links(pair: _Pair, points: NDArray[np.int32]) -> None:
    n, m = len(pair.source_reach), len(pair.target_reach)
    pair.grid[0, 0] = pair.grid[n + 1, m + 1] = True
    for s in range(n):
        pair.source_reach[s, 0], pair.source_reach[s, 1] = m, -1
    for u in range(m):
        pair.target_reach[u, 0], pair.target_reach[u, 1] = n, -1
    for link in range(len(points)):
        s, u = points[link, 0], points[link, 1]
        pair.grid[s + 1, u + 1] = True
        pair.source_reach[s, 0] = min(pair.source_reach[s, 0], u)
        pair.source_reach[s, 1] = max(pair.source_reach[s, 1], u)
        pair.target_reach[u, 0] = min(pair.target_reach[u, 0], s)
        pair.target_reach[u, 1] = max(pair.target_reach[u, 1], s)


@inline
def _is_consistent(pair: _Pair, s: int, t: int, u: int, v: int) -> bool:
    consistent = True
    for word in range(s, t + 1):
        consistent &= pair.source_reach[word, 0] >= u and pair.source_reach[word, 1] <= v
    return consistent


@inline
def _add_widened(
    pair: _Pair,
    s: int,
    t: int,
    u: int,
    v: int,
    found: NDArray[Any],
    size: int,
    target_counts: NDArray[np.int32],
) -> int:
    """Add the phrase pair, and each widening of its source over unlinked words."""
    n, longest = pair.source_phrases.shape
    target = pair.target_phrases[u, v - u]
    for first in range(s, max(-1, t - longest), -1):
        if first < s and pair.source_reach[first, 1] >= 0:
            break
        for last in range(t, min(n, first + longest)):
            if last > t and pair.source_reach[last, 1] >= 0:
                break
            target_counts[target] += 1
            source = pair.source_phrases[first, last - first]
            if source != ABSENT:
                occurrence = found[size]
                occurrence.source, occurrence.target = source, target
                occurrence.inner = _inner_links(pair.grid, first, last, u, v)
                occurrence.previous = _orientation(pair.grid[first, u], pair.grid[last + 2, u])
                occurrence.next = _orientation(pair.grid[last + 2, v + 2], pair.grid[first, v + 2])
                size += 1
    return size


@inline
def _inner_links(grid: Grid, s: int, t: int, u: int, v: int) -> int:
    inner = 0
    for source in range(t - s + 1):
        for target in range(v - u + 1):
            inner |= int(grid[s + source + 1, u + target + 1]) << (8 * target + source)
    return inner


@inline
def _orientation(in_order: bool, swapped: bool) -> int:
    """From the links that touch the phrase pair's two corners on one side."""
    if in_order == swapped:
        return OTHER
    return MONOTONE if in_order else SWAP
