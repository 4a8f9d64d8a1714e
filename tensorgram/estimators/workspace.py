"""What an estimator works with: the corpus in batches, a chart, a device and the other ranks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
import torch
from jaxtyping import Bool
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.chart import Chart
from tensorgram.charts.rules import Parse
from tensorgram.compiling.jit import ahead_of_time, streamed, thread_count
from tensorgram.corpus.batches import Batch, Shard, shards
from tensorgram.corpus.cell_store import CellStore
from tensorgram.corpus.cooccurrence import Keys, shard_cells, shard_keys, union
from tensorgram.corpus.corpus import Corpus
from tensorgram.device import optimistically, to_device
from tensorgram.errors import TensorgramError
from tensorgram.estimators.prior import Prior
from tensorgram.linking import cpu_links, links
from tensorgram.progress import Progress

Result = TypeVar("Result")
Advance = Callable[[int], object]
#: Padded cells in a batch on the CPU: its weights and counts then stay within the cache.
_CPU_BATCH_CELLS = 1 << 18
#: On a device, a batch larger than that may have so many padded cells for each real one.
_MOST_PADDING = 1.5
#: The host stages four bytes a cell under `em`, twice: as an array, and pinned.
_HOST_BYTES_PER_CELL = 8
#: A device gets so many batches before the host waits for it. Their results stay there till then.
_QUEUED_BATCHES = 8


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
    host_budget: int  # bytes on the host for the batches that wait for a device
    cell_bytes: int  # that evidence and scorer need, for each square of the longer side
    ranks: Ranks = field(default_factory=Ranks)
    scratch: Path | None = None
    checkpoint: Path | None = None  # for files that a resumed run needs
    batch_tokens: int | None = None  # the most in a batch, where an encoder reads them
    lexicon_bytes: int = 1 << 62
    prior: Prior | None = None
    starts_small: bool = False  # whether training begins on a sample, and then on small shards

    @property
    def uses_twins(self) -> bool:
        """Whether Numba's kernels stand in for the torch definitions."""
        return self.chart.backend == "numba"

    @property
    def links(self) -> ModuleType:
        return cpu_links if self.uses_twins else links

    def chart_links(self, found: Parse, batch: Batch, decode: str) -> Bool[Tensor, "batch n m"]:
        if decode == "posterior":
            assert found.counts is not None
            return links.posterior_links(found.counts.link_sums())
        return self.links.parse_links(found.nodes, self.chart.grammar.layout, *batch.shape[1:])

    def shards(self) -> Iterator[Shard]:
        return shards(self.corpus, self.ranks.index, self.ranks.size, self.starts_small)

    def batches(self, shard: Shard) -> list[Batch]:
        # A small corpus is still cut into several batches, for the threads to share.
        cells = min(_CPU_BATCH_CELLS, max(_CPU_BATCH_CELLS // 16, shard.cell_count // 4))
        return list(shard.batches(partial(self._fits, cells)))

    def each_batch(
        self, work: Callable[[Batch], Result], shard: Shard, advance: Advance
    ) -> Iterator[tuple[Batch, Result]]:
        """The results of `work`, in the order of the batches. It may run on several at once.

        Progress counts the pairs of all ranks, which move at about the same pace.
        """
        reported = done = 0
        run = self._in_threads if self.device.type == "cpu" else _queued
        for batch, result in run(work, self.batches(shard)):
            yield batch, result
            done += len(batch)
            share = (shard.stop - shard.first) * done // len(shard.own)
            advance(share - reported)
            reported = share

    def _in_threads(
        self, work: Callable[[Batch], Result], batches: list[Batch]
    ) -> Iterator[tuple[Batch, Result]]:
        # A batch to each thread also shares out the array operations between the kernels.
        many = self.uses_twins and len(batches) > thread_count() > 1
        light = list(takewhile(self._fits_every_thread, batches)) if many else []
        for results in streamed(lambda batch: list(halving(work, batch)), light):
            yield from results
        for batch in batches[len(light) :]:
            yield from halving(work, batch)

    def _fits_every_thread(self, batch: Batch) -> bool:
        return self.chart.bytes_needed(*batch.shape[1:]) * thread_count() <= self.memory_budget

    def _fits(self, cpu_cells: int, n: int, m: int, pairs: int, real_cells: int) -> bool:
        least = 32 if self.chart.search.beam is None else 4  # exact kernels fill 16 lanes a thread
        cells = pairs * n * m
        if self.batch_tokens is not None and pairs * (n + m) > self.batch_tokens:
            return False
        if self.device.type == "cpu":
            if pairs > least and cells > cpu_cells:
                return False
        elif (
            cells > max(_CPU_BATCH_CELLS, _MOST_PADDING * real_cells)
            or _QUEUED_BATCHES * _HOST_BYTES_PER_CELL * cells > self.host_budget
        ):
            return False
        evidence = pairs * max(n, m) ** 2 * self.cell_bytes
        return self.chart.bytes_needed(n, m, pairs) + evidence <= self.memory_budget

    def index_corpus(self, progress: Progress, entry_bytes: int = 1) -> tuple[Keys, CellStore]:
        """Find the lexicon's entries, the same on every rank, and the entry of each cell."""
        with progress.task("Indexing", 2 * len(self.corpus), "pair") as advance:

            def counted_shards() -> Iterator[Shard]:
                for shard in self.shards():
                    yield shard
                    advance(shard.stop - shard.first)

            most = self.lexicon_bytes // entry_bytes
            own = union(ahead_of_time(map(shard_keys, counted_shards())), most)
            keys, cells = union(self.ranks.collect(own), most), CellStore(np.int32, self.scratch)
            for numbered in ahead_of_time(shard_cells(shard, keys) for shard in counted_shards()):
                cells.append(numbered)
        return keys, cells

    def on_device(self, array: NDArray[Any]) -> Tensor:
        return to_device(array, self.device)


def _queued(
    work: Callable[[Batch], Result], batches: list[Batch]
) -> Iterator[tuple[Batch, Result]]:
    """Wait for the device once for several batches, and repeat those that met a rare case."""
    for first in range(0, len(batches), _QUEUED_BATCHES):
        queued = []
        for batch in batches[first : first + _QUEUED_BATCHES]:
            with optimistically() as doubts:
                queued.append((batch, list(halving(work, batch)), doubts))
        flags = [flag for *_, doubts in queued for flag in doubts]
        answers = iter(torch.stack(flags).tolist() if flags else ())
        for batch, results, doubts in queued:
            wrong = [next(answers) for _ in doubts]
            yield from halving(work, batch) if any(wrong) else results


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
