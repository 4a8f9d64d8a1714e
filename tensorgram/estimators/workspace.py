"""What an estimator works with: the corpus in batches, a chart, a device and the other ranks."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.chart import Chart
from tensorgram.corpus.batches import Batch, Shard, shards
from tensorgram.corpus.corpus import Corpus
from tensorgram.errors import TensorgramError
from tensorgram.estimators.cooccurrence import Keys, shard_cells, shard_keys, union
from tensorgram.progress import Progress

Result = TypeVar("Result")
Advance = Callable[[int], object]
#: Padded cells in a batch on the CPU: its weights and counts then stay within the cache.
_CPU_BATCH_CELLS = 1 << 19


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


class CellStore:
    """The entry of every cell of the corpus: in memory, or mapped from a file a shard at a time."""

    def __init__(self, scratch: Path | None) -> None:
        self._file: IO[bytes] | None = None
        self._shards: list[Any] = []
        if scratch is not None:
            scratch.mkdir(parents=True, exist_ok=True)
            # It has no name, so it disappears with the process, even after a kill.
            self._file = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115

    def append(self, cells: NDArray[np.int32]) -> None:
        if self._file is None or len(cells) == 0:
            self._shards.append(cells)
        else:
            self._shards.append({"offset": self._file.seek(0, 2), "shape": cells.shape})
            self._file.write(cells.data)
            self._file.flush()

    def __getitem__(self, shard: Shard) -> NDArray[np.int32]:
        stored = self._shards[shard.number]
        if isinstance(stored, dict) and self._file is not None:
            return np.asarray(np.memmap(self._file, np.int32, "c", **stored))
        return stored

    def __del__(self) -> None:
        if self._file is not None:
            self._file.close()


@dataclass(frozen=True)
class Workspace:
    corpus: Corpus
    chart: Chart
    device: torch.device
    memory_budget: int  # bytes for the charts of one batch
    ranks: Ranks = field(default_factory=Ranks)
    scratch: Path | None = None

    def shards(self) -> Iterator[Shard]:
        return shards(self.corpus, self.ranks.index, self.ranks.size)

    def batches(self, shard: Shard, advance: Advance) -> Iterator[Batch]:
        """Progress counts the pairs of all ranks, which move at about the same pace."""
        reported = done = 0
        for batch in shard.batches(self._fits):
            yield batch
            done += len(batch)
            share = (shard.stop - shard.first) * done // len(shard.own)
            advance(share - reported)
            reported = share

    def _fits(self, n: int, m: int, pairs: int) -> bool:
        if self.device.type == "cpu" and pairs > 32 and pairs * n * m > _CPU_BATCH_CELLS:
            return False
        return self.chart.bytes_needed(n, m, pairs) <= self.memory_budget

    def index_corpus(self, progress: Progress) -> tuple[Keys, CellStore]:
        """Find the lexicon's entries, the same on every rank, and the entry of each cell."""
        with progress.task("Indexing", 2 * len(self.corpus), "pair") as advance:

            def counted_shards() -> Iterator[Shard]:
                for shard in self.shards():
                    yield shard
                    advance(shard.stop - shard.first)

            keys = union(self.ranks.collect(union(map(shard_keys, counted_shards()))))
            cells = CellStore(self.scratch)
            for shard in counted_shards():
                cells.append(shard_cells(shard, keys))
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
