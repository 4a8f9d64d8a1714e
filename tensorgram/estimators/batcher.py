"""Cut a corpus into batches that fit the machine, and work through them in order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import TypeVar

import torch

from tensorgram.charts.chart import Chart
from tensorgram.compiling.jit import streamed
from tensorgram.compiling.simd import LANES
from tensorgram.corpus.batches import Batch, Shard, shards
from tensorgram.corpus.corpus import Corpus
from tensorgram.device import optimistically
from tensorgram.errors import TensorgramError
from tensorgram.estimators.machine import Machine

Result = TypeVar("Result")
Advance = Callable[[int], object]
#: Padded cells in a batch on the CPU: its weights and counts then stay within the cache.
_CPU_BATCH_CELLS = 1 << 18
_MOST_CELLS_TO_FILL_LANES = 1 << 20
#: On a device, a batch larger than that may have so many padded cells for each real one.
_MOST_PADDING = 1.5
#: The host stages four bytes a cell under `em`, twice: as an array, and pinned.
_HOST_BYTES_PER_CELL = 8
#: A device gets so many batches before the host waits for it. Their results stay there till then.
_QUEUED_BATCHES = 8


@dataclass(frozen=True)
class Batcher:
    corpus: Corpus
    chart: Chart
    machine: Machine
    cell_bytes: int = 0  # that evidence and scorer need, for each square of the longer side
    batch_tokens: int | None = None  # the most in a batch, where an encoder reads them
    small_shards: bool = False  # whether the first shards are small, so that training settles soon

    def shards(self) -> Iterator[Shard]:
        return shards(
            self.corpus, self.machine.ranks.index, self.machine.ranks.size, self.small_shards
        )

    def batches(self, shard: Shard) -> list[Batch]:
        # A small corpus is still cut into several batches, for the threads to share.
        cells = min(_CPU_BATCH_CELLS, max(_CPU_BATCH_CELLS // 16, shard.cell_count // 4))
        return list(shard.batches(partial(self._fits, cells)))

    def each_batch(
        self, work: Callable[[Batch], Result], shard: Shard, advance: Advance
    ) -> Iterator[tuple[Batch, Result]]:
        """Yield the results of `work`, in the order of the batches. It may run on several at once.

        Progress counts the pairs of all ranks, which move at about the same pace.
        """
        reported = done = 0
        run = self._in_threads if self.machine.device.type == "cpu" else _queued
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
        many = len(batches) > self.machine.threads > 1
        light = list(takewhile(self._fits_every_thread, batches)) if many else []
        for results in streamed(lambda batch: list(halving(work, batch)), light):
            yield from results
        for batch in batches[len(light) :]:
            yield from halving(work, batch)

    def _fits_every_thread(self, batch: Batch) -> bool:
        return (
            self.chart.bytes_needed(*batch.shape[1:]) * self.machine.threads
            <= self.machine.chart_bytes
        )

    def _fits(self, cpu_cells: int, n: int, m: int, pairs: int, real_cells: int) -> bool:
        # Kernels take a pair in each lane of a vector, and exact ones a vector in each thread.
        filling = min(LANES, max(4, _MOST_CELLS_TO_FILL_LANES // (n * m)))
        least = 2 * LANES if self.chart.search.beam is None else filling
        cells = pairs * n * m
        if self.batch_tokens is not None and pairs * (n + m) > self.batch_tokens:
            return False
        if self.machine.device.type == "cpu":
            if pairs > least and cells > cpu_cells:
                return False
        elif (
            cells > max(_CPU_BATCH_CELLS, _MOST_PADDING * real_cells)
            or _QUEUED_BATCHES * _HOST_BYTES_PER_CELL * cells > self.machine.host_bytes
        ):
            return False
        evidence = pairs * max(n, m) ** 2 * self.cell_bytes
        return self.chart.bytes_needed(n, m, pairs) + evidence <= self.machine.chart_bytes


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
                f"{batch.corpus.lines[batch.pairs[0]] + 1}. Lower b or `max_length`."
            ) from None
    else:
        yield batch, result
        return
    # Outside the handler, so that the failed attempt's tensors are free again.
    yield from halving(work, batch[: len(batch) // 2])
    yield from halving(work, batch[len(batch) // 2 :])
