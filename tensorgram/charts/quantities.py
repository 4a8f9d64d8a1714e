"""What both distributions can tell about their derivations."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar, Generic, TypeVar

import torch
from jaxtyping import Float, Int, Shaped
from torch import Tensor

from tensorgram.charts import gold, operators
from tensorgram.charts.arguments import checked_beam, checked_links, refuse_shape
from tensorgram.charts.derivatives import (
    Moments,
    Problem,
    expected_counts,
    log_partition,
    mean_cost,
)
from tensorgram.charts.grammars import CHART_GRAMMARS
from tensorgram.charts.operators import Flat, Grid, Setup
from tensorgram.charts.rules import NO_RULE, Rules, node_limit
from tensorgram.charts.tree import Tree
from tensorgram.errors import TensorgramError
from tensorgram.settings import check_choice

Parts = TypeVar("Parts", bound=tuple[Tensor, ...])


class Distribution(Generic[Parts]):
    """It caches values without their graph, and ties them to the weights on each reading.

    So a reading has a gradient or not by the grad mode of its own time, whatever came before.
    """

    _name: ClassVar[str]

    def __init__(
        self,
        given: Parts,
        weights: Rules,
        grid: Grid,
        b: float | None,
        ranking: str,
        backend: str,
    ) -> None:
        """`given` has the weights as the user names them, and `weights` as the chart takes them."""
        check_choice("ranking", ranking)
        check_choice("backend", backend)
        grammar = f"{self._name} with spans" if weights.has_spans else self._name
        setup = Setup(grammar, checked_beam(b), ranking == "lookahead", backend)
        self._given: Any = given
        if not torch.is_grad_enabled():
            self._given = type(given)(*(part.detach() for part in given))
        self._problem = Problem(weights.flatten(), grid, None, setup)
        self._found: dict[str, Moments] = {}
        self._best: Tensor | None = None
        if not torch.compiler.is_compiling():  # there, the first operator refuses instead
            operators.chart_for(setup, grid, weights.pair.device)

    @property
    def partition(self) -> Float[Tensor, "batch"]:
        """[batch]: log Z, or -inf for a pair without a derivation.

        >>> SBITG(torch.ones(1, 2, 2), -torch.inf, -torch.inf).partition  # log(2 e^2)
        tensor([2.6931])
        """
        return self._rounded(self._log_z())

    @property
    def marginals(self) -> Parts:
        """Each rule's expected count, in the weights' shapes. It is the gradient of `partition`.

        >>> chart = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> chart.marginals.links
        tensor([[[0.0180, 0.9820],
                 [0.9820, 0.0180]]])
        """
        found = self._moments("own", self._problem, counts=True)
        return self._as_parts(self._rules(expected_counts(self._problem, found.counts)))

    @property
    def argmax(self) -> Parts:
        """How often the best derivation uses each rule, in the weights' shapes.

        >>> chart = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> chart.argmax.links.tolist(), chart.argmax.inverted
        ([[[0.0, 1.0], [1.0, 0.0]]], tensor([1.]))
        """
        return self._tally(self._best_nodes())

    @property
    def entropy(self) -> Float[Tensor, "batch"]:
        """[batch]: the entropy over derivations, in nats.

        >>> SBITG(torch.zeros(1, 2, 2), -torch.inf, -torch.inf).entropy  # log 2
        tensor([0.6931])
        """
        problem = self._problem.double()  # the result may be a small difference of large sums
        cost = _finite_or_zero(-problem.weights)
        found = self._moments("entropy", problem, True, cost if problem.wants_gradient else None)
        entropy = mean_cost(problem, cost, found) + log_partition(problem, found)
        return self._rounded(_not_below_zero(entropy).masked_fill(found.log_z == -torch.inf, 0.0))

    @property
    def log_count(self) -> Float[Tensor, "batch"]:
        """[batch]: the log of the number of derivations that are neither forbidden nor pruned.

        Its gradient is zero.

        >>> SBITG(torch.zeros(1, 1, 1), 0.0, 0.0).log_count.exp()  # a link, or 4 ways without
        tensor([5.])
        """
        weights = self._problem.weights
        ones = self._problem.reweighted(weights.where(weights == -torch.inf, 0.0))
        found = self._moments("count", ones, counts=False)
        return self._rounded(found.log_z + weights[:, :0].sum(1))  # in the graph, with no gradient

    def cross_entropy(self, other: "Distribution[Any]") -> Float[Tensor, "batch"]:
        """[batch]: the mean of -log other(derivation) under this distribution, in nats.

        It is inf where `other` forbids one of these derivations, and 0 where there is none.

        Args:
            other: Of the same grammar, shapes, lengths and device, and without a beam.

        >>> p = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> q = SBITG(torch.zeros(1, 2, 2), -torch.inf, -torch.inf)
        >>> p.cross_entropy(q)
        tensor([0.6931])
        """
        return self._divergence(other, less_entropy=False)

    def kl(self, other: "Distribution[Any]") -> Float[Tensor, "batch"]:
        """[batch]: KL(self || other) over derivations, which is `cross_entropy` less `entropy`.

        Args:
            other: Of the same grammar, shapes, lengths and device, and without a beam.

        >>> p = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> q = SBITG(torch.zeros(1, 2, 2), -torch.inf, -torch.inf)
        >>> p.kl(q)
        tensor([0.6031])
        """
        return self._divergence(other, less_entropy=True)

    def topk(self, k: int) -> Parts:
        """[k, batch, ...]: the best derivations' rule counts, best first.

        Args:
            k: How many. Those past a pair's last derivation are all zero.

        >>> chart = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> chart.topk(3).straight.tolist()
        [[0.0], [1.0], [0.0]]
        """
        if not isinstance(k, int) or k < 1:
            raise TensorgramError(f"k={k} is not valid. Give a whole number from 1.")
        return self._tally(self._derivations(k, sampled=False))

    def sample(self, sample_shape: Sequence[int] = ()) -> Parts:
        """[*sample_shape, batch, ...]: the rule counts of independent derivations.

        Args:
            sample_shape: How many to draw for each pair, from torch's global generator.

        >>> SBITG(torch.zeros(1, 2, 3), 0.0, 0.0).sample([5]).links.shape
        torch.Size([5, 1, 2, 3])
        """
        if not isinstance(sample_shape, Sequence) or not all(
            isinstance(size, Integral) and size >= 0 for size in sample_shape
        ):
            raise TensorgramError(
                f"sample_shape={sample_shape} is not valid. Give a shape, such as [10]."
            )
        shape = torch.Size(sample_shape)
        nodes = self._derivations(max(1, shape.numel()), sampled=True)
        return self._tally(nodes[: shape.numel()].reshape(*shape, *nodes.shape[1:]))

    def log_prob(self, value: Parts) -> Float[Tensor, "... batch"]:
        """[..., batch]: the log probability of one derivation.

        Args:
            value: Its rule counts, as `argmax`, `topk` and `sample` give them. That they are a
                derivation's, and that a beam kept it, is not checked.

        >>> chart = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> chart.log_prob(chart.argmax).exp()
        tensor([0.9820])
        """
        if len(value) != len(self._given):
            raise TensorgramError(f"log_prob takes {type(self._given).__name__}, as argmax gives.")
        score: Any = 0.0
        used: Any = False
        for name, counts, weights in zip(self._given._fields, value, self._given, strict=True):
            if counts.shape[-weights.dim() :] != weights.shape:
                refuse_shape(name, counts, ["...", *weights.shape])
            terms = counts * weights.where(counts != 0, 0.0)
            axes = counts.dim() - weights.dim()
            score = score + terms[..., None].flatten(axes + 1).sum(-1)
            used = used | (counts != 0)[..., None].flatten(axes + 1).any(-1)
        return (score - self.partition).where(used, -torch.inf)

    def log_prob_of_links(
        self,
        links: Shaped[Tensor, "... batch n m"],
        nearest: bool = False,
        possible: Shaped[Tensor, "... batch n m"] | None = None,
    ) -> Float[Tensor, "... batch"]:
        """[..., batch]: the log of the summed probability of the derivations with just these links.

        It is -inf, with a zero gradient, where there is none: a token has two links, the grammar
        cannot make their order, a rule is forbidden, or a beam lost them. Most real gold has no
        derivation, so train with `nearest=True`, and without a beam.

        Args:
            links: [..., batch, n, m], booleans or 0 and 1. Padding may hold anything.
            nearest: Sum instead over the derivations that have as many of the links as any has,
                among those that have no other link.
            possible: Like `links`. A derivation may have these links too, and they do not count.

        >>> chart = SBITG(torch.zeros(1, 1, 2), 0.0, 0.0)
        >>> both = torch.tensor([[[True, True]]])
        >>> chart.log_prob_of_links(both)
        tensor([-inf])
        >>> chart.log_prob_of_links(both, nearest=True).exp()  # either link
        tensor([0.1429])
        """
        if isinstance(nearest, Tensor):
            raise TensorgramError("nearest is True or False. Give a second mask as `possible`.")
        weights, grid, _, setup = self._problem
        sure = allowed = checked_links("links", links, grid, weights.device)
        if possible is not None:
            allowed = checked_links("possible", possible, grid, weights.device)
            if allowed.dim() > 3 and allowed.shape != sure.shape:
                refuse_shape("possible", allowed, sure.shape)
        sets = sure.shape[:-3].numel()
        if sets == 0:
            return weights.new_empty(sure.shape[:-2])
        copies = Problem(weights.repeat(sets, 1), grid.repeat(sets, 1, 1), None, setup)
        log_sum_of = gold.log_sum_of_nearest if nearest else gold.log_sum_of_exact
        log_sums = log_sum_of(copies, sure.flatten(0, -3), allowed.expand_as(sure).flatten(0, -3))
        log_sums = log_sums.view(sure.shape[:-2])
        log_p = (log_sums - self._log_z()).masked_fill(log_sums == -torch.inf, -torch.inf)
        return self._rounded(log_p)

    def parses(self) -> list[Tree | None]:
        """The best derivation of each pair, or None where there is none.

        >>> chart = SBITG(torch.tensor([[[0.0, 2], [2, 0]]]), -torch.inf, -torch.inf)
        >>> chart.parses()[0].format(["chat", "noir"], ["black", "cat"])
        '< chat/cat noir/black >'
        """
        return _trees(self._problem.setup.grammar, self._best_nodes())

    def _as_parts(self, rules: Rules) -> Parts:
        """Name and shape the rules as the weights were given. They may have more leading axes."""
        raise NotImplementedError

    def _with_spans(self) -> Problem:
        """The same distribution, with its binary rules' weights repeated for each bispan."""
        weights, grid, _, setup = self._problem
        rules = self._rules(weights)
        if rules.has_spans:
            return self._problem
        structure = rules.structure.repeat(1, (grid.shape[1] * grid.shape[2]) ** 2)
        setup = Setup(f"{self._name} with spans", *setup[1:])
        return Problem(Rules(*rules[:3], structure).flatten(), grid, None, setup)

    def _moments(
        self, name: str, problem: Problem, counts: bool, direction: Flat | None = None
    ) -> Moments:
        """Those cached under the name, unless they lack what is asked."""
        found = self._found.get(name)
        if (
            found is None
            or (counts and found.counts is None)
            or (direction is not None and found.product is None)
        ):
            found = self._found[name] = problem.moments(counts, direction)
        return found

    def _log_z(self) -> Float[Tensor, "batch"]:
        problem = self._problem
        return log_partition(problem, self._moments("own", problem, problem.wants_gradient))

    def _divergence(self, other: "Distribution[Any]", less_entropy: bool) -> Float[Tensor, "batch"]:
        """In float64, since the result may be a small difference of large sums."""
        grid = self._common_grid(other)
        own, theirs = self._problem, other._problem
        if own.setup.grammar != theirs.setup.grammar:
            own, theirs = self._with_spans(), other._with_spans()
        own = Problem(own.weights.double(), grid, None, own.setup)
        missing = theirs.weights == -torch.inf
        cost = _finite_or_zero((own.weights if less_entropy else 0.0) - theirs.weights.double())
        found = own.moments(True, cost if own.wants_gradient else None)
        their_problem = other._problem.double()
        their_found = other._moments("float64", their_problem, their_problem.wants_gradient)
        value = mean_cost(own, cost, found) + log_partition(their_problem, their_found)
        if less_entropy:
            value = value - log_partition(own, found)
        value = _not_below_zero(value).masked_fill(found.log_z == -torch.inf, 0.0)
        infinite = operators.reaches(own.weights.detach(), grid, missing, *own.setup)
        dtype = torch.promote_types(self._given.pair.dtype, other._given.pair.dtype)
        return value.masked_fill(infinite, torch.inf).to(dtype)

    def _common_grid(self, other: "Distribution[Any]") -> Grid:
        """Refuses a distribution that cannot be compared with this one."""
        if not isinstance(other, Distribution) or other._name != self._name:
            raise TensorgramError(
                f"other is of type {type(other).__name__}, so it has other derivations. "
                f"Give an {self._name.upper()}."
            )
        own, theirs = self._given.pair, other._given.pair
        if theirs.shape != own.shape:
            refuse_shape("other's pair", theirs, own.shape)
        if theirs.device != own.device:
            raise TensorgramError(f"other is on {theirs.device}. Move its weights to {own.device}.")
        if other._problem.setup.beam:
            raise TensorgramError(
                "other has a beam, and any derivation that it prunes would make the result "
                "infinite. Build other with b=None."
            )
        return operators.unless_wrong(
            self._problem.grid,
            self._problem.grid != other._problem.grid,
            "other has different lengths. Give both the same source_lengths and target_lengths.",
        )

    def _best_nodes(self) -> Int[Tensor, "batch nodes 5"]:
        if self._best is None:
            self._best = self._derivations(1, sampled=False)[0]
        return self._best

    def _derivations(self, k: int, sampled: bool) -> Int[Tensor, "k batch nodes 5"]:
        weights, grid, _, setup = self._problem
        if not torch.compiler.is_compiling():
            operators.check_room(k, weights, grid)
        batch, n, m = self._given.pair.shape[:3]
        size = batch, k, node_limit(n, m)
        draws = torch.rand(size, dtype=torch.float64, device="cpu") if sampled else None
        return operators.derivations(weights.detach(), grid, draws, k, *setup).transpose(0, 1)

    def _tally(self, nodes: Int[Tensor, "... batch nodes 5"]) -> Parts:
        """How often the nodes use each rule."""
        weights, _, _, setup = self._problem
        rule, *bispan = nodes.long().unbind(-1)
        n, m = self._given.pair.shape[1:3]
        index = CHART_GRAMMARS[setup.grammar].layout.flat_index(rule, tuple(bispan), n, m)
        tally = weights.new_zeros(*nodes.shape[:-2], weights.shape[1])
        tally = tally.scatter_add(-1, index, (rule != NO_RULE).to(tally.dtype))
        return self._as_parts(self._rules(tally))

    def _rules(self, flat: Float[Tensor, "... batch rules"]) -> Rules:
        return operators.rules_of(flat, self._problem.grid, self._problem.setup.grammar)

    def _rounded(self, value: Tensor) -> Tensor:
        return value.to(self._problem.weights.dtype)


@operators.untraced
def _trees(grammar: str, best: Int[Tensor, "batch nodes 5"]) -> list[Tree | None]:
    return [CHART_GRAMMARS[grammar].tree(nodes) for nodes in best.tolist()]


def _finite_or_zero(cost: Flat) -> Flat:
    """Forbidden rules and padding have no count, and 0 * inf would be NaN."""
    return cost.where(cost.isfinite(), 0.0)


def _not_below_zero(value: Tensor) -> Tensor:
    """Undo the rounding that took a value below zero, and leave its gradient alone."""
    return value - value.detach().clamp(max=0.0)
