"""Gradients for the charts' operators.

With w for the log weights, the gradient of log Z is the expected counts μ, and that of μ is the
Hessian H, of which the kernels give products H g. The mean of a cost g is μ · g, so its gradient is
H g in w and μ in g.

Each function below takes values that `Problem.moments` has found, and ties them to the weights. A
value can therefore be cached in any grad mode, and a backward pass that finds its value at hand
runs no kernel. Only third derivatives go to the torch definition.
"""

from typing import Any, NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from tensorgram.charts import operators
from tensorgram.charts.operators import Flat, Grid, Setup


class Moments(NamedTuple):
    """Outside autograd. Those not asked for are None."""

    log_z: Float[Tensor, "batch"]  # float64
    counts: Flat | None
    product: Flat | None


class Problem(NamedTuple):
    weights: Flat
    grid: Grid
    ranked: Flat | None  # the weights by which a beam chooses its bispans, if they are others
    setup: Setup

    @property
    def wants_gradient(self) -> bool:
        """Under vmap it may wrongly say no, so use it only to compute values ahead of need."""
        return torch.is_grad_enabled() and self.weights.requires_grad

    def reweighted(self, weights: Flat) -> "Problem":
        """The same derivations under other weights, which must forbid all that these forbid."""
        ranked = self.weights.detach() if self.setup.beam else None
        return Problem(weights, self.grid, ranked, self.setup)

    def double(self) -> "Problem":
        return Problem(self.weights.double(), self.grid, self.ranked, self.setup)

    def moments(self, counts: bool, direction: Flat | None = None) -> Moments:
        with torch.no_grad():
            log_z, expected, product = operators.moments(
                self.weights.detach(), self.grid, self.ranked, direction, counts, *self.setup
            )
        return Moments(log_z, expected if counts else None, None if direction is None else product)


def log_partition(problem: Problem, found: Moments | None = None) -> Float[Tensor, "batch"]:
    if found is None:
        found = problem.moments(problem.wants_gradient)
    return _LogPartition.apply(*problem, found.log_z, found.counts)


def expected_counts(problem: Problem, counts: Flat | None) -> Flat:
    return _Counts.apply(*problem, problem.moments(True).counts if counts is None else counts)


def mean_cost(problem: Problem, cost: Flat, found: Moments) -> Float[Tensor, "batch"]:
    """`cost` must be finite. `found` has the counts, and perhaps the product with that cost."""
    return _MeanCost.apply(*problem, cost, found.counts, found.product)


def _hessian_product(problem: Problem, direction: Flat, product: Flat | None = None) -> Flat:
    if product is None:
        product = problem.moments(True, direction).product
    return _HessianProduct.apply(*problem, direction, product)


class _Tie(torch.autograd.Function):
    """Its arguments are a problem's four fields, and then tensors or None."""

    generate_vmap_rule = True

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        ctx.setup = inputs[3]
        ctx.save_for_backward(*inputs[:3], *inputs[4:])


def _saved(ctx: Any) -> tuple[Any, ...]:
    weights, grid, ranked, *others = ctx.saved_tensors
    return Problem(weights, grid, ranked, ctx.setup), *others


def _by_pair(upstream: Float[Tensor, "batch"], gradient: Flat) -> Flat:
    return upstream[:, None].to(gradient.dtype) * gradient


class _LogPartition(_Tie):
    @staticmethod
    def forward(weights: Any, grid: Any, ranked: Any, setup: Any, log_z: Any, counts: Any) -> Any:
        return log_z.clone()

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Any:
        problem, _, counts = _saved(ctx)
        if counts is None or torch.is_grad_enabled():
            counts = expected_counts(problem, counts)
        return _by_pair(upstream, counts), None, None, None, None, None


class _Counts(_Tie):
    @staticmethod
    def forward(weights: Any, grid: Any, ranked: Any, setup: Any, counts: Any) -> Any:
        return counts.clone()

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Any:
        return _hessian_product(_saved(ctx)[0], upstream), None, None, None, None


class _MeanCost(_Tie):
    @staticmethod
    def forward(
        weights: Any, grid: Any, ranked: Any, setup: Any, cost: Any, counts: Any, product: Any
    ) -> Any:
        return (counts * cost).sum(1)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Any:
        problem, cost, counts, product = _saved(ctx)
        in_weights = None
        if ctx.needs_input_grad[0]:
            in_weights = _by_pair(upstream, _hessian_product(problem, cost, product))
        in_cost = _by_pair(upstream, expected_counts(problem, counts))
        return in_weights, None, None, None, in_cost, None, None


class _HessianProduct(_Tie):
    @staticmethod
    def forward(
        weights: Any, grid: Any, ranked: Any, setup: Any, direction: Any, product: Any
    ) -> Any:
        return product.clone()

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Any:
        problem, direction, _ = _saved(ctx)
        in_weights = None
        if ctx.needs_input_grad[0]:
            in_weights = _third_derivative(problem, direction, upstream)
        return in_weights, None, None, None, _hessian_product(problem, upstream), None


def _third_derivative(problem: Problem, first: Flat, second: Flat) -> Flat:
    """That of log Z along two directions, by the torch definition."""
    from tensorgram.charts import torch_backend

    weights, grid, ranked, setup = problem
    chart = operators.chart_for(setup._replace(backend="torch"), grid, weights.device)
    again = torch.is_grad_enabled()
    with torch.enable_grad():
        weights = weights.clone()  # a node of its own, which the directions do not depend on
        rules = operators.rules_of(weights, grid, setup.grammar)
        found = torch_backend.log_partition(
            chart.grammar,
            rules,
            operators.lengths_of(grid),
            chart.search,
            None if ranked is None else rules.unflatten(ranked),
        )
        for along in (torch.ones_like(found), first):
            (found,) = torch.autograd.grad(found, weights, along, create_graph=True)
        return torch.autograd.grad(found, weights, second, create_graph=again)[0]
