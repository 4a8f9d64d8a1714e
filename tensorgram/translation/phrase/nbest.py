"""The best distinct translations in a lattice, with their features.

A path is built from its end. A link is one hypothesis and the link after it; following `previous`
from there gives the best way to finish, and taking a `worse` hypothesis instead costs the
difference of their scores. So paths leave the heap in exact order.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.heap import ENTRY, drop_top, push
from tensorgram.translation.numbering import ABSENT, Ids, probe
from tensorgram.translation.phrase.coverage import orientation
from tensorgram.translation.phrase.features import (
    DISTORTION,
    FEATURE_COUNT,
    LANGUAGE_MODEL,
    NEXT,
    PREVIOUS,
)
from tensorgram.translation.phrase.options import Options

#: Many paths spell the same words. Give up after this many for each translation asked for.
PATHS_PER_TRANSLATION = 10
LINK = np.dtype([("hypothesis", "i4"), ("after", "i4")])


@kernel
def best_paths(
    lattice: NDArray[Any], best: int, options: Options, pairs: NDArray[np.float32], count: int
) -> tuple[Ids, Ids, NDArray[np.float32], NDArray[np.float64]]:
    """The words of all translations in a row, and each one's length, features and score."""
    most_paths = count * PATHS_PER_TRANSLATION
    links = np.empty(2 * most_paths * (lattice[best].gap + 1), LINK)
    heap = np.empty(len(links), ENTRY)
    seen, spellings = np.full(2 * count, ABSENT, np.int32), np.empty(count, np.int64)
    firsts, lengths, scores = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    links[0].hypothesis, links[0].after = best, ABSENT
    size, used, found = push(heap, 0, lattice[best].score, 0), 1, 0
    for _ in range(most_paths):
        if size == 0 or found == count:
            break
        score, link = heap[0].priority, heap[0].item
        link, used, size = _finish(lattice, links, heap, link, used, drop_top(heap, size), score)
        spelling, length = _spell(lattice, options, links, link)
        slot = probe(seen, spellings, spelling)
        if seen[slot] == ABSENT:
            seen[slot], spellings[found] = found, spelling
            firsts[found], lengths[found], scores[found] = link, length, score
            found += 1
    words = np.empty(lengths[:found].sum(), np.int32)
    features = np.zeros((found, FEATURE_COUNT), np.float32)
    written = 0
    for path in range(found):
        _read_path(lattice, options, pairs, links, firsts[path], words[written:], features[path])
        written += lengths[path]
    return words, lengths[:found], features, scores[:found]


@inline
def _finish(
    lattice: NDArray[Any],
    links: NDArray[Any],
    heap: NDArray[Any],
    link: int,
    used: int,
    size: int,
    score: float,
) -> tuple[int, int, int]:
    """Link a path back to its first phrase, and heap the next best choice at every step."""
    while True:
        hypothesis = lattice[links[link].hypothesis]
        if hypothesis.worse != ABSENT:
            links[used].hypothesis, links[used].after = hypothesis.worse, links[link].after
            size = push(
                heap, size, score - hypothesis.score + lattice[hypothesis.worse].score, used
            )
            used += 1
        if hypothesis.previous == 0:
            return link, used, size
        links[used].hypothesis, links[used].after = hypothesis.previous, link
        link, used = used, used + 1


@inline
def _spell(
    lattice: NDArray[Any], options: Options, links: NDArray[Any], link: int
) -> tuple[int, int]:
    """A 64-bit hash of a path's words, and their number."""
    spelling, length = 0, 0
    while link != ABSENT:
        option = options.options[lattice[links[link].hypothesis].option]
        for position in range(option.first_word, option.stop_word):
            spelling = (spelling + options.words[position].output + 1) * 0x2545F4914F6CDD1D
            spelling ^= spelling >> 29
        length += option.stop_word - option.first_word
        link = links[link].after
    return spelling, length


@inline
def _read_path(
    lattice: NDArray[Any],
    options: Options,
    pairs: NDArray[np.float32],
    links: NDArray[Any],
    link: int,
    words: Ids,
    features: NDArray[np.float32],
) -> None:
    before, written = lattice[0], 0
    while link != ABSENT:
        hypothesis = lattice[links[link].hypothesis]
        option = options.options[hypothesis.option]
        for feature in range(PREVIOUS):
            features[feature] += pairs[option.pair, feature]
        turn = orientation(before.start, before.stop, hypothesis.start, hypothesis.stop)
        features[PREVIOUS + turn] += pairs[option.pair, PREVIOUS + turn]
        if before.option != ABSENT:
            features[NEXT + turn] += pairs[options.options[before.option].pair, NEXT + turn]
        features[DISTORTION] -= abs(hypothesis.start - before.stop)
        features[LANGUAGE_MODEL] += hypothesis.lm_score
        for position in range(option.first_word, option.stop_word):
            words[written] = options.words[position].output
            written += 1
        before, link = hypothesis, links[link].after
