"""From link probabilities to rule weights, and from a chart's results to links, in torch."""

from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Bool, Float, Int, UInt8
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import max_pool2d

from tensorgram.charts.grammars import Grammar
from tensorgram.charts.rules import Layout, Rules
from tensorgram.corpus.grid import Grid
from tensorgram.device import happened, to_device
from tensorgram.evidence.guide.constants import UNIT

_GROWTH_ROUNDS = 16  # between two looks at whether attachment has come to rest


class LinkingConstants(NamedTuple):
    #: A word pair's log weight is sharpness * (link probability - even); two singletons weigh 0.
    sharpness: float = 24.0
    even: float = 0.35
    inversion: float = -1.0  # the log weight of an inverting rule against a straight one
    #: A link that the parse lacks is attached above these probabilities; see `attach`.
    beside: float = 0.43
    apart: float = 0.6
    anywhere: float = 1.0
    threshold: float = 0.43  # of decode=threshold

    def with_threshold(self, threshold: float) -> "LinkingConstants":
        """Move every probability by as much as the threshold."""
        names, step = ("even", "beside", "apart", "anywhere"), threshold - self.threshold
        moved = {name: round(min(max(getattr(self, name) + step, 0.01), 1), 4) for name in names}
        return self._replace(threshold=threshold, **moved)


def link_weights(
    probabilities: Float[Tensor, "batch n m"], constants: LinkingConstants
) -> Float[Tensor, "batch n m"]:
    """Return the log weight of each word pair's straight rule."""
    return (probabilities - constants.even).mul_(constants.sharpness)


def rule_weights(
    probabilities: Float[Tensor, "batch n m"], grammar: Grammar, constants: LinkingConstants
) -> Rules:
    link = link_weights(probabilities, constants)[..., None]
    pair = link + to_device(inversions(grammar.inverting_pairs, constants), link.device)
    return with_other_rules(pair, grammar, constants)


def inversions(inverting: tuple[int, ...], constants: LinkingConstants) -> NDArray[np.float32]:
    return np.array(inverting, np.float32) * np.float32(constants.inversion)


def with_other_rules(
    pair: Float[Tensor, "batch n m kinds"], grammar: Grammar, constants: LinkingConstants
) -> Rules:
    pairs, n, m, _ = pair.shape
    source, target = (pair.new_zeros(pairs, k, grammar.layout.singleton_kinds) for k in (n, m))
    structure = to_device(inversions(grammar.inverting_structure, constants), pair.device)
    return Rules(pair, source, target, structure.repeat(pairs, 1))


def posterior_links(posteriors: Float[Tensor, "batch n m"]) -> Bool[Tensor, "batch n m"]:
    """The links that most of the weight agrees on. No token gets two of them."""
    return posteriors > 0.5 + 1e-5  # rounding must not let both halves of a tie through


def parse_links(
    nodes: Int[Tensor, "batch nodes 5"], layout: Layout, n: int, m: int
) -> Bool[Tensor, "batch n m"]:
    rule, *bispan = nodes.long().unbind(2)
    i, j = layout.positions(rule, tuple(bispan))
    cells = (i * m + j).where((rule >= 0) & (rule < layout.pair_kinds), n * m)
    linked = nodes.new_zeros(len(nodes), n * m + 1, dtype=torch.bool).scatter_(1, cells, True)
    return linked[:, :-1].reshape(-1, n, m)


def attach(
    linked: Bool[Tensor, "batch n m"],
    probabilities: Float[Tensor, "batch n m"],
    constants: LinkingConstants,
) -> Bool[Tensor, "batch n m"]:
    """Add the links that a bracketing grammar cannot give. Padding must have probability zero.

    A link is added if it is likelier than `anywhere`. Then, in reading order, one likelier than
    `beside` is added if it touches another, side or corner; or if both its tokens are still
    unlinked and it is likelier than `apart`. `linked` may be overwritten.
    """
    linked = linked | (probabilities > constants.anywhere)
    likely, strong = probabilities > constants.beside, probabilities > constants.apart
    columns = torch.arange(linked.shape[2], device=linked.device)
    taken = linked.any(1)
    for i in range(linked.shape[1]):
        waiting = likely[:, i] & ~linked[:, i]
        touching = waiting & _touching(linked[:, max(i - 1, 0) : i + 2].any(1, keepdim=True))[:, 0]
        free = waiting & strong[:, i] & ~taken & ~linked[:, i].any(1, keepdim=True)
        # Only a row's first new link finds its source token unlinked.
        seeds = touching | (free & ((touching | free).cumsum(1) == 1))
        last_seed, last_gap = (columns.where(at, -1).cummax(1).values for at in (seeds, ~waiting))
        linked[:, i] |= last_seed > last_gap
        taken = taken | linked[:, i]
    while True:
        for _ in range(_GROWTH_ROUNDS):
            before, linked = linked, linked | (likely & _touching(linked))
        if not happened(linked != before):
            return linked


def _touching(linked: Bool[Tensor, "batch n m"]) -> Bool[Tensor, "batch n m"]:
    return max_pool2d(linked.float(), 3, stride=1, padding=1) > 0


def blend(
    links: Float[Tensor, "batch n m"], shares: UInt8[Tensor, "cells"], grid: Grid
) -> UInt8[Tensor, "cells"]:
    """Replace the guide's shares by the grammar's links, except between tokens that it left alone.

    Those are mostly reorderings beyond the grammar, which the lexicon should still learn from.
    `shares` may be overwritten.
    """
    alone = (1 - links.sum(2, keepdim=True)) * (1 - links.sum(1, keepdim=True))
    blended = links * UNIT + alone * grid.padded(shares) + 0.5
    return grid.packed(blended.clamp(0, UNIT).to(torch.uint8))
