"""The tensors that every chart takes and gives, whichever the grammar or back end."""

from typing import Any, NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

NO_RULE = -1


class Rules(NamedTuple):
    """One number per rule of each sentence pair: log weights, or counts.

    The last axes hold the kinds of rule, in the order of the grammar's `Layout`.
    """

    pair: Float[Tensor, "batch n m pair_kinds"]
    source: Float[Tensor, "batch n singleton_kinds"]
    target: Float[Tensor, "batch m singleton_kinds"]
    structure: Float[Tensor, "batch structural_kinds"]

    @property
    def has_spans(self) -> bool:
        """Whether `structure` has the SBITG's two binary rules for each bispan."""
        return self.structure.shape[-1] > 2

    def flatten(self) -> Float[Tensor, "batch rules"]:
        return torch.cat([part.flatten(1) for part in self], dim=1)

    def unflatten(self, flat: Float[Tensor, "... batch rules"]) -> "Rules":
        """Cut the last axis into the shapes of these rules."""
        pieces = flat.split([part.shape[1:].numel() for part in self], dim=-1)
        shapes = (flat.shape[:-1] + part.shape[1:] for part in self)
        return Rules(*(piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)))

    def link_sums(self) -> Float[Tensor, "..."]:
        """The kinds of pair rule added up, several times faster than `sum(-1)`."""
        first, *others = self.pair.unbind(-1)
        return sum(others, first)

    def without_padding(self, lengths: Int[Tensor, "batch 2"]) -> "Rules":
        """The same log weights with -inf beyond each pair's lengths, whatever stood there."""
        _, n, m, _ = self.pair.shape
        in_source = torch.arange(n, device=lengths.device) < lengths[:, :1]
        in_target = torch.arange(m, device=lengths.device) < lengths[:, 1:]
        in_pair = in_source[:, :, None] & in_target[:, None, :]
        return Rules(
            self.pair.where(in_pair[..., None], -torch.inf),
            self.source.where(in_source[..., None], -torch.inf),
            self.target.where(in_target[..., None], -torch.inf),
            self.structure.where(_can_be_built(lengths, n, m), -torch.inf)
            if self.has_spans
            else self.structure,
        )

    def rows(self, chosen: Tensor) -> "Rules":
        return Rules(*(part[chosen] for part in self))

    def double(self) -> "Rules":
        return Rules(*(part.double() for part in self))


class Layout(NamedTuple):
    """How a grammar numbers its rules: pairs, source and target singletons, then structure."""

    pair_kinds: int
    singleton_kinds: int
    structural_kinds: int
    #: Bit r is set if rule r takes the last token of its bispan, not the first.
    takes_last_source: int
    takes_last_target: int
    #: Whether `Rules.structure` has its kinds for each bispan, in the order of `bispan_number`.
    has_spans: bool = False

    def unflatten(self, flat: Float[Tensor, "... batch rules"], n: int, m: int) -> Rules:
        """Undo `Rules.flatten()` for these padded lengths."""
        pairs, singles = self.pair_kinds, self.singleton_kinds
        sizes = [n * m * pairs, n * singles, m * singles]
        pair, source, target, structure = flat.split([*sizes, flat.shape[-1] - sum(sizes)], dim=-1)
        return Rules(
            pair.unflatten(-1, (n, m, pairs)),
            source.unflatten(-1, (n, singles)),
            target.unflatten(-1, (m, singles)),
            structure,
        )

    def positions(self, rule: Tensor, bispans: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        """The source and target position that a rule consumes, where it consumes one."""
        s, t, u, v = bispans
        bit = torch.ones_like(rule) << rule.clamp(min=0)
        return (
            torch.where(bit & self.takes_last_source > 0, t - 1, s),
            torch.where(bit & self.takes_last_target > 0, v - 1, u),
        )

    def flat_index(self, rule: Tensor, bispans: tuple[Tensor, ...], n: int, m: int) -> Tensor:
        """Where a rule at a bispan stands in `Rules.flatten()`; 0 for NO_RULE."""
        i, j = self.positions(rule, bispans)
        pairs, singles = self.pair_kinds, self.singleton_kinds
        past_pairs = (n * m - 1) * pairs + rule
        index = past_pairs + (n + m - 2) * singles
        if self.has_spans:
            index = index + self.structural_kinds * bispan_number(bispans, n, m)
        index = index.where(rule >= pairs + 2 * singles, past_pairs + (n - 1 + j) * singles)
        index = index.where(rule >= pairs + singles, past_pairs + i * singles)
        index = index.where(rule >= pairs, (i * m + j) * pairs + rule)
        return index.where(rule != NO_RULE, 0)


class Search(NamedTuple):
    beam: int | None  # None is the exact chart
    lookahead: bool


class Parse(NamedTuple):
    """What a back end found. Rows of `nodes` are (rule, s, t, u, v), padded with NO_RULE."""

    log_z: Float[Tensor, "batch"]  # -inf without a derivation
    counts: Rules | None  # None if not asked for
    nodes: Int[Tensor, "batch node_limit 5"] | None  # the best derivation, in any order
    product: Rules | None = None  # the Hessian of log Z times a direction, if one was given


def bispan_number(bispan: tuple[Any, ...], n: int, m: int) -> Any:
    """The place of (s, t, u, v) in a flattened [n + 1, n + 1, m + 1, m + 1] tensor."""
    s, t, u, v = bispan
    return ((s * (n + 1) + t) * (m + 1) + u) * (m + 1) + v


def _can_be_built(lengths: Int[Tensor, "batch 2"], n: int, m: int) -> Bool[Tensor, "batch rules"]:
    """For both binary rules at each (s, t, u, v): is it a bispan of two or more of its tokens?"""
    t, v = (torch.arange(size + 1, device=lengths.device) for size in (n, m))
    width, height = (t - t[:, None])[:, :, None, None], v - v[:, None]
    within = (t <= lengths[:, :1])[:, None, :, None, None] & (v <= lengths[:, 1:])[
        :, None, None, None
    ]
    built = within & ((width >= 0) & (height >= 0) & (width + height >= 2))
    return torch.stack([built, built], dim=-1).flatten(1)


def node_limit(n: int, m: int) -> int:
    return 2 * (n + m) + 1
