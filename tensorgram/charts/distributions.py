"""Both charts as distributions over derivations, in the manner of torch-struct's."""

from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from tensorgram.charts.arguments import Lengths, as_weight, broadcast, checked_grid, checked_pair
from tensorgram.charts.parts import ItgParts, LtgParts, SpanParts
from tensorgram.charts.quantities import Distribution
from tensorgram.charts.rules import Rules


class SBLTG(Distribution[LtgParts]):
    """Derivations of a stochastic bracketing linear transduction grammar, from log weights.

    The grammar is from Saers (2011), "Translation as Linear Transduction", §7.5, and the interface
    follows Rush (2020), "Torch-Struct: Deep Structured Prediction Library".

    A weight of -inf forbids its rule. The other weights broadcast to the shapes below, so
    each may be one number. A weight without the last axis holds for all the rules along it.

    Args:
        pair: [batch, n, m, 4]: `[ e/f A ]`, `< e/f A >`, `< A e/f >` and
            `[ A e/f ]`, for source token e and target token f.
        source: [batch, n, 2]: `[ e/ε A ]` and `[ A e/ε ]`.
        target: [batch, m, 2]: `[ ε/f A ]` and `[ A ε/f ]`.
        stop: [batch]: `ε/ε`, which ends every derivation.
        source_lengths, target_lengths: [batch], n and m unless given. Padding may hold anything.
        b: The beam's width, or None for the exact chart. With a beam, the distribution is over
            the derivations that it keeps.
        ranking: How the beam ranks bispans: "lookahead" or "plain".
        backend: "auto", "numba", "triton" or "torch".

    >>> import torch
    >>> from tensorgram import SBLTG
    >>> pair = 4 * torch.eye(2)[None, :, :, None].expand(1, 2, 2, 4)
    >>> SBLTG(pair, source=-1.0, target=-1.0).parses()[0].links()
    [(0, 0), (1, 1)]
    """

    _name = "sbltg"

    def __init__(
        self,
        pair: Float[Tensor, "batch n m 4"] | Float[Tensor, "batch n m"],
        source: Tensor | float,
        target: Tensor | float,
        stop: Tensor | float = 0.0,
        *,
        source_lengths: Lengths = None,
        target_lengths: Lengths = None,
        b: float | None = None,
        ranking: str = "lookahead",
        backend: str = "auto",
    ) -> None:
        pair = checked_pair(pair, (4,))
        batch, n, m, _ = pair.shape
        given = LtgParts(
            pair,
            broadcast("source", source, pair, (batch, n), (2,)),
            broadcast("target", target, pair, (batch, m), (2,)),
            broadcast("stop", stop, pair, (batch,)),
        )
        weights = Rules(pair, given.source, given.target, given.stop[:, None])
        grid = checked_grid(source_lengths, target_lengths, pair)
        super().__init__(given, weights, grid, b, ranking, backend)

    def _as_parts(self, rules: Rules) -> LtgParts:
        return LtgParts(rules.pair, rules.source, rules.target, rules.structure[..., 0])


class SBITG(Distribution[Any]):
    """Derivations of a stochastic bracketing inversion transduction grammar, from log weights.

    The grammar is from Wu (1997), "Stochastic Inversion Transduction Grammars and Bilingual Parsing
    of Parallel Corpora", and the beam from Saers (2011), "Translation as Linear Transduction". The
    interface follows Rush (2020), "Torch-Struct: Deep Structured Prediction Library".

    A weight of -inf forbids its rule. The other weights broadcast to the shapes below, so
    each may be one number.

    Args:
        pair: [batch, n, m]: `e/f`, for source token e and target token f.
        source: [batch, n]: `e/ε`.
        target: [batch, m]: `ε/f`.
        straight, inverted: [batch]: `[ A A ]` and `< A A >`.
        span: [batch, n + 1, n + 1, m + 1, m + 1], added to a binary rule's weight where it builds
            the bispan of source tokens s:t and target tokens u:v, and indexed s, t, u, v. A last
            axis of 2 parts straight from inverted. Results then have a `span` too.
        source_lengths, target_lengths: [batch], n and m unless given. Padding may hold anything.
        b: The beam's width, or None for the exact chart. With a beam, the distribution is over
            the derivations that it keeps.
        ranking: How the beam ranks bispans: "lookahead" or "plain".
        backend: "auto", "numba", "triton" or "torch".

    >>> import torch
    >>> from tensorgram import SBITG
    >>> pair = torch.tensor([[[0.0, 4], [4, 0]]])
    >>> SBITG(pair, source=-1.0, target=-1.0, inverted=-1.0).parses()
    [Tree('< 0/1 1/0 >')]
    """

    _name = "sbitg"

    def __init__(
        self,
        pair: Float[Tensor, "batch n m"],
        source: Tensor | float,
        target: Tensor | float,
        straight: Tensor | float = 0.0,
        inverted: Tensor | float = 0.0,
        *,
        span: Tensor | None = None,
        source_lengths: Lengths = None,
        target_lengths: Lengths = None,
        b: float | None = None,
        ranking: str = "lookahead",
        backend: str = "auto",
    ) -> None:
        pair = checked_pair(pair, ())
        batch, n, m = pair.shape
        given: Any = ItgParts(
            pair,
            broadcast("source", source, pair, (batch, n)),
            broadcast("target", target, pair, (batch, m)),
            broadcast("straight", straight, pair, (batch,)),
            broadcast("inverted", inverted, pair, (batch,)),
        )
        binary = torch.stack([given.straight, given.inverted], dim=1)
        if span is not None:
            span, bispans = as_weight("span", span, pair), (batch, n + 1, n + 1, m + 1, m + 1)
            span = broadcast("span", span, pair, (*bispans, 2) if span.dim() > 5 else bispans)
            given = SpanParts._make((*given, span))
            binary = span.reshape(batch, -1, 2 if span.dim() > 5 else 1) + binary[:, None]
        weights = Rules(
            pair[..., None], given.source[..., None], given.target[..., None], binary.flatten(1)
        )
        grid = checked_grid(source_lengths, target_lengths, pair)
        super().__init__(given, weights, grid, b, ranking, backend)

    def _as_parts(self, rules: Rules) -> ItgParts | SpanParts:
        pair, source, target = (part[..., 0] for part in rules[:3])
        if not isinstance(self._given, SpanParts):
            return ItgParts(pair, source, target, *rules.structure.unbind(-1))
        span = rules.structure.unflatten(-1, (*self._given.span.shape[1:5], 2))
        straight, inverted = span.flatten(-5, -2).sum(-2).unbind(-1)
        span = span if self._given.span.dim() == 6 else span[..., 0] + span[..., 1]
        return SpanParts(pair, source, target, straight, inverted, span)
