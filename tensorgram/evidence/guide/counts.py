"""The lexicon's M-step in torch: scatter the cells' shares, and pool them at each level."""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.corpus.batches import Batch, Shard
from tensorgram.corpus.cooccurrence import LOW, Keys
from tensorgram.corpus.grid import Grid
from tensorgram.device import to_device
from tensorgram.evidence.guide.constants import LEVELS, UNIT
from tensorgram.evidence.guide.definition import TorchGuide
from tensorgram.evidence.guide.interface import Tables
from tensorgram.shapes import Float, Int


def starting_shares(shard: Shard) -> NDArray[np.uint8]:
    """For every cell of each pair: half of the tokens are linked, anywhere."""
    cells = np.diff(shard.own.cell_starts)
    return np.maximum(1, np.rint(UNIT * 0.5 / np.sqrt(cells))).astype(np.uint8)


class TorchEntries:
    """The entries of a training corpus, which cells find by searching the keys on the device."""

    def __init__(
        self,
        keys: Keys,
        classes: tuple[NDArray[np.int32], NDArray[np.int32]],
        batches: Callable[[Shard], Iterable[Batch]],
        device: torch.device,
    ) -> None:
        """`classes` are [words, levels], of the source and of the target."""
        self._keys, self._batches = to_device(keys, device), batches
        self._word_counts = [len(side) for side in classes]
        source, target = (
            to_device(side, device).long()[words]
            for side, words in zip(classes, self._words(), strict=True)
        )
        # For each level, which entries share both their classes
        self._pools = [
            (source[:, level] * (1 << 32) + target[:, level]).unique(return_inverse=True)[1].int()
            for level in range(LEVELS)
        ]

    def _words(self) -> tuple[Int[Tensor, "entries"], Int[Tensor, "entries"]]:
        return self._keys >> 32, self._keys & LOW

    def guide(self, tables: Tables, shard: Shard) -> TorchGuide:
        return TorchGuide(tables, self._keys)

    def uniform_shares(self, shard: Shard) -> Int[Tensor, "cells"]:
        shares = to_device(starting_shares(shard), self._keys.device)
        cells = to_device(np.diff(shard.own.cell_starts), self._keys.device)
        return shares.repeat_interleave(cells, output_size=shard.cell_count)

    def add(
        self, counts: Int[Tensor, "entries"], shard: Shard, shares: Int[Tensor, "cells"]
    ) -> None:
        for batch in self._batches(shard):
            grid = Grid(batch, counts.device)
            added = grid.padded(shares[grid.cells]).long()
            counts.index_add_(0, grid.entries(self._keys).flatten(), added.flatten())

    def fill(
        self, table: Float[Tensor, "entries columns"], counts: Int[Tensor, "entries"]
    ) -> list[NDArray[np.float64]]:
        """Write the table's counts, and return each source and target word's expected links."""
        for level, pool in enumerate(self._pools):
            sums = torch.zeros_like(counts).index_add_(0, pool, counts)
            table[:, level] = sums[pool].double() / UNIT
        return [
            counts.new_zeros(size).index_add_(0, words, counts).cpu().numpy() / UNIT
            for size, words in zip(self._word_counts, self._words(), strict=True)
        ]
