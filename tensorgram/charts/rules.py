"""The tensors that every chart takes and gives, whichever the grammar or back end."""

from typing import NamedTuple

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

    def flatten(self) -> Float[Tensor, "batch rules"]:
        return torch.cat([part.flatten(1) for part in self], dim=1)

    def unflatten(self, flat: Float[Tensor, "... batch rules"]) -> "Rules":
        """Cut the last axis into the shapes of these rules."""
        pieces = flat.split([part.shape[1:].numel() for part in self], dim=-1)
        shapes = (flat.shape[:-1] + part.shape[1:] for part in self)
        return Rules(*(piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)))

    def link_sums(self) -> Float[Tensor, "batch n m"]:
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
            self.structure,
        )

    def restricted_to(self, links: Bool[Tensor, "batch n m"]) -> "Rules":
        """The same log weights with -inf for each rule that a derivation of these links lacks."""
        # A token with two links keeps no rule. Else a derivation could use just one of them.
        alone = (links.sum(2, keepdim=True) == 1) & (links.sum(1, keepdim=True) == 1)
        return Rules(
            self.pair.where((links & alone)[..., None], -torch.inf),
            self.source.masked_fill(links.any(2)[..., None], -torch.inf),
            self.target.masked_fill(links.any(1)[..., None], -torch.inf),
            self.structure,
        )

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


def node_limit(n: int, m: int) -> int:
    return 2 * (n + m) + 1
