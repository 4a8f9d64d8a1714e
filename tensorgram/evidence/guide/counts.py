"""The lexicon's M-step in torch: add up the cells' shares, and pool them at each level.

The lexicon holds only the word pairs that were counted. A shard's table has a row for each pair
that meets in it, which is looked up there.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int, UInt8
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.corpus.batches import Batch, Shard
from tensorgram.corpus.cooccurrence import LOW
from tensorgram.corpus.grid import Grid
from tensorgram.device import to_device
from tensorgram.evidence.guide.constants import LEVELS, UNIT
from tensorgram.evidence.guide.definition import TorchGuide
from tensorgram.evidence.guide.interface import Tables

Classes = tuple[NDArray[np.int32], NDArray[np.int32]]  # [words, levels], of source and target


class Counts(NamedTuple):
    keys: Int[Tensor, "entries"]  # sorted
    parts: Int[Tensor, "entries"]  # of a link, in UNITs; never zero


class Index(NamedTuple):
    """The word pairs that meet in a shard."""

    keys: Int[Tensor, "entries"]  # sorted; for the twin, only by source word
    similarity: Float[Tensor, "entries"]
    cells: NDArray[np.int32]  # each one's entry; only for the twin, as a device searches the keys


def starting_shares(shard: Shard) -> NDArray[np.uint8]:
    """For every cell of each pair: half of the tokens are linked, anywhere."""
    cells = np.diff(shard.own.cell_starts)
    return np.maximum(1, np.rint(UNIT * 0.5 / np.sqrt(cells))).astype(np.uint8)


class TorchEntries:
    def __init__(
        self, classes: Classes, batches: Callable[[Shard], Iterable[Batch]], device: torch.device
    ) -> None:
        self._batches, self._device = batches, device
        self._classes = [to_device(side, device).long() for side in classes]
        self._levels: list[Counts] = []

    def guide(self, tables: Tables, index: Index) -> TorchGuide:
        return TorchGuide(tables, index.keys)

    def uniform_shares(self, shard: Shard) -> UInt8[Tensor, "cells"]:
        shares = to_device(starting_shares(shard), self._device)
        cells = to_device(np.diff(shard.own.cell_starts), self._device)
        return shares.repeat_interleave(cells, output_size=shard.cell_count)

    def count(self, index: Index, shard: Shard, shares: UInt8[Tensor, "cells"]) -> Counts:
        parts = torch.zeros_like(index.keys)
        for batch in self._batches(shard):
            grid = Grid(batch, self._device)
            added = grid.padded(shares[grid.cells]).long()
            parts.index_add_(0, grid.entries(index.keys).flatten(), added.flatten())
        live = parts.nonzero()[:, 0]
        return Counts(index.keys[live], parts[live])

    def merged(self, one: Counts, other: Counts) -> Counts:
        return _summed(*map(torch.cat, zip(one, other, strict=True)))

    def use(self, counts: Counts) -> list[NDArray[np.float64]]:
        """Fill tables from these counts. Returns each source and target word's expected links."""
        self._levels = [_summed(self._pool(counts.keys, k), counts.parts) for k in range(LEVELS)]
        return [
            counts.parts.new_zeros(len(side)).index_add_(0, words, counts.parts).cpu().numpy()
            / UNIT
            for side, words in zip(
                self._classes, (counts.keys >> 32, counts.keys & LOW), strict=True
            )
        ]

    def table(self, index: Index) -> Float[Tensor, "entries columns"]:
        columns = []
        for level, (keys, parts) in enumerate(self._levels):
            wanted = self._pool(index.keys, level)
            place = torch.searchsorted(keys, wanted)
            keys, parts = (torch.cat([part, part.new_zeros(1)]) for part in (keys, parts))
            columns.append(((parts[place] * (keys[place] == wanted)).double() / UNIT).float())
        return torch.stack([*columns, index.similarity], dim=1)

    def _pool(self, keys: Int[Tensor, "entries"], level: int) -> Int[Tensor, "entries"]:
        """The key of each entry's two classes."""
        source, target = self._classes
        return source[keys >> 32, level] * (1 << 32) + target[keys & LOW, level]


def _summed(keys: Int[Tensor, "entries"], parts: Int[Tensor, "entries"]) -> Counts:
    distinct, places = keys.unique(return_inverse=True)
    return Counts(distinct, torch.zeros_like(distinct).index_add_(0, places, parts))
