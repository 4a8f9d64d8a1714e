"""A batch on a device, and its cells in both layouts: packed as in a shard, and padded."""

from functools import cached_property

import torch
from jaxtyping import Bool, Int, Shaped
from torch import Tensor

from tensorgram.corpus.batches import Batch
from tensorgram.device import to_device


class Grid:
    """Only lengths and token ids go to the device; all of the size of the cells is made there."""

    def __init__(self, batch: Batch, device: torch.device) -> None:
        self.batch, self.device = batch, device
        #: The batch's cells among those of its shard.
        self.cells = slice(int(batch.cell_starts[0]), int(batch.cell_starts[-1]))
        self.lengths: Int[Tensor, "batch 2"] = to_device(batch.lengths, device)

    @cached_property
    def ids(self) -> tuple[Int[Tensor, "batch n"], Int[Tensor, "batch m"]]:
        source, target = self.batch.source, self.batch.target
        return to_device(source, self.device).long(), to_device(target, self.device).long()

    @cached_property
    def real(self) -> Bool[Tensor, "batch n m"]:
        source, target = real_tokens(self.lengths, *self.batch.shape[1:])
        return source[:, :, None] & target[:, None]

    def entries(self, keys: Int[Tensor, "entries"]) -> Int[Tensor, "batch n m"]:
        """Each cell's place among sorted keys that hold them all. Padding repeats real cells."""
        source, target = self.ids
        return torch.searchsorted(keys, source[:, :, None] * (1 << 32) + target[:, None])

    def padded(self, packed: Shaped[Tensor, "cells"]) -> Shaped[Tensor, "batch n m"]:
        """The batch's own cells, with zeros around each pair."""
        return torch.cat([packed, packed.new_zeros(1)])[self._places]

    def packed(self, padded: Shaped[Tensor, "batch n m"]) -> Shaped[Tensor, "cells"]:
        room = padded.new_empty(self.cells.stop - self.cells.start + 1)
        return room.scatter_(0, self._places.flatten(), padded.flatten())[:-1]

    @cached_property
    def _places(self) -> Int[Tensor, "batch n m"]:
        """Padding points one past the last cell."""
        counted = self.real.flatten().cumsum(0).view_as(self.real)
        return (counted - 1).where(self.real, self.cells.stop - self.cells.start)


def real_tokens(
    lengths: Int[Tensor, "batch 2"], n: int, m: int
) -> tuple[Bool[Tensor, "batch n"], Bool[Tensor, "batch m"]]:
    source = torch.arange(n, device=lengths.device) < lengths[:, :1]
    return source, torch.arange(m, device=lengths.device) < lengths[:, 1:]
