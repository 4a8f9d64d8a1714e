"""The log weights of a plan's steps, which take in every empty derivation and unary cycle.

`Best` keeps the heaviest way through each, and `summed` adds up all of them, differentiably.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NoReturn

import numpy as np
import torch
from torch import Tensor

from tensorgram.charts.semirings import Log
from tensorgram.errors import TensorgramError
from tensorgram.transducers.limits import Budget
from tensorgram.transducers.plan import NONE, Cycle, Plan, Step, components

_ROUNDING = 1e-12  # a cycle must gain more log weight than this to count as gaining
#: A sum whose average term has more rules than this cannot be told from one that diverges.
_LONGEST_MEAN = 1e6
_NEWTON_STEPS = 200
_NEXT = -2  # stands for a child whose steps follow in the list


def rule_log_weights(plan: Plan) -> Tensor:
    return torch.from_numpy(np.array([rule.weight for rule in plan.rules])).log()


class Best:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._rules: list[float] = [*rule_log_weights(plan).tolist(), 0.0]
        self._empty: dict[int, float] = {NONE: 0.0}
        self._empty_step: dict[int, Step] = {}
        for members, steps in _empty_groups(plan):
            weights = [self._rules[step.rule] for step in steps]
            chosen = _best_empty(members, steps, weights, self._empty)
            if chosen is None:
                self._refuse(members[0])
            self._empty_step |= chosen
        self._hops: dict[int, tuple[Cycle, np.ndarray, int, int]] = {}  # by closing step
        weights = [self._weight(step) for step in plan.steps]
        for cycle in plan.cycles:
            closure, hops = self._closure(cycle)
            weights[cycle.first_step : cycle.first_step + closure.size] = closure.ravel().tolist()
            for step, (head, last) in enumerate(np.ndindex(closure.shape), cycle.first_step):
                self._hops[step] = cycle, hops, head, last
        self.steps = torch.from_numpy(np.array(weights, np.float64))

    def rules_of(self, steps: Sequence[int]) -> list[int]:
        """The grammar's rules that a tree of steps stands for, both parents first."""
        budget = Budget("Writing out the derivation", "Give the grammar fewer empty rules.")
        given = (inner for step in steps for inner in self._opened(step))
        rules, pending = [], [_NEXT]
        while pending:
            budget.spend(1)
            symbol = pending.pop()
            step = next(given) if symbol == _NEXT else self._empty_step[symbol]
            if step.rule != NONE:
                rules.append(step.rule)
            children = [_NEXT if symbol == _NEXT else child for child in step.children]
            if step.vanished != NONE:
                children.insert(0 if step.vanished_first else len(children), step.vanished)
            pending += reversed(children)
        return rules

    def _opened(self, step: int) -> Iterator[Step]:
        if step not in self._hops:
            yield self._plan.steps[step]
            return
        cycle, hops, member, last = self._hops[step]
        while member != last:
            inner = cycle.inner[hops[member, last]]
            yield inner
            member = cycle.members.index(inner.children[0])

    def _weight(self, step: Step) -> float:
        return self._rules[step.rule] + self._empty[step.vanished]

    def _closure(self, cycle: Cycle) -> tuple[np.ndarray, np.ndarray]:
        """The best path between any two members, and its first inner step (Floyd-Warshall)."""
        size = len(cycle.members)
        best, hops = np.full((size, size), -np.inf), np.zeros((size, size), np.int64)
        for place, (step, cell) in enumerate(zip(cycle.inner, _cells(cycle), strict=True)):
            if (weight := self._weight(step)) > best.flat[cell]:
                best.flat[cell], hops.flat[cell] = weight, place
        for via in range(size):
            if best[via, via] > _ROUNDING:
                self._refuse(cycle.members[via])
            through = best[:, via, None] + best[via]
            better = through > best + _ROUNDING
            best, hops = np.where(better, through, best), np.where(better, hops[:, via, None], hops)
        np.fill_diagonal(best, 0.0)
        return best, hops

    def _refuse(self, symbol: int) -> NoReturn:
        raise TensorgramError(
            f"No derivation is best: {self._plan.name(symbol)} derives itself without reading a "
            "word, and gains weight each time. Give that cycle a weight of at most 1."
        )


def summed(plan: Plan, log_weights: Tensor) -> Tensor:
    """[steps] from [rules]."""
    zero = log_weights.new_zeros(1)
    rules = torch.cat([log_weights, zero])
    groups = list(_empty_groups(plan))
    # One gather for all groups, since the gradient of each gather is as large as its input.
    own = rules[_index([step.rule for _, steps in groups for step in steps])]
    by_group = own.split([len(steps) for _, steps in groups]) if groups else ()
    empty: dict[int, Tensor] = {}
    for (members, steps), weights in zip(groups, by_group, strict=True):
        known = [sum((empty[c] for c in step.children if c in empty), zero[0]) for step in steps]
        totals = _summed_empty(plan, members, steps, weights + torch.stack(known))
        empty.update(zip(members, totals, strict=True))
    places = {symbol: place for place, symbol in enumerate(empty)} | {NONE: NONE}
    vanished = torch.stack([*empty.values(), zero[0]])

    def weigh(steps: Sequence[Step]) -> Tensor:
        symbols = _index([places[step.vanished] for step in steps])
        return rules[_index([step.rule for step in steps])] + vanished[symbols]

    if not plan.cycles:
        return weigh(plan.steps)
    inner = weigh([step for cycle in plan.cycles for step in cycle.inner])
    by_cycle = zip(plan.cycles, inner.split([len(c.inner) for c in plan.cycles]), strict=True)
    closures = [_summed_closure(plan, cycle, weights) for cycle, weights in by_cycle]
    return torch.cat([weigh(plan.steps[: plan.cycles[0].first_step]), *closures])


def plain_weights(plan: Plan, log_weights: Tensor) -> list[float]:
    """Each step's weight, not its log; to the last digit where the step is just a rule."""
    return [
        plan.rules[step.rule].weight if step.rule != NONE and step.vanished == NONE else weight
        for step, weight in zip(plan.steps, log_weights.exp().tolist(), strict=True)
    ]


def _summed_closure(plan: Plan, cycle: Cycle, weights: Tensor) -> Tensor:
    """All paths between any two members (Kleene's algorithm, in logs so that none underflows)."""
    size, cells = len(cycle.members), _index(_cells(cycle))
    nothing = weights.new_full((size * size,), -math.inf)
    top = nothing.scatter_reduce(0, cells, weights.detach(), "amax")
    total = (top == -math.inf).to(top.dtype).index_add(0, cells, (weights - top[cells]).exp())
    paths = (total.log() + top).view(size, size)
    for via in range(size):
        if paths[via, via] > -1 / _LONGEST_MEAN:
            _refuse_sum(plan, cycle.members[via])
        loops = -(-paths[via, via].expm1()).log()
        paths = _added(paths, paths[:, via, None] + loops + paths[via])
    return _added(paths, paths.new_ones(size).diag().log()).flatten()


def _added(first: Tensor, second: Tensor) -> Tensor:
    return Log.sum(torch.stack([first, second], dim=-1)[None])[0]


def _summed_empty(plan: Plan, members: list[int], steps: list[Step], weights: Tensor) -> Tensor:
    """The least solution of x = f(x), where x is each member's weight of the empty pair.

    `weights` take in the children that are no members. Newton's method finds x as a multiple of
    the best derivation's weight, and its last step, taken in torch, carries the gradient.
    """
    size = len(members)
    places = {member: place for place, member in enumerate(members)}
    inner = [
        step._replace(children=tuple(c for c in step.children if c in places)) for step in steps
    ]
    if not any(step.children for step in inner):
        return weights.logsumexp(0, keepdim=True)
    best: dict[int, float] = {}
    if _best_empty(members, inner, weights.tolist(), best) is None:
        _refuse_sum(plan, members[0])
    # Place `size` stands for a missing child, whose x is 1.
    scale = np.array([*(best[member] for member in members), 0.0])
    head, left, right = np.array(
        [[*(places[s] for s in (step.head, *step.children)), size, size][:3] for step in inner]
    ).T
    scaled = (weights + torch.from_numpy(scale[left] + scale[right] - scale[head])).exp()
    factors, x = scaled.detach().numpy(), np.ones(size + 1)
    for _ in range(_NEWTON_STEPS):
        slope = np.eye(size, size + 1)  # of x - f(x)
        np.subtract.at(slope, (head, left), factors * x[right])
        np.subtract.at(slope, (head, right), factors * x[left])
        try:
            inverse = np.linalg.inv(slope[:, :size])
        except np.linalg.LinAlgError:
            break
        mean_length = inverse @ x[:size] / x[:size]
        if not ((mean_length > 0) & (mean_length < _LONGEST_MEAN)).all():
            break
        residual = np.bincount(head, factors * x[left] * x[right], size) - x[:size]
        if (residual <= 1e-13 * x[:size]).all():
            root, terms = torch.from_numpy(x[:size]), scaled * torch.from_numpy(x[left] * x[right])
            root = root + torch.from_numpy(inverse) @ (-root).index_add(0, _index(head), terms)
            return root.log() + torch.from_numpy(scale[:size])
        x[:size] += inverse @ residual
    _refuse_sum(plan, members[0])


def _best_empty(
    members: list[int], steps: list[Step], weights: list[float], best: dict[int, float]
) -> dict[int, Step] | None:
    """Add the members to `best` and return their best steps, or None if a cycle gains weight."""
    best.update(dict.fromkeys(members, -math.inf))
    chosen = {}
    for _ in range(len(members) + 1):
        settled = True
        for step, weight in zip(steps, weights, strict=True):
            weight += sum(best[child] for child in step.children)
            if weight > best[step.head] + _ROUNDING:
                best[step.head], chosen[step.head], settled = weight, step, False
        if settled:
            return chosen
    return None


def _empty_groups(plan: Plan) -> Iterator[tuple[list[int], list[Step]]]:
    """Symbols whose empty derivations depend on each other, after those that they depend on."""
    by_head = plan.empty_steps
    below = {head: [c for step in by_head[head] for c in step.children] for head in by_head}
    for members in components(below):
        yield members, [step for member in members for step in by_head[member]]


def _cells(cycle: Cycle) -> list[int]:
    places = {member: place for place, member in enumerate(cycle.members)}
    return [places[step.head] * len(places) + places[step.children[0]] for step in cycle.inner]


def _index(places: Sequence[int] | np.ndarray) -> Tensor:
    return torch.from_numpy(np.array(places, np.int64))


def _refuse_sum(plan: Plan, symbol: int) -> NoReturn:
    raise TensorgramError(
        f"The weights have no finite sum: {plan.name(symbol)} derives itself without reading a "
        "word, by unary or empty rules that weigh 1 or more in all. Lower their weights."
    )
