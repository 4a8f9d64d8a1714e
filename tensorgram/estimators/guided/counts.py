"""Expected links as whole numbers, and the lexicon table made from them.

A cell's share q of a link is stored as a byte, in units of 1 / UNIT. Whole numbers add up the
same in any order, so the result depends on neither threads nor processes. The table has a row
for each entry: its expected links at each level, then the similarity of its two words.
"""

import numpy as np
from numpy.typing import NDArray

from tensorgram import simd
from tensorgram.corpus.batches import Batch, Shard
from tensorgram.estimators.cooccurrence import LOW, Keys
from tensorgram.estimators.guided.spelling import LEVELS
from tensorgram.jit import in_threads, inline, kernel, thread_count

UNIT = 255
SIMILARITY, COLUMNS = LEVELS, LEVELS + 1
_QUEUE, _AHEAD = 2048, 24


def uniform_shares(shard: Shard) -> NDArray[np.uint8]:
    """The start: half of the tokens are linked, anywhere."""
    cells = np.diff(shard.own.cell_starts)
    return np.repeat(np.maximum(1, np.rint(UNIT * 0.5 / np.sqrt(cells))).astype(np.uint8), cells)


def add_shares(
    counts: NDArray[np.int64], cells: NDArray[np.int32], shares: NDArray[np.uint8], pairs: Batch
) -> None:
    # Each thread owns some source words, and with them their entries.
    side, threads = pairs.corpus.source, thread_count()
    starts = np.asarray(side.offsets[pairs.pairs])
    arrays = (
        counts,
        cells,
        shares,
        pairs.cell_starts,
        pairs.lengths,
        np.asarray(side.tokens),
        starts,
    )
    in_threads(lambda thread: _add_shares(*arrays, thread, threads), range(threads))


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
) -> None:
    shares, live, waiting = simd.pointer(share_array), np.empty(2 * _QUEUE, np.int64), 0
    queue = simd.pointer(live)
    for pair in range(len(lengths)):
        m = lengths[pair, 1]
        for i in range(lengths[pair, 0]):
            if np.uint32(tokens[token_starts[pair] + i]) % np.uint32(threads) != thread:
                continue
            # Most shares are zero. Queueing the others avoids an unpredictable branch.
            for cell in range(cell_starts[pair] + i * m, cell_starts[pair] + (i + 1) * m):
                queue[waiting] = cell
                waiting += shares[cell] > 0
            if waiting >= _QUEUE:
                _add_queued(count_array, cell_array, share_array, live, waiting)
                waiting = 0
    _add_queued(count_array, cell_array, share_array, live, waiting)


@inline
def _add_queued(
    count_array: NDArray[np.int64],
    cell_array: NDArray[np.int32],
    share_array: NDArray[np.uint8],
    live: NDArray[np.int64],
    waiting: int,
) -> None:
    counts, cells = simd.pointer(count_array), simd.pointer(cell_array)
    shares, queue = simd.pointer(share_array), simd.pointer(live)
    for place in range(waiting):
        simd.prefetch(counts, cells[queue[min(place + _AHEAD, waiting - 1)]])
        counts[cells[queue[place]]] += shares[queue[place]]


class Pooling:
    """Sums the counts of the entries whose words share their classes."""

    def __init__(self, keys: Keys, source: NDArray[np.int32], target: NDArray[np.int32]) -> None:
        """`source` and `target` are the classes [words, levels], each within the one before."""
        self._keys, self._source, self._target = keys, source, target
        self._rows = np.searchsorted(keys, np.arange(len(source) + 1) << 32)
        order = np.lexsort(source.T[::-1])
        coarsest, work = source[order, 0], np.cumsum(np.diff(self._rows)[order])
        pieces = 2 * thread_count()
        cuts = np.searchsorted(work, np.arange(1, pieces) * len(keys) // pieces)
        self._pieces = np.split(order, np.searchsorted(coarsest, coarsest[cuts]))

    def fill(
        self, table: NDArray[np.float32], counts: NDArray[np.int64]
    ) -> list[NDArray[np.float64]]:
        """Write the table's counts, and return each source and target word's expected links."""
        by_source = np.zeros(len(self._source), np.int64)

        def work(words: NDArray[np.int64]) -> NDArray[np.int64]:
            by_target = np.zeros(len(self._target), np.int64)
            sums = np.zeros((LEVELS, len(self._target)), np.int64)
            classes = self._source, self._target
            _pool(
                words, self._rows, self._keys, counts, *classes, sums, table, by_source, by_target
            )
            return by_target

        by_target = np.sum(in_threads(work, self._pieces), axis=0)
        return [by_source / UNIT, by_target / UNIT]


@kernel
def _pool(
    words: NDArray[np.int64],
    rows: NDArray[np.int64],
    key_array: Keys,
    count_array: NDArray[np.int64],
    source: NDArray[np.int32],
    target_array: NDArray[np.int32],
    sum_array: NDArray[np.int64],
    table_array: NDArray[np.float32],
    by_source: NDArray[np.int64],
    by_target: NDArray[np.int64],
) -> None:
    """The words come sorted by class. For each class in turn: add up, write back, and clear."""
    keys, counts = simd.pointer(key_array), simd.pointer(count_array)
    target, table = simd.pointer(target_array), simd.pointer(table_array)
    first = np.zeros(LEVELS, np.int64)  # the place where each level's current class began
    for place, word in enumerate(words):
        sums, stride = simd.pointer(sum_array), sum_array.shape[1]
        for entry in range(rows[word], rows[word + 1]):
            if counts[entry]:
                other = keys[entry] & LOW
                by_source[word] += counts[entry]
                by_target[other] += counts[entry]
                for level in range(LEVELS):
                    sums[level * stride + target[other * LEVELS + level]] += counts[entry]
        for level in range(LEVELS):
            if place + 1 < len(words) and source[words[place + 1], level] == source[word, level]:
                continue
            sums = simd.offset(simd.pointer(sum_array), level * stride)
            members = words[first[level] : place + 1]
            for member in members:
                for entry in range(rows[member], rows[member + 1]):
                    pooled = sums[target[(keys[entry] & LOW) * LEVELS + level]]
                    table[entry * COLUMNS + level] = pooled * (1 / UNIT)
            for member in members:
                for entry in range(rows[member], rows[member + 1]):
                    sums[target[(keys[entry] & LOW) * LEVELS + level]] = 0
            first[level] = place + 1
