"""Each cell's share of a link after one pass, which the next pass leaves out of the counts."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from jaxtyping import UInt8
from torch import Tensor

from tensorgram.corpus.batches import Shard
from tensorgram.corpus.cell_store import CellStore
from tensorgram.estimators.workspace import Workspace

#: Of the batches' memory budget. Two passes' shares exist at a time.
_RESIDENT_PART = 1 / 4


class Shares:
    """They stay on a device as far as they fit, and then only a checkpoint copies them out."""

    def __init__(self, work: Workspace, passes_done: int) -> None:
        self._work = work
        if work.checkpoint is None:
            self._store = CellStore(np.uint8, work.machine.scratch)
        else:
            name = f"rank{work.ranks.index}-{passes_done % 2}.u8"
            self._store = CellStore(np.uint8, work.checkpoint, name)
        self._resident: list[Tensor] = []  # of the first shards
        self._stored = 0
        self._writing: Future[None] | None = None
        self._room = (
            -1.0 if work.device.type == "cpu" else _RESIDENT_PART * work.machine.chart_bytes
        )

    def append(self, shares: UInt8[Tensor, "cells"]) -> None:
        self._room -= len(shares)
        if self._room >= 0:
            self._resident.append(shares)
            return
        self.flush()
        self._write(shares)

    def __getitem__(self, shard: Shard) -> UInt8[Tensor, "cells"]:
        if shard.number < len(self._resident):
            return self._resident[shard.number]
        self._wait()
        return self._work.on_device(self._store[shard])

    def flush(self) -> int:
        """Complete the file, and return its checksum."""
        for shares in self._resident[self._stored :]:
            self._write(shares)
        self._wait()
        return self._store.checksum

    def adopt(self) -> int:
        """Take what an earlier process left in the file, and return its checksum."""
        self._store.adopt(self._work.batcher.shards())
        return self._store.checksum

    def _write(self, shares: UInt8[Tensor, "cells"]) -> None:
        """It goes on beside the next shard's work."""
        self._wait()
        writer = ThreadPoolExecutor(1)
        self._writing = writer.submit(self._store.append, shares.cpu().numpy())
        writer.shutdown(wait=False)
        self._stored += 1

    def _wait(self) -> None:
        if self._writing:
            self._writing.result()
