"""Evidence about a batch: named planes over its cells, and named features of its tokens."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from tensorgram.corpus.grid import real_tokens

_DIRECTION = re.compile("^(forward|reverse)")


@dataclass(frozen=True)
class Evidence:
    """Everything is zero in the padding. Both sides have the same features.

    A plane that has a direction starts its name with `forward`, which explains the target by the
    source, or with `reverse`. Any other plane must not depend on which side is the source.
    A feature may have a third axis; a scorer's named inputs cannot read such a one.
    """

    lengths: Int[Tensor, "batch 2"]
    planes: Mapping[str, Float[Tensor, "batch n m"]]
    source: Mapping[str, Float[Tensor, "batch n ..."]]
    target: Mapping[str, Float[Tensor, "batch m ..."]]

    @property
    def shape(self) -> torch.Size:
        return next(iter(self.planes.values())).shape

    @cached_property
    def real(self) -> Bool[Tensor, "batch n m"]:
        source, target = real_tokens(self.lengths, *self.shape[1:])
        return source[:, :, None] & target[:, None]

    def __or__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.lengths,
            {**self.planes, **other.planes},
            {**self.source, **other.source},
            {**self.target, **other.target},
        )

    def swapped(self) -> "Evidence":
        """The evidence that the same pairs would give with their sides exchanged."""
        planes = {_opposite(name): plane.transpose(1, 2) for name, plane in self.planes.items()}
        return Evidence(self.lengths.flip(1), planes, self.target, self.source)

    def map(self, change: Callable[[Tensor], Tensor]) -> "Evidence":
        """With every plane and feature changed."""
        parts = (self.planes, self.source, self.target)
        return Evidence(self.lengths, *({k: change(v) for k, v in p.items()} for p in parts))

    def to(self, device: torch.device) -> "Evidence":
        moved = self.map(lambda part: part.to(device))
        return Evidence(self.lengths.to(device), moved.planes, moved.source, moved.target)

    def rows(self, rows: slice | Int[Tensor, "rows"]) -> "Evidence":
        part = self.map(lambda tensor: tensor[rows])
        return Evidence(self.lengths[rows], part.planes, part.source, part.target)

    def pair(self, row: int) -> "Evidence":
        """A copy of one pair, as a batch without padding."""
        n, m = self.lengths[row].tolist()
        return Evidence(
            self.lengths[row, None].clone(),
            {name: plane[row, None, :n, :m].clone() for name, plane in self.planes.items()},
            {name: feature[row, None, :n].clone() for name, feature in self.source.items()},
            {name: feature[row, None, :m].clone() for name, feature in self.target.items()},
        )


def _opposite(name: str) -> str:
    return _DIRECTION.sub(lambda found: "reverse" if found[0] == "forward" else "forward", name)


def blank(
    lengths: Int[Tensor, "batch 2"], n: int, m: int, planes: Sequence[str], features: Sequence[str]
) -> Evidence:
    """All zeros, which stands for a source of evidence that is absent."""
    zeros = torch.zeros((), device=lengths.device).expand(len(lengths), n, m)
    source, target = (dict.fromkeys(features, side) for side in (zeros[:, :, 0], zeros[:, 0]))
    return Evidence(lengths, dict.fromkeys(planes, zeros), source, target)


def joined(batches: Sequence[Evidence]) -> Evidence:
    parts = ([getattr(each, part) for each in batches] for part in ("planes", "source", "target"))
    return Evidence(
        torch.cat([each.lengths for each in batches]),
        *({name: padded_rows([each[name] for each in p]) for name in p[0]} for p in parts),
    )


def padded_rows(batches: Sequence[Tensor]) -> Tensor:
    """Concatenate, with zeros up to the largest size on every other axis."""
    rows, *others = zip(*(each.shape for each in batches), strict=True)
    whole, first = batches[0].new_zeros(sum(rows), *map(max, others)), 0
    for each in batches:
        whole[(slice(first, first + len(each)), *map(slice, each.shape[1:]))] = each
        first += len(each)
    return whole
