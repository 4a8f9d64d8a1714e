"""Inside and outside over one pair's `Forest`, in float64 logs, so that no pair is out of range.

Given a direction, which is a cost for each rule, the passes also carry derivatives along it. The
derivative of an item's log weight is the mean cost of its derivations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.cpu.edges import edges_of
from tensorgram.charts.cpu.forest import NO_CHILD, Forest, Rooted, Shape
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import LANES, Buffer, exp, lane_sum, load, store

_NOTHING = np.empty(0)


class ByRule(NamedTuple):
    """One pair's arrays in the order of `Rules.flatten()`. Those not wanted are empty."""

    weights: Buffer[np.float64]
    direction: Buffer[np.float64] = _NOTHING
    counts: Buffer[np.float64] = _NOTHING  # zeros to add to, as is the product
    product: Buffer[np.float64] = _NOTHING  # the counts' derivatives along the direction


class Chart(NamedTuple):
    inside: Buffer[np.float64]  # by item
    mean_cost: Buffer[np.float64]
    posterior: Buffer[np.float64]
    posterior_slope: Buffer[np.float64]  # its derivative along the direction
    shares: Buffer[np.float64]  # by edge of one item


def run(rooted: Rooted, rules: ByRule, maximise: bool = False) -> NDArray[np.float64]:
    """Fill in the counts and product, and return each item's inside log weight.

    With `maximise`, that is the log weight of the item's best derivation.
    """
    sizes = [rooted.root + 1] * 4 + [len(rooted.forest.rule)]
    chart = Chart(*(simd.scratch(size, np.float64) for size in sizes))
    _passes(*rooted, rules, chart, maximise)
    return chart.inside


@inline
def _score_edges(forest: Forest, rules: ByRule, at: Chart, start: int, stop: int) -> float:
    """Write the edges' log weights to `at.shares`, and return the highest."""
    top = -math.inf
    for edge in range(start, stop):
        score = at.inside[forest.left[edge]] + at.inside[forest.right[edge]]
        score += rules.weights[forest.place[edge]]
        at.shares[edge - start] = score
        top = score if score > top else top
    return top


@inline
def _exponentiate(at: Chart, count: int, base: float) -> float:
    """Turn the log weights in `at.shares` into multiples of exp(base), and return their sum."""
    store(at.shares, count, -math.inf)
    total = simd.splat(at.shares, 0.0)
    for edge in range(0, count, LANES):
        shares = exp(load(at.shares, edge) - base)
        store(at.shares, edge, shares)
        total = total + shares
    return lane_sum(total)


@inline
def _edge_cost(forest: Forest, rules: ByRule, at: Chart, edge: int) -> float:
    children = at.mean_cost[forest.left[edge]] + at.mean_cost[forest.right[edge]]
    return rules.direction[forest.place[edge]] + children


@inline
def _inside(
    forest: Forest, shape: Shape, root: int, rules: ByRule, at: Chart, maximise: bool, dual: bool
) -> None:
    at.inside[NO_CHILD] = at.mean_cost[NO_CHILD] = 0.0
    for item in range(1, root + 1):
        start, stop = edges_of(forest, shape, item)
        top = _score_edges(forest, rules, at, start, stop)
        at.inside[item], at.mean_cost[item] = top, 0.0
        if maximise or top == -math.inf:
            continue
        total = _exponentiate(at, stop - start, top)
        at.inside[item] += math.log(total)
        if dual:
            cost = 0.0
            for edge in range(start, stop):
                if at.shares[edge - start] > 0.0:
                    cost += at.shares[edge - start] * _edge_cost(forest, rules, at, edge)
            at.mean_cost[item] = cost / total


@inline
def _hand_down(
    forest: Forest, edge: int, amount: float, by_item: simd.Pointer, by_rule: simd.Pointer
) -> None:
    by_rule[forest.place[edge]] += amount
    by_item[forest.left[edge]] += amount
    by_item[forest.right[edge]] += amount


@inline
def _outside(forest: Forest, shape: Shape, root: int, rules: ByRule, at: Chart, dual: bool) -> None:
    """Share each item's posterior between its edges, which hand it to their rules and children."""
    for item in range(root + 1):
        at.posterior[item] = at.posterior_slope[item] = 0.0
    at.posterior[root] = 1.0
    for item in range(root, 0, -1):
        posterior, slope = at.posterior[item], at.posterior_slope[item]
        if posterior == 0.0:
            continue
        start, stop = edges_of(forest, shape, item)
        total = _exponentiate(at, stop - start, _score_edges(forest, rules, at, start, stop))
        for edge in range(start, stop):
            share = at.shares[edge - start] / total
            if share > 0.0:
                _hand_down(forest, edge, share * posterior, at.posterior, rules.counts)
                if dual:
                    excess = _edge_cost(forest, rules, at, edge) - at.mean_cost[item]
                    change = share * (slope + posterior * excess)
                    _hand_down(forest, edge, change, at.posterior_slope, rules.product)


@kernel
def _passes(
    forest_arrays: Forest,
    shape: Shape,
    root: int,
    rule_arrays: ByRule,
    chart_arrays: Chart,
    maximise: bool,
) -> None:
    forest, rules = simd.pointer(forest_arrays), simd.pointer(rule_arrays)
    at, dual = simd.pointer(chart_arrays), len(rule_arrays.direction) > 0
    _inside(forest, shape, root, rules, at, maximise, dual)
    if len(rule_arrays.counts) > 0 and math.isfinite(at.inside[root]):
        _outside(forest, shape, root, rules, at, dual)
