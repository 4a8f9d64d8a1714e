"""Move numbers between the lexicon's entries [entries, kinds] and a batch's padded cells."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram import simd
from tensorgram.corpus.batches import Batch
from tensorgram.estimators.workspace import Workspace
from tensorgram.jit import in_ranges, in_threads, inline, kernel, thread_count
from tensorgram.simd import Pointer

_AHEAD = 24  # cells between asking for an entry's cache line and using it


def gather(table: Tensor, cells: NDArray[np.int32], batch: Batch, work: Workspace) -> Tensor:
    """[batch, n, m, kinds], with anything in the padding."""
    if work.chart.backend != "numba":
        return table[_padded_entries(cells, batch, work)]
    out = np.empty((*batch.shape, table.shape[1]), np.float32)
    arrays = table.numpy(), cells, batch.cell_starts, batch.lengths, out
    in_ranges(lambda start, stop: _gather(*arrays, start, stop), len(batch))
    return torch.from_numpy(out)


def scatter_add(
    table: Tensor, cells: NDArray[np.int32], batch: Batch, work: Workspace, counts: Tensor
) -> None:
    """The padding of `counts` must be zero. Sums do not depend on the number of threads."""
    if work.chart.backend != "numba":
        entries = _padded_entries(cells, batch, work)
        table.index_put_((entries,), counts.to(table.dtype), accumulate=True)
        return
    # Each thread owns some source words, and with them their entries.
    arrays = table.numpy(), cells, batch.cell_starts, batch.lengths, counts.numpy()
    owners = batch.source % thread_count()
    in_threads(lambda thread: _scatter_add(*arrays, owners, thread), range(thread_count()))


def _padded_entries(cells: NDArray[np.int32], batch: Batch, work: Workspace) -> Tensor:
    _, n, m = batch.shape
    first, last = batch.cell_starts[0], batch.cell_starts[-1]
    starts = work.on_device(batch.cell_starts[:-1] - first)[:, None, None]
    widths = work.on_device(batch.lengths[:, 1].copy())[:, None, None]
    i, j = torch.arange(n, device=work.device)[:, None], torch.arange(m, device=work.device)
    places = (starts + i * widths + j).clamp(max=last - first - 1)
    return work.on_device(cells[first:last])[places].long()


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
                if kinds == 4:  # a constant lets the compiler move them at once
                    _copy(simd.offset(row, 4 * j), simd.offset(table, 4 * cells[cell]), 4)
                else:
                    _copy(
                        simd.offset(row, kinds * j), simd.offset(table, kinds * cells[cell]), kinds
                    )


@inline
def _copy(to: Pointer, values: Pointer, count: int) -> None:
    for kind in range(count):
        to[kind] = values[kind]


@kernel
def _scatter_add(
    table_array: NDArray[np.float64],
    cell_array: NDArray[np.int32],
    cell_starts: NDArray[np.int64],
    lengths: NDArray[np.int64],
    counts: NDArray[np.float32],
    owners: NDArray[np.int32],
    thread: int,
) -> None:
    table, cells = simd.pointer(table_array), simd.pointer(cell_array)
    _, rows, columns, kinds = counts.shape
    for pair in range(len(lengths)):
        n, m = lengths[pair, 0], lengths[pair, 1]
        for i in range(n):
            if owners[pair, i] != thread:
                continue
            row = simd.offset(simd.pointer(counts), (pair * rows + i) * columns * kinds)
            entries = simd.offset(cells, cell_starts[pair] + i * m)
            # A beam leaves most of a long row at zero; skip those stretches a vector at a time.
            for begin in range(0, m * kinds, simd.LANES):
                end = min(begin + simd.LANES, m * kinds)
                if end - begin == simd.LANES and simd.count_above(simd.load(row, begin), 0.0) == 0:
                    continue
                if kinds == 4:
                    for rule in range(begin, end):
                        table[4 * entries[rule >> 2] + (rule & 3)] += row[rule]
                else:
                    for rule in range(begin, end):
                        table[kinds * entries[rule // kinds] + rule % kinds] += row[rule]


@kernel
def count_entries(cells: NDArray[np.int32], counts: NDArray[np.float64]) -> None:
    for entry in cells:
        counts[entry] += 1
