"""Move numbers between the lexicon's entries [entries, kinds] and a batch's padded cells."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.compiling import simd
from tensorgram.compiling.jit import in_ranges, inline, kernel
from tensorgram.compiling.simd import Pointer
from tensorgram.corpus.batches import Batch
from tensorgram.corpus.grid import Grid
from tensorgram.device import to_device

_QUEUE = 1024
_AHEAD = 24  # cells between asking for an entry's cache line and using it


def gather(table: Tensor, cells: NDArray[np.int32], batch: Batch) -> Tensor:
    """Return each cell's row of the table, as [batch, n, m, kinds] with anything in the padding."""
    return table[_padded_entries(cells, batch, table.device)]


def cpu_gather(table: Tensor, cells: NDArray[np.int32], batch: Batch) -> Tensor:
    out = np.empty((*batch.shape, table.shape[1]), np.float32)
    arrays = table.numpy(), cells, batch.cell_starts, batch.lengths, out
    in_ranges(lambda start, stop: _gather(*arrays, start, stop), len(batch))
    return torch.from_numpy(out)


def scatter_add(table: Tensor, cells: NDArray[np.int32], batch: Batch, counts: Tensor) -> None:
    """Add each cell's counts to its row of the table. The padding of `counts` must be zero."""
    entries = _padded_entries(cells, batch, table.device)
    table.index_put_((entries,), counts.to(table.dtype), accumulate=True)


def cpu_scatter_add(table: Tensor, cells: NDArray[np.int32], batch: Batch, counts: Tensor) -> None:
    """One thread adds in the order of the pairs, so sums do not depend on the number of threads."""
    _scatter_add(table.numpy(), cells, batch.cell_starts, batch.lengths, counts.numpy())


def _padded_entries(cells: NDArray[np.int32], batch: Batch, device: torch.device) -> Tensor:
    grid = Grid(batch, device)
    return grid.padded(to_device(cells[grid.cells], device)).long()


@kernel
def _gather(
    table_array: NDArray[np.float32],
    cell_array: NDArray[np.int32],
    cell_starts: NDArray[np.int64],
    lengths: NDArray[np.int64],
    out: NDArray[np.float32],
    start: int,
    stop: int,
) -> None:
    table, cells = simd.pointer(table_array), simd.pointer(cell_array)
    _, rows, columns, kinds = out.shape
    for pair in range(start, stop):
        n, m = lengths[pair, 0], lengths[pair, 1]
        for i in range(n):
            row = simd.offset(simd.pointer(out), (pair * rows + i) * columns * kinds)
            for j in range(m):
                cell = cell_starts[pair] + i * m + j
                simd.prefetch(table, cells[min(cell + _AHEAD, len(cell_array) - 1)] * kinds)
                to, entry = simd.offset(row, kinds * j), simd.offset(table, kinds * cells[cell])
                if kinds == 4:
                    simd.copy_quad(to, entry)
                else:
                    for kind in range(kinds):
                        to[kind] = entry[kind]


@kernel
def _scatter_add(
    table_array: NDArray[np.float64],
    cell_array: NDArray[np.int32],
    cell_starts: NDArray[np.int64],
    lengths: NDArray[np.int64],
    counts: NDArray[np.float32],
) -> None:
    table, cells = simd.pointer(table_array), simd.pointer(cell_array)
    _, rows, columns, kinds = counts.shape
    live = np.empty((_QUEUE + columns, 2), np.int64)  # entry and count, both as array offsets
    queue, values, waiting = simd.pointer(live), simd.pointer(counts), 0
    for pair in range(len(lengths)):
        n, m = lengths[pair, 0], lengths[pair, 1]
        for i in range(n):
            first, entries = (
                (pair * rows + i) * columns,
                simd.offset(cells, cell_starts[pair] + i * m),
            )
            # A beam leaves most cells at zero. Queueing the others avoids an unpredictable branch.
            for j in range(m):
                at = (first + j) * kinds
                queue[2 * waiting], queue[2 * waiting + 1] = entries[j] * kinds, at
                waiting += (
                    _total(values, at, 4) > 0 if kinds == 4 else _total(values, at, kinds) > 0
                )
            if waiting >= _QUEUE:
                _add_queued(table, values, live, waiting, kinds)
                waiting = 0
    _add_queued(table, values, live, waiting, kinds)


@inline
def _total(values: Pointer, start: int, count: int) -> float:
    total = values[start]
    for kind in range(1, count):
        total += values[start + kind]
    return total


@inline
def _add_queued(
    table: Pointer, values: Pointer, live: NDArray[np.int64], count: int, kinds: int
) -> None:
    queue = simd.pointer(live)
    for place in range(count):
        simd.prefetch(table, queue[2 * min(place + _AHEAD, count - 1)])
        to, added = simd.offset(table, queue[2 * place]), simd.offset(values, queue[2 * place + 1])
        if kinds == 4:
            for kind in range(4):
                to[kind] += added[kind]
        else:
            for kind in range(kinds):
                to[kind] += added[kind]


@kernel
def count_entries(cells: NDArray[np.int32], counts: NDArray[np.float64]) -> None:
    for entry in cells:
        counts[entry] += 1
