"""One function for every grammar and back end: log weights in, a differentiable log Z out."""

import importlib
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import torch
from torch import Tensor

from tensorgram.charts.choice import choose_backend as choose_backend
from tensorgram.charts.grammars import Grammar
from tensorgram.charts.rules import NO_RULE, Parse, Rules, Search
from tensorgram.charts.tree import Tree
from tensorgram.device import happened

_BACKENDS = {
    "torch": "tensorgram.charts.torch_backend",
    "numba": "tensorgram.charts.numba_backend",
    "triton": "tensorgram.charts.triton_backend",
}


def backend_module(name: str) -> ModuleType:
    """Each has `parse` and `bytes_needed`, and is imported when first used."""
    return importlib.import_module(_BACKENDS[name])


@dataclass(frozen=True)
class Chart:
    """Lengths are int64 [batch, 2], on the CPU or the weights' device. Padding is never read."""

    grammar: Grammar
    search: Search
    backend: str  # not "auto"

    def log_partition(self, weights: Rules, lengths: Tensor) -> Tensor:
        """log Z [batch] in float64. Its gradient is the expected count of each rule."""
        if self.backend == "torch":
            return self.defined_log_partition(weights, lengths)
        wants_counts = torch.is_grad_enabled() and any(part.requires_grad for part in weights)
        return _FusedLogPartition.apply(self, lengths, wants_counts, *weights)

    def marginals(self, weights: Rules, lengths: Tensor) -> Rules:
        """The expected counts, themselves differentiable."""
        counts = self.parse(weights, lengths, counts=True).counts
        return Rules(*_Counts.apply(self, lengths, counts, *weights))

    def defined_log_partition(self, weights: Rules, lengths: Tensor) -> Tensor:
        from tensorgram.charts import semirings, torch_backend

        forest = torch_backend.forest(self.grammar, weights, lengths, self.search)
        return forest.inside(semirings.Log)[0].double()

    def parse(
        self, weights: Rules, lengths: Tensor, *, counts: bool = False, best: bool = False
    ) -> Parse:
        """log Z with counts and best derivations as asked, from one search, outside autograd."""
        backend = backend_module(self.backend)
        found = backend.parse(self.grammar, weights, lengths, self.search, counts, best)
        found = found._replace(log_z=found.log_z.double())
        if self.backend != "torch":
            self._redo_out_of_range(weights, lengths, found)
        return found

    def _redo_out_of_range(self, weights: Rules, lengths: Tensor, found: Parse) -> None:
        """Send the pairs that left a kernel's float range to float64, then to log space."""
        if not happened(found.log_z.isnan()):
            return
        failed = found.log_z.isnan().nonzero()[:, 0].cpu()
        if weights.pair.dtype == torch.float64:
            safer, groups = Chart(self.grammar, self.search, "torch"), failed.split(1)
        else:
            safer, groups = self, (failed,)
        wants = {"counts": found.counts is not None, "best": found.nodes is not None}
        for rows in groups:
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
        """One pair's nodes as a tree, or None if it has no derivation."""
        used = [node for node in nodes.tolist() if node[0] != NO_RULE]
        return self.grammar.build_tree(used) if used else None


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
        ctx.chart, ctx.lengths = chart, lengths
        ctx.save_for_backward(*weights, *(found.counts or ()))
        return found.log_z

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Any:
        weights, counts = ctx.saved_tensors[:4], ctx.saved_tensors[4:]
        if torch.is_grad_enabled():
            counts = _Counts.apply(ctx.chart, ctx.lengths, counts, *weights)
        elif upstream.is_cpu and bool((upstream == 1).all()):
            return None, None, None, *counts  # EM's case; saves a pass over the largest tensor
        scale = upstream.to(counts[0].dtype)
        return None, None, None, *(c * scale.view(-1, *[1] * (c.dim() - 1)) for c in counts)


class _Counts(torch.autograd.Function):
    """Counts already computed, whose own gradient the torch definition supplies when asked."""

    @staticmethod
    def forward(ctx: Any, chart: Chart, lengths: Tensor, counts: Rules, *weights: Tensor) -> Any:
        ctx.chart, ctx.lengths = chart, lengths
        ctx.save_for_backward(*weights)
        return tuple(part.detach() for part in counts)

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> Any:
        again = torch.is_grad_enabled()
        with torch.enable_grad():
            weights = Rules(*(w.clone().requires_grad_() for w in ctx.saved_tensors))
            log_z = ctx.chart.defined_log_partition(weights, ctx.lengths)
            counts = torch.autograd.grad(log_z.sum(), weights, create_graph=True)
            return (
                None,
                None,
                None,
                *torch.autograd.grad(counts, weights, upstream, create_graph=again),
            )
