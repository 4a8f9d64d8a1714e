"""What an estimator works with: the corpus in batches, a chart, a device and the other ranks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.chart import Chart
from tensorgram.corpus.batches import Batch, Shard, shards
from tensorgram.corpus.corpus import Corpus
from tensorgram.errors import TensorgramError
from tensorgram.estimators.cell_store import CellStore
from tensorgram.estimators.cooccurrence import Keys, shard_cells, shard_keys, union
from tensorgram.jit import ahead_of_time, streamed, thread_count
from tensorgram.progress import Progress

Result = TypeVar("Result")
Advance = Callable[[int], object]
#: Padded cells in a batch on the CPU: its weights and counts then stay within the cache.
_CPU_BATCH_CELLS = 1 << 18


class Ranks:
    """The processes that share a run. This is the lone process; `training/ranks.py` has several."""

    index, size = 0, 1

    def share(self, value: Any) -> Any:
        """Rank 0's value."""
        return value

    def collect(self, array: NDArray[Any]) -> Iterator[NDArray[Any]]:
        """Every rank's array in turn. They may differ in their first axis."""
        yield array

    def add_up(self, *tensors: Tensor | NDArray[Any]) -> None:
        """Replace each tensor by its sum over the ranks."""


@dataclass(frozen=True)
class Workspace:
    corpus: Corpus
    chart: Chart
    device: torch.device
    memory_budget: int  # bytes for the charts of one batch
    ranks: Ranks = field(default_factory=Ranks)
    scratch: Path | None = None
    checkpoint: Path | None = None  # for files that a resumed run needs

    def shards(self) -> Iterator[Shard]:
        return shards(self.corpus, self.ranks.index, self.ranks.size)

    def each_batch(
        self, work: Callable[[Batch], Result], shard: Shard, advance: Advance
    ) -> Iterator[tuple[Batch, Result]]:
        """The results of `work`, in the order of the batches. It may run on several at once.

        Progress counts the pairs of all ranks, which move at about the same pace.
        """
        reported = done = 0
        # A small corpus is still cut into several batches, for the threads to share.
        cells = min(_CPU_BATCH_CELLS, max(_CPU_BATCH_CELLS // 16, shard.cell_count // 4))
        for batch, result in self._results(work, list(shard.batches(partial(self._fits, cells)))):
            yield batch, result
            done += len(batch)
            share = (shard.stop - shard.first) * done // len(shard.own)
            advance(share - reported)
            reported = share

    def _results(
        self, work: Callable[[Batch], Result], batches: list[Batch]
    ) -> Iterator[tuple[Batch, Result]]:
        # A batch to each thread also shares out the array operations between the kernels.
        many = self.chart.backend == "numba" and len(batches) > thread_count() > 1
        light = list(takewhile(self._fits_every_thread, batches)) if many else []
        for results in streamed(lambda batch: list(halving(work, batch)), light):
            yield from results
        for batch in batches[len(light) :]:
            yield from halving(work, batch)

    def _fits_every_thread(self, batch: Batch) -> bool:
        return self.chart.bytes_needed(*batch.shape[1:]) * thread_count() <= self.memory_budget

    def _fits(self, cpu_cells: int, n: int, m: int, pairs: int) -> bool:
        least = 32 if self.chart.search.beam is None else 4  # exact kernels fill 16 lanes a thread
        if self.device.type == "cpu" and pairs > least and pairs * n * m > cpu_cells:
            return False
        return self.chart.bytes_needed(n, m, pairs) <= self.memory_budget

    def index_corpus(self, progress: Progress) -> tuple[Keys, CellStore]:
        """Find the lexicon's entries, the same on every rank, and the entry of each cell."""
        with progress.task("Indexing", 2 * len(self.corpus), "pair") as advance:

            def counted_shards() -> Iterator[Shard]:
                for shard in self.shards():
                    yield shard
                    advance(shard.stop - shard.first)

            keys = union(
                self.ranks.collect(union(ahead_of_time(map(shard_keys, counted_shards()))))
            )
            cells = CellStore(np.int32, self.scratch)
            for numbered in ahead_of_time(shard_cells(shard, keys) for shard in counted_shards()):
                cells.append(numbered)
        return keys, cells

    def on_device(self, array: NDArray[Any]) -> Tensor:
        tensor = torch.from_numpy(array)
        if self.device.type == "cuda":
            tensor = tensor.pin_memory()  # lets the copy overlap the last batch's kernels
        return tensor.to(self.device, non_blocking=self.device.type == "cuda")


def halving(work: Callable[[Batch], Result], batch: Batch) -> Iterator[tuple[Batch, Result]]:
    """Run `work`, which must change nothing, on halves of the batch while memory runs out."""
    try:
        result = work(batch)
    except torch.OutOfMemoryError:
        if len(batch) == 1:
            raise TensorgramError(
                f"The device ran out of memory on the pair in line "
                f"{batch.corpus.lines[batch.pairs[0]] + 1}. Lower b or data.max_length."
            ) from None
    else:
        yield batch, result
        return
    # Outside the handler, so that the failed attempt's tensors are free again.
    yield from halving(work, batch[: len(batch) // 2])
    yield from halving(work, batch[len(batch) // 2 :])
