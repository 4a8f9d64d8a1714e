"""One function for every grammar and back end: log weights in, a differentiable log Z out."""

import importlib
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import torch
from jaxtyping import Int
from torch import Tensor
from torch.autograd.function import once_differentiable

from tensorgram.charts.choice import choose_backend as choose_backend
from tensorgram.charts.grammars import Grammar
from tensorgram.charts.rules import NO_RULE, Parse, Rules, Search
from tensorgram.charts.tree import Tree
from tensorgram.device import happened

_BACKENDS = {
    "torch": "tensorgram.charts.torch_backend",
    "numba": "tensorgram.charts.numba_backend",
    "triton": "tensorgram.charts.triton_backend",
    "logs": "tensorgram.charts.log_backend",  # never chosen; it takes over from "numba"
}
_ANY_RANGE = ("torch", "logs")


def backend_module(name: str) -> ModuleType:
    """Each has the functions that `Chart` calls on it, and is imported when first used."""
    return importlib.import_module(_BACKENDS[name])


@dataclass(frozen=True)
class Chart:
    """Lengths are int64 [batch, 2], on the CPU or the weights' device. Padding is never read."""

    grammar: Grammar
    search: Search
    backend: str  # not "auto"

    def log_partition(self, weights: Rules, lengths: Tensor) -> Tensor:
        """log Z [batch] in float64, for training. Its gradient is the expected count of each rule.

        The distributions, which also have second derivatives, go through `derivatives.py`.
        """
        if self.backend == "torch":
            from tensorgram.charts import torch_backend

            return torch_backend.log_partition(self.grammar, weights, lengths, self.search).double()
        wants_counts = torch.is_grad_enabled() and any(part.requires_grad for part in weights)
        return _FusedLogPartition.apply(self, lengths, wants_counts, *weights)

    def parse(
        self, weights: Rules, lengths: Tensor, *, counts: bool = False, best: bool = False
    ) -> Parse:
        """log Z with counts and best derivations as asked, from one search, outside autograd."""
        backend = backend_module(self.backend)
        found = backend.parse(self.grammar, weights, lengths, self.search, counts, best)
        found = found._replace(log_z=found.log_z.double())
        if self.backend not in _ANY_RANGE:
            self._redo_out_of_range(weights, lengths, found)
        return found

    def moments(
        self,
        weights: Rules,
        lengths: Tensor,
        counts: bool,
        direction: Rules | None = None,
        ranked: Rules | None = None,
    ) -> Parse:
        """log Z and the counts as asked, outside autograd, from float64 weights.

        Given a `direction`, which must be finite and needs `counts`, the result also has the
        Hessian of log Z times it. Given `ranked`, a beam keeps the bispans of those weights.
        """
        backend = backend_module(self.backend)
        found = backend.moments(
            self.grammar, weights, lengths, self.search, counts, direction, ranked
        )
        for safer, rows in self._failures(found):
            others = (rules and rules.rows(rows) for rules in (direction, ranked))
            redone = safer.moments(weights.rows(rows), lengths[rows], counts, *others)
            wholes, pieces = (
                (parse.log_z, *(parse.counts or ()), *(parse.product or ()))
                for parse in (found, redone)
            )
            for whole, piece in zip(wholes, pieces, strict=True):
                whole[rows] = piece
        return found

    def derivations(
        self, weights: Rules, lengths: Tensor, k: int, draws: Tensor | None = None
    ) -> Int[Tensor, "batch k node_limit 5"]:
        """The k best derivations of float64 weights, or k samples.

        Samples take `draws`, which are uniform on [0, 1) and of shape [batch, k, node limit].
        """
        if self.backend == "triton":
            # A walk down a chart is serial work, so the CPU does it, on a copy of the weights.
            on_cpu = Rules(*(part.cpu() for part in weights)), lengths.cpu()
            draws = None if draws is None else draws.cpu()
            nodes = replace(self, backend="numba").derivations(*on_cpu, k, draws)
            return nodes.to(weights.pair.device)
        backend = backend_module(self.backend)
        found = backend.derivations(self.grammar, weights, lengths, self.search, k, draws)
        for safer, rows in self._failures(found):
            own = None if draws is None else draws[rows]
            found.nodes[rows] = safer.derivations(weights.rows(rows), lengths[rows], k, own)
        return found.nodes

    def _failures(self, found: Parse) -> list[tuple["Chart", Tensor]]:
        """The rows that a float64 kernel gave up on, in groups, each with a chart in log space."""
        if self.backend in _ANY_RANGE or not found.log_z.isnan().any():
            return []
        failed = found.log_z.isnan().nonzero()[:, 0].cpu()
        if self.backend == "numba" and self.search.beam is None:
            return [(replace(self, backend="logs"), failed)]
        return [(replace(self, backend="torch"), row) for row in failed.split(1)]

    def _redo_out_of_range(self, weights: Rules, lengths: Tensor, found: Parse) -> None:
        """Send the pairs that left a kernel's float range to float64, then to log space."""
        if not happened(found.log_z.isnan()):
            return
        groups = [(self, found.log_z.isnan().nonzero()[:, 0].cpu())]
        if weights.pair.dtype == torch.float64:
            groups = self._failures(found)
        wants = {"counts": found.counts is not None, "best": found.nodes is not None}
        for safer, rows in groups:
            n, m = lengths[rows].amax(dim=0).clamp(min=1).tolist()
            trim = _trimming(rows, n, m)
            part = Rules(*(w.detach()[at].double() for w, at in zip(weights, trim, strict=True)))
            redone = safer.parse(part, lengths[rows], **wants)
            found.log_z[rows] = redone.log_z
            for whole, at, piece in zip(
                found.counts or (), trim, redone.counts or (), strict=False
            ):
                whole[at] = piece.to(whole.dtype)
            if found.nodes is not None and redone.nodes is not None:
                found.nodes[rows] = NO_RULE
                found.nodes[rows, : redone.nodes.shape[1]] = redone.nodes

    def bytes_needed(self, n: int, m: int, pairs: int = 1) -> int:
        return backend_module(self.backend).bytes_needed(self.grammar, n, m, self.search, pairs)

    def tree(self, nodes: Tensor) -> Tree | None:
        return self.grammar.tree(nodes.tolist())


def _trimming(rows: Tensor, n: int, m: int) -> tuple[Any, ...]:
    return (rows, slice(n), slice(m)), (rows, slice(n)), (rows, slice(m)), (rows,)


class _FusedLogPartition(torch.autograd.Function):
    """log Z from a kernel, whose gradient is its outside pass.

    That pass runs straight after the inside pass, while the chart is still in cache, so that only
    the counts wait for `backward` and a batch never holds more than one chart per thread.
    """

    @staticmethod
    def forward(
        ctx: Any, chart: Chart, lengths: Tensor, wants_counts: bool, *weights: Tensor
    ) -> Any:
        found = chart.parse(Rules(*weights), lengths, counts=wants_counts)
        ctx.save_for_backward(*(found.counts or ()))
        return found.log_z

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> Any:
        counts = ctx.saved_tensors
        if upstream.is_cpu and bool((upstream == 1).all()):
            return None, None, None, *counts  # EM's case; saves a pass over the largest tensor
        scale = upstream.to(counts[0].dtype)
        return None, None, None, *(c * scale.view(-1, *[1] * (c.dim() - 1)) for c in counts)
