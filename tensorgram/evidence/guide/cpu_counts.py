"""The twin of `counts.py`. It pools the counts anew for each table, a class at a time."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.compiling import simd
from tensorgram.compiling.jit import in_threads, inline, kernel, thread_count
from tensorgram.compiling.simd import Pointer
from tensorgram.corpus.batches import Shard
from tensorgram.corpus.cooccurrence import LOW, Keys, entry_words
from tensorgram.evidence.guide.constants import COLUMNS, LEVELS, SIMILARITY, UNIT
from tensorgram.evidence.guide.counts import Classes, Counts, Index, starting_shares
from tensorgram.evidence.guide.cpu_guide import CpuGuide
from tensorgram.evidence.guide.interface import Tables

_QUEUE, _AHEAD = 2048, 24
_PAST = (1 << 63) - 1  # every key
Rows = tuple[NDArray[np.int64], Keys]  # where each source word's keys start, and the keys


class CpuEntries:
    def __init__(self, classes: Classes) -> None:
        """Each level's classes must lie within those of the level before."""
        self._classes, self._by_class = classes, np.lexsort(classes[0].T[::-1])

    def guide(self, tables: Tables, index: Index) -> CpuGuide:
        return CpuGuide(tables, index.cells)

    def uniform_shares(self, shard: Shard) -> Tensor:
        return torch.from_numpy(np.repeat(starting_shares(shard), np.diff(shard.own.cell_starts)))

    def count(self, index: Index, shard: Shard, shares: Tensor) -> Counts:
        # Each thread owns some source words, and with them their entries.
        pairs, side, threads = shard.own, shard.own.corpus.source, thread_count()
        parts = np.zeros(len(index.keys), np.int64)
        cells = parts, index.cells, shares.numpy(), pairs.cell_starts
        tokens = pairs.lengths, np.asarray(side.tokens), np.asarray(side.offsets[pairs.pairs])

        def add(thread: int) -> None:
            _add_shares(*cells, *tokens, thread, threads, np.empty(2 * _QUEUE, np.int64))

        in_threads(add, range(threads))
        live = np.flatnonzero(parts > 0)
        keys, parts = index.keys.numpy()[live], parts[live]
        order = np.argsort(keys, kind="stable")  # the quickest on keys that are nearly sorted
        return Counts(torch.from_numpy(keys[order]), torch.from_numpy(parts[order]))

    def merged(self, one: Counts, other: Counts) -> Counts:
        if not (len(one.keys) and len(other.keys)):
            return one if len(one.keys) else other
        keys, parts = (np.empty(len(one.keys) + len(other.keys), np.int64) for _ in range(2))
        size = _merge(*(part.numpy() for part in (*one, *other)), keys, parts)
        keys.resize(size, refcheck=False)
        parts.resize(size, refcheck=False)
        return Counts(torch.from_numpy(keys), torch.from_numpy(parts))

    def use(self, counts: Counts) -> list[NDArray[np.float64]]:
        self._counted, self._parts = self._rows(counts.keys), counts.parts.numpy()
        sides = zip(entry_words(counts.keys.numpy()), self._classes, strict=True)
        return [np.bincount(words, self._parts, len(side)) / UNIT for words, side in sides]

    def table(self, index: Index) -> Tensor:
        table, wanted = np.empty((len(index.keys), COLUMNS), np.float32), self._rows(index.keys)
        order, (source, target) = self._by_class, self._classes
        coarsest, work = source[order, 0], np.cumsum(np.diff(wanted[0])[order])
        pieces = 2 * thread_count()
        cuts = np.searchsorted(work, np.arange(1, pieces) * len(table) // pieces)

        def fill(words: NDArray[np.int64]) -> None:
            given = self._counted, self._parts, wanted, index.similarity.numpy(), source, target
            _pool(
                words,
                *given,
                np.zeros(len(target), np.int64),
                table,
                *np.zeros((2, LEVELS), np.int64),
            )

        in_threads(fill, np.split(order, np.searchsorted(coarsest, coarsest[cuts])))
        return torch.from_numpy(table)

    def _rows(self, keys: Tensor) -> Rows:
        firsts = np.arange(len(self._classes[0]) + 1) << 32
        return np.searchsorted(keys.numpy(), firsts), keys.numpy()


@kernel
def _add_shares(
    count_array: NDArray[np.int64],
    cell_array: NDArray[np.int32],
    share_array: NDArray[np.uint8],
    cell_starts: NDArray[np.int64],
    lengths: NDArray[np.int64],
    tokens: NDArray[np.int32],
    token_starts: NDArray[np.int64],
    thread: int,
    threads: int,
    queue_array: NDArray[np.int64],
) -> None:
    counts, cells = simd.pointer(count_array), simd.pointer(cell_array)
    shares, queue, waiting = simd.pointer(share_array), simd.pointer(queue_array), 0
    for pair in range(len(lengths)):
        m = lengths[pair, 1]
        for i in range(lengths[pair, 0]):
            if np.uint32(tokens[token_starts[pair] + i]) % np.uint32(threads) != thread:
                continue
            # Most shares are zero. The others wait in a queue, so that their counts are prefetched.
            stop = cell_starts[pair] + (i + 1) * m
            for first in range(stop - m, stop, simd.LANES):
                found = simd.positive_lanes(shares, first, stop, len(share_array))
                while found:
                    queue[waiting], waiting = first + simd.lowest_bit(found), waiting + 1
                    found &= found - 1
            if waiting >= _QUEUE:
                _add_queued(counts, cells, shares, queue, waiting)
                waiting = 0
    _add_queued(counts, cells, shares, queue, waiting)


@inline
def _add_queued(
    counts: Pointer, cells: Pointer, shares: Pointer, queue: Pointer, waiting: int
) -> None:
    for place in range(waiting):
        simd.prefetch(counts, cells[queue[min(place + _AHEAD, waiting - 1)]])
        counts[cells[queue[place]]] += shares[queue[place]]


@kernel
def _merge(
    one: Keys,
    one_parts: NDArray[np.int64],
    other: Keys,
    other_parts: NDArray[np.int64],
    keys: Keys,
    parts: NDArray[np.int64],
) -> int:
    i = j = count = 0
    while i < len(one) or j < len(other):
        x, y = one[i] if i < len(one) else _PAST, other[j] if j < len(other) else _PAST
        keys[count] = min(x, y)
        parts[count] = (one_parts[i] if x <= y else 0) + (other_parts[j] if y <= x else 0)
        i, j, count = i + (x <= y), j + (y <= x), count + 1
    return count


@kernel
def _pool(
    words: NDArray[np.int64],
    counted: Rows,
    part_array: NDArray[np.int64],
    wanted: Rows,
    similarity: NDArray[np.float32],
    source: NDArray[np.int32],
    target_array: NDArray[np.int32],
    sum_array: NDArray[np.int64],
    table_array: NDArray[np.float32],
    first: NDArray[np.int64],  # by level: the place where its current class began
    is_wanted: NDArray[np.int64],  # by level: whether the shard has a word of that class
) -> None:
    """The words come sorted by class. For each class in turn: add up, write out, and clear."""
    (rows, wanted_rows), parts = (counted[0], wanted[0]), simd.pointer(part_array)
    keys, wanted_keys = simd.pointer(counted[1]), simd.pointer(wanted[1])
    sums, table = simd.pointer(sum_array), simd.pointer(table_array)
    for place, word in enumerate(words):
        for entry in range(wanted_rows[word], wanted_rows[word + 1]):
            table[entry * COLUMNS + SIMILARITY] = similarity[entry]
        for level in range(LEVELS):
            is_wanted[level] |= wanted_rows[word] < wanted_rows[word + 1]
            if place + 1 < len(words) and source[words[place + 1], level] == source[word, level]:
                continue
            target = simd.offset(simd.pointer(target_array), level)
            members = range(first[level], place + 1 if is_wanted[level] else 0)
            for k in members:
                for entry in range(rows[words[k]], rows[words[k] + 1]):
                    sums[target[(keys[entry] & LOW) * LEVELS]] += parts[entry]
            for k in members:
                for entry in range(wanted_rows[words[k]], wanted_rows[words[k] + 1]):
                    pooled = sums[target[(wanted_keys[entry] & LOW) * LEVELS]]
                    table[entry * COLUMNS + level] = pooled * (1 / UNIT)
            for k in members:
                for entry in range(rows[words[k]], rows[words[k] + 1]):
                    sums[target[(keys[entry] & LOW) * LEVELS]] = 0
            first[level], is_wanted[level] = place + 1, False
