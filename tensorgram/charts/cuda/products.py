"""The Hessian of log Z times a direction, from the chart that a parse left behind.

The direction is a cost for each rule. A pass up the chart gives each item the mean cost of its
derivations. A pass down then hands on the derivative of each posterior along the direction, as
`passes._outside` hands on the posterior itself, and in the same integer units. No such derivative
exceeds twice the mean of the costs' magnitudes, so the direction is first divided by that mean.
"""

from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensorgram.charts.cuda import launch
from tensorgram.charts.cuda.items import LOG_ZERO, MISSING, Items
from tensorgram.charts.cuda.passes import COARSER, WHOLE, Chart, Edge, read_items, score_of
from tensorgram.charts.rules import Rules


class Slopes(NamedTuple):
    """One pair's derivatives along the direction."""

    direction: tl.tensor  # by rule
    mean_cost: tl.tensor  # by slot
    posterior: tl.tensor  # by slot, in units of 1 / WHOLE
    tally: tl.tensor  # by rule, likewise


def product(
    edges: Any,
    slot_of: Any,
    items: Items,
    weights: Rules,
    lengths: Tensor,
    chart: tuple[Tensor, Tensor],
    counts: Rules,
    direction: Rules,
) -> Rules:
    """`chart` and `counts` come from `passes.parse` of these float64 weights, without `best`."""
    flat, expected = weights.flatten(), counts.flatten()
    costs = direction.flatten().where(expected > 0, 0.0)
    scale = (expected * costs.abs()).sum(1, keepdim=True).clamp(min=1e-300)
    rules, slots = flat.shape[1], items.keys.shape[1]
    structure = rules - weights.structure.shape[1]
    tally = torch.zeros_like(flat, dtype=torch.int64)
    launch.run(
        _product,
        lengths,
        flat,
        *items,
        *chart,
        costs / scale,
        launch.scratch(flat, slots, torch.float64),
        launch.scratch(flat, slots, torch.int64),
        tally,
        *(items.keys.stride(0), slots, rules, structure),
        edge_count=edges.edge_count,
        edge=edges.edge,
        slot_of=slot_of,
        ITEMS=launch.TILES.items,
        EDGES=launch.TILES.edges,
    )
    slopes = tally.double() / WHOLE.value * scale
    slopes[:, structure:] *= 1 << COARSER.value
    return weights.unflatten(slopes)


@triton.jit
def _cost(slopes: Slopes, found: Edge) -> tl.tensor:
    """The mean cost of the derivations that begin with an edge."""
    cost = tl.load(slopes.direction + found.place, found.alive, other=0.0)
    cost += tl.load(slopes.mean_cost + found.left, found.alive & (found.left != MISSING), other=0.0)
    return cost + tl.load(
        slopes.mean_cost + found.right, found.alive & (found.right != MISSING), other=0.0
    )


@triton.jit
def _mean_costs(
    chart: Chart,
    items: Items,
    slopes: Slopes,
    edge_count: tl.constexpr,
    edge: tl.constexpr,
    slot_of: tl.constexpr,
    ITEMS: tl.constexpr,
    EDGES: tl.constexpr,
) -> None:
    """Reads the mean costs of shorter buckets, each behind its barrier, and writes its own."""
    for length in range(chart.n + chart.m + 1):
        stop = tl.load(items.first + length + 1)
        for start in range(tl.load(items.first + length), stop, ITEMS):
            slot = start + tl.arange(0, ITEMS)[:, None]
            bispan, live = read_items(chart, items, slot, stop)
            inside = tl.load(chart.inside + slot, live, other=LOG_ZERO)
            count = tl.where(inside > LOG_ZERO, edge_count(bispan), 0)
            mean = tl.full((ITEMS, 1), 0.0, tl.float64)
            for first_edge in range(0, tl.max(count), EDGES):
                number = first_edge + tl.arange(0, EDGES)[None, :]
                found = edge(items, bispan, number, number < count, slot_of)
                term = tl.exp(score_of(chart, found) - inside) * _cost(slopes, found)
                mean += tl.sum(tl.where(found.alive, term, 0.0), 1, keep_dims=True)
            tl.store(slopes.mean_cost + slot, mean, live)
            tl.store(slopes.posterior + slot, 0, live)
        tl.debug_barrier()


@triton.jit
def _hand_down(
    chart: Chart,
    items: Items,
    slopes: Slopes,
    structure: tl.tensor,
    edge_count: tl.constexpr,
    edge: tl.constexpr,
    slot_of: tl.constexpr,
    ITEMS: tl.constexpr,
    EDGES: tl.constexpr,
) -> None:
    """Reads a bucket's derivatives behind the barriers of all longer buckets, which alone add to
    them, and adds to shorter buckets only.
    """
    kind = tl.arange(0, 2)
    structural = tl.full((ITEMS, 2), 0, tl.int64)
    for step in range(chart.n + chart.m + 1):
        length = chart.n + chart.m - step
        stop = tl.load(items.first + length + 1)
        for start in range(tl.load(items.first + length), stop, ITEMS):
            slot = start + tl.arange(0, ITEMS)[:, None]
            bispan, live = read_items(chart, items, slot, stop)
            posterior = tl.load(chart.posterior + slot, live, other=0).to(tl.float64)
            reached = posterior > 0
            slope = tl.load(slopes.posterior + slot, reached, other=0).to(tl.float64)
            inside = tl.load(chart.inside + slot, reached, other=0.0)
            mean = tl.load(slopes.mean_cost + slot, reached, other=0.0)
            count = tl.where(reached, edge_count(bispan), 0)
            used = tl.full((ITEMS, 2), 0, tl.int64)
            for first_edge in range(0, tl.max(count), EDGES):
                number = first_edge + tl.arange(0, EDGES)[None, :]
                found = edge(items, bispan, number, number < count, slot_of)
                fraction = tl.exp(score_of(chart, found) - inside)
                change = fraction * (slope + posterior * (_cost(slopes, found) - mean))
                share = tl.where(found.alive, change, 0.0).to(tl.int64)
                _add(slopes.posterior + found.left, share, found.left != MISSING)
                _add(slopes.posterior + found.right, share, found.right != MISSING)
                _add(slopes.tally + found.place, share, found.place < structure)
                by_kind = (found.place - structure)[:, :, None] == kind
                used += tl.sum(tl.where(by_kind, share[:, :, None], 0), 1)
            structural += ((used >> COARSER - 1) + 1) >> 1
        tl.debug_barrier()
    _add(slopes.tally + structure + kind, tl.sum(structural, 0), True)


@triton.jit
def _add(address: tl.tensor, share: tl.tensor, wanted: tl.tensor) -> None:
    tl.atomic_add(address, share, (share != 0) & wanted, sem="relaxed", scope="cta")


_SIZES = "beam rows columns key_stride slots rules structure"


@triton.jit(do_not_specialize=_SIZES.split())
def _product(
    lengths: tl.tensor,
    weights: tl.tensor,
    keys: tl.tensor,
    first: tl.tensor,
    blocks: tl.tensor,
    beam: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    inside: tl.tensor,
    posterior: tl.tensor,
    direction: tl.tensor,
    mean_cost: tl.tensor,
    posterior_slope: tl.tensor,
    tally: tl.tensor,
    key_stride: tl.tensor,
    slots: tl.tensor,
    rules: tl.tensor,
    structure: tl.tensor,
    edge_count: tl.constexpr,
    edge: tl.constexpr,
    slot_of: tl.constexpr,
    ITEMS: tl.constexpr,
    EDGES: tl.constexpr,
) -> None:
    """A pair without a derivation has no posteriors, and so hands nothing down."""
    row = tl.program_id(0).to(tl.int64)
    n, m = tl.load(lengths + 2 * row), tl.load(lengths + 2 * row + 1)
    items = Items(keys + row * key_stride, first, blocks, beam, rows, columns)
    by_rule, by_slot = row * rules, row * slots
    chart = Chart(n, m, weights + by_rule, inside + by_slot, posterior + by_slot, n < 0)
    slopes = Slopes(
        direction + by_rule, mean_cost + by_slot, posterior_slope + by_slot, tally + by_rule
    )
    _mean_costs(chart, items, slopes, edge_count, edge, slot_of, ITEMS, EDGES)
    _hand_down(chart, items, slopes, structure, edge_count, edge, slot_of, ITEMS, EDGES)
