"""Each shard's word pairs, found when the shard is reached."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import ahead_of_time
from tensorgram.corpus import cooccurrence
from tensorgram.corpus.batches import Shard
from tensorgram.corpus.cell_store import CellStore
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.guide import spelling
from tensorgram.evidence.guide.constants import GuideConstants
from tensorgram.evidence.guide.counts import Index

#: The indexes of the first so many cells are kept for the many passes of a small corpus. A large
#: one has two, and making an index anew is quicker than writing it.
_KEPT_CELLS = 1 << 26


class Turn(NamedTuple):
    shard: Shard
    read: Shard  # the pairs of it that a pass reads
    entries: Index  # of those


class Indexes:
    def __init__(
        self, work: Workspace, letters: list[spelling.Letters], constants: GuideConstants
    ) -> None:
        self._work, self._letters, self._constants = work, letters, constants
        self._stores = [
            CellStore(kind, work.machine.scratch) for kind in (np.int64, np.float32, np.int32)
        ]
        self._kept = self._kept_cells = 0

    def __getitem__(self, shard: Shard) -> Index:
        """`shard` may also be a few rows of one."""
        if shard.number < self._kept:
            return self._on_device(*(store[shard] for store in self._stores))
        return self._on_device(*self._made(shard))

    def in_turn(self, chosen: NDArray[np.bool_] | None) -> Iterator[Turn]:
        """Yield each shard with its `chosen` pairs, and make the next one's index meanwhile."""
        shards = ((shard, shard.only(chosen)) for shard in self._work.batcher.shards())
        for shard, read, arrays in ahead_of_time((s, r, self._whole(r)) for s, r in shards):
            yield Turn(shard, read, self._on_device(*arrays))

    def _whole(self, shard: Shard) -> list[np.ndarray]:
        if shard.number < self._kept:
            return [store[shard] for store in self._stores]
        arrays = self._made(shard)
        fits = self._kept_cells + shard.cell_count <= _KEPT_CELLS
        if shard.number == self._kept and fits and not self._work.batcher.small_shards:
            for store, array in zip(self._stores, arrays, strict=True):
                store.append(array)
            self._kept, self._kept_cells = self._kept + 1, self._kept_cells + shard.cell_count
        return arrays

    def _made(self, shard: Shard) -> list[np.ndarray]:
        keys, cells = cooccurrence.shard_entries(shard, self._work.kernels.needs_cells)
        source, target = self._letters
        return [keys, spelling.similarities(keys, source, target, self._constants), cells]

    def _on_device(self, *arrays: np.ndarray) -> Index:
        keys, similarity, cells = arrays
        return Index(self._work.on_device(keys), self._work.on_device(similarity), cells)
