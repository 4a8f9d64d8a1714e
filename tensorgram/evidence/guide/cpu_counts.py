"""The twin of `counts.py`. Each cell's entry is found once, and kept."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram import simd
from tensorgram.corpus.batches import Shard
from tensorgram.corpus.cell_store import CellStore
from tensorgram.corpus.cooccurrence import LOW, Keys
from tensorgram.evidence.guide.constants import COLUMNS, LEVELS, UNIT
from tensorgram.evidence.guide.counts import starting_shares
from tensorgram.evidence.guide.cpu_guide import CpuGuide
from tensorgram.evidence.guide.interface import Tables
from tensorgram.jit import in_threads, inline, kernel, thread_count

_QUEUE, _AHEAD = 2048, 24


class CpuEntries:
    def __init__(
        self, keys: Keys, classes: tuple[NDArray[np.int32], NDArray[np.int32]], cells: CellStore
    ) -> None:
        """Each level's classes must lie within those of the level before."""
        self._keys, self._classes, self._cells = keys, classes, cells
        source = classes[0]
        self._rows = np.searchsorted(keys, np.arange(len(source) + 1) << 32)
        order = np.lexsort(source.T[::-1])
        coarsest, work = source[order, 0], np.cumsum(np.diff(self._rows)[order])
        pieces = 2 * thread_count()
        cuts = np.searchsorted(work, np.arange(1, pieces) * len(keys) // pieces)
        self._pieces = np.split(order, np.searchsorted(coarsest, coarsest[cuts]))

    def guide(self, tables: Tables, shard: Shard) -> CpuGuide:
        return CpuGuide(tables, self._cells[shard])

    def uniform_shares(self, shard: Shard) -> Tensor:
        return torch.from_numpy(np.repeat(starting_shares(shard), np.diff(shard.own.cell_starts)))

    def add(self, counts: Tensor, shard: Shard, shares: Tensor) -> None:
        # Each thread owns some source words, and with them their entries.
        pairs, side, threads = shard.own, shard.own.corpus.source, thread_count()
        cells = counts.numpy(), self._cells[shard], shares.numpy(), pairs.cell_starts
        tokens = pairs.lengths, np.asarray(side.tokens), np.asarray(side.offsets[pairs.pairs])
        in_threads(lambda thread: _add_shares(*cells, *tokens, thread, threads), range(threads))

    def fill(self, table: Tensor, counts: Tensor) -> list[NDArray[np.float64]]:
        source_words, target_words = map(len, self._classes)
        by_source = np.zeros(source_words, np.int64)
        entries = self._rows, self._keys, counts.numpy()

        def work(words: NDArray[np.int64]) -> NDArray[np.int64]:
            by_target = np.zeros(target_words, np.int64)
            sums = np.zeros((LEVELS, target_words), np.int64)
            _pool(words, *entries, *self._classes, sums, table.numpy(), by_source, by_target)
            return by_target

        by_target = np.sum(in_threads(work, self._pieces), axis=0)
        return [by_source / UNIT, by_target / UNIT]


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
