"""Inside, outside and best parse over a chart's items, for either grammar, exact or pruned.

A grammar supplies `edge_count(bispan)` and `edge(items, bispan, number, wanted, slot_of)`, which
returns an `Edge`. Edges are derived from the bispan in each pass and never stored.

Inside weights are float64 logs, so no pair is out of range. The outside pass hands each item's
posterior down to its children and rules as integers, in units of 1 / WHOLE. Integer atomics give
the same sum in any order, so counts repeat to the last bit.

The threads of a program share one pair's chart. Children are shorter than their parent, so within
a bucket no thread reads what another writes, and a barrier follows each bucket.
"""

from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensorgram.charts.cuda import launch
from tensorgram.charts.cuda.items import LOG_ZERO, MISSING, Items, unpack
from tensorgram.charts.rules import NO_RULE, Parse, Rules, node_limit

WHOLE = tl.constexpr(2.0**60)
#: A derivation uses a structural rule up to 2^13 times, so those counts have a coarser unit.
COARSER = tl.constexpr(12)
#: Inside weight and posterior.
SLOT_BYTES = 16


class Edge(NamedTuple):
    alive: tl.tensor  # the rule applies, and the chart holds its children
    rule: tl.tensor
    place: tl.tensor  # of the rule in `Rules.flatten()`
    left: tl.tensor  # slots, or MISSING where the rule has no such child
    right: tl.tensor


class Chart(NamedTuple):
    """One pair's lengths and arrays."""

    n: tl.tensor
    m: tl.tensor
    weights: tl.tensor
    inside: tl.tensor
    posterior: tl.tensor  # under max, the number of the item's best edge
    single: tl.tensor  # whether float32 is precise enough for exp


def parse(
    edges: Any,
    slot_of: Any,
    items: Items,
    weights: Rules,
    lengths: Tensor,
    counts: bool,
    best: bool,
) -> tuple[Parse, tuple[Tensor, Tensor]]:
    """`edges` is the grammar's `cuda_edges` module. Also returns the slots' two arrays."""
    flat, dtype = weights.flatten().double(), weights.pair.dtype
    (batch, rules), slots = flat.shape, items.keys.shape[1]
    structure, limit = rules - weights.structure.shape[1], node_limit(items.rows, items.columns)
    log_z = launch.scratch(flat, 1, torch.float64)
    tally = flat.new_zeros((batch, rules if counts else 1), dtype=torch.int64)
    nodes = flat.new_full((batch, limit if best else 1, 5), NO_RULE, dtype=torch.int32)
    chart = launch.scratch(flat, slots, torch.float64), launch.scratch(flat, slots, torch.int64)
    launch.run(
        _parse,
        lengths,
        flat,
        *items,
        *chart,
        log_z,
        tally,
        nodes,
        *(items.keys.stride(0), slots, rules, structure, limit),
        *(int(flag) for flag in (dtype == torch.float32, counts, best)),
        edge_count=edges.edge_count,
        edge=edges.edge,
        slot_of=slot_of,
        ITEMS=launch.TILES.items,
        EDGES=launch.TILES.edges,
    )
    expected = None
    if counts:
        shares = tally.to(dtype).div_(WHOLE.value)
        shares[:, structure:] *= 1 << COARSER.value
        expected = Rules(*(part.contiguous() for part in weights.unflatten(shares)))
    return Parse(log_z[:, 0], expected, nodes if best else None), chart


@triton.jit
def _exp(x: tl.tensor, single: tl.tensor) -> tl.tensor:
    """Most GPUs are many times slower in float64. Only differences of logs come here."""
    if single:  # noqa: SIM108
        power = tl.exp(x.to(tl.float32)).to(tl.float64)
    else:
        power = tl.exp(x)
    return power


@triton.jit
def read_items(chart: Chart, items: Items, slot: tl.tensor, stop: tl.tensor) -> tl.tuple:
    """The bispans [ITEMS, 1] in these slots, and which of them belong to the pair."""
    bispan = unpack(tl.load(items.keys + slot, slot < stop, other=0))
    return bispan, (slot < stop) & (bispan[1] <= chart.n) & (bispan[3] <= chart.m)


@triton.jit
def score_of(chart: Chart, found: Edge) -> tl.tensor:
    score = tl.load(chart.weights + found.place, found.alive, other=LOG_ZERO)
    score += tl.load(chart.inside + found.left, found.alive & (found.left != MISSING), other=0.0)
    return score + tl.load(
        chart.inside + found.right, found.alive & (found.right != MISSING), other=0.0
    )


@triton.jit
def _inside(
    chart: Chart,
    items: Items,
    edge_count: tl.constexpr,
    edge: tl.constexpr,
    slot_of: tl.constexpr,
    ITEMS: tl.constexpr,
    EDGES: tl.constexpr,
    MAX: tl.constexpr,
) -> None:
    """Reads the inside weights of shorter buckets, each behind its barrier, and writes its own."""
    for length in range(chart.n + chart.m + 1):
        stop = tl.load(items.first + length + 1)
        for start in range(tl.load(items.first + length), stop, ITEMS):
            slot = start + tl.arange(0, ITEMS)[:, None]
            bispan, live = read_items(chart, items, slot, stop)
            count = tl.where(live, edge_count(bispan), 0)
            top = tl.full((ITEMS, 1), LOG_ZERO, tl.float64)
            total = tl.full((ITEMS, 1), 0.0, tl.float64)  # in units of exp(top)
            best = tl.full((ITEMS, 1), 0, tl.int32)
            for first_edge in range(0, tl.max(count), EDGES):
                number = first_edge + tl.arange(0, EDGES)[None, :]
                score = score_of(chart, edge(items, bispan, number, number < count, slot_of))
                higher = tl.maximum(top, tl.max(score, 1, keep_dims=True))
                if MAX:
                    winner = tl.where(score == higher, number, first_edge + EDGES)
                    best = tl.where(higher > top, tl.min(winner, 1, keep_dims=True), best)
                else:
                    base = tl.where(higher == LOG_ZERO, 0.0, higher)
                    terms = tl.sum(_exp(score - base, chart.single), 1, keep_dims=True)
                    total = total * _exp(top - base, chart.single) + terms
                top = higher
            tl.store(chart.inside + slot, top if MAX else top + tl.log(total), live)
            tl.store(chart.posterior + slot, best, live)  # zero for the outside pass
        tl.debug_barrier()


@triton.jit
def _outside(
    chart: Chart,
    items: Items,
    tally: tl.tensor,
    structure: tl.tensor,
    edge_count: tl.constexpr,
    edge: tl.constexpr,
    slot_of: tl.constexpr,
    ITEMS: tl.constexpr,
    EDGES: tl.constexpr,
) -> None:
    """Reads a bucket's posteriors behind the barriers of all longer buckets, which alone add to
    them, and adds to shorter buckets only. The tally is added to and never read.
    """
    kind = tl.arange(0, 2)
    structural = tl.full((ITEMS, 2), 0, tl.int64)
    for step in range(chart.n + chart.m + 1):
        length = chart.n + chart.m - step
        stop = tl.load(items.first + length + 1)
        for start in range(tl.load(items.first + length), stop, ITEMS):
            slot = start + tl.arange(0, ITEMS)[:, None]
            bispan, live = read_items(chart, items, slot, stop)
            posterior = tl.load(chart.posterior + slot, live, other=0)
            inside = tl.load(chart.inside + slot, posterior > 0, other=0.0)
            count = tl.where(posterior > 0, edge_count(bispan), 0)
            used = tl.full((ITEMS, 2), 0, tl.int64)
            for first_edge in range(0, tl.max(count), EDGES):
                number = first_edge + tl.arange(0, EDGES)[None, :]
                found = edge(items, bispan, number, number < count, slot_of)
                fraction = _exp(score_of(chart, found) - inside, chart.single)
                share = (posterior.to(tl.float64) * fraction + 0.5).to(tl.int64)
                _add(chart.posterior + found.left, share, found.left != MISSING)
                _add(chart.posterior + found.right, share, found.right != MISSING)
                _add(tally + found.place, share, found.place < structure)
                # Most of the SBITG's edges use the same two rules, so those add up in registers.
                by_kind = (found.place - structure)[:, :, None] == kind
                used += tl.sum(tl.where(by_kind, share[:, :, None], 0), 1)
            structural += ((used >> COARSER - 1) + 1) >> 1
        tl.debug_barrier()
    _add(tally + structure + kind, tl.sum(structural, 0), True)


@triton.jit
def _add(address: tl.tensor, share: tl.tensor, wanted: tl.tensor) -> None:
    tl.atomic_add(address, share, (share > 0) & wanted, sem="relaxed", scope="cta")


@triton.jit
def _trace(
    chart: Chart,
    items: Items,
    nodes: tl.tensor,
    root: tl.tensor,
    edge: tl.constexpr,
    slot_of: tl.constexpr,
) -> None:
    """Expand the best derivation breadth first. A node still in the queue holds its slot.

    One barrier puts the read of a node after its write, and one puts it before its overwriting.
    """
    tl.store(nodes, root)
    done, queued = tl.cast(0, tl.int32), tl.cast(1, tl.int32)
    while done < queued:
        tl.debug_barrier()
        node = nodes + 5 * done
        slot = tl.load(node)
        bispan = unpack(tl.load(items.keys + slot))
        number = tl.load(chart.posterior + slot).to(tl.int32)
        found = edge(items, bispan, number, number >= 0, slot_of)
        tl.debug_barrier()
        tl.store(node, found.rule)
        for side in tl.static_range(4):
            tl.store(node + (side + 1), bispan[side])
        tl.store(nodes + 5 * queued, found.left, found.left != MISSING)
        queued += (found.left != MISSING).to(tl.int32)
        tl.store(nodes + 5 * queued, found.right, found.right != MISSING)
        queued += (found.right != MISSING).to(tl.int32)
        done += 1


_SIZES = "beam rows columns key_stride slots rules structure limit single wants_counts wants_best"


@triton.jit(do_not_specialize=_SIZES.split())
def _parse(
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
    log_z: tl.tensor,
    tally: tl.tensor,
    nodes: tl.tensor,
    key_stride: tl.tensor,
    slots: tl.tensor,
    rules: tl.tensor,
    structure: tl.tensor,
    limit: tl.tensor,
    single: tl.tensor,
    wants_counts: tl.tensor,
    wants_best: tl.tensor,
    edge_count: tl.constexpr,
    edge: tl.constexpr,
    slot_of: tl.constexpr,
    ITEMS: tl.constexpr,
    EDGES: tl.constexpr,
) -> None:
    """Every pass ends in a barrier, so the next may read or overwrite the whole chart."""
    row = tl.program_id(0).to(tl.int64)
    n, m = tl.load(lengths + 2 * row), tl.load(lengths + 2 * row + 1)
    items = Items(keys + row * key_stride, first, blocks, beam, rows, columns)
    chart = Chart(
        n, m, weights + row * rules, inside + row * slots, posterior + row * slots, single != 0
    )
    _inside(chart, items, edge_count, edge, slot_of, ITEMS, EDGES, False)
    root = slot_of(items, (0 * n, n, 0 * m, m), n >= 0)
    total = tl.load(chart.inside + root, root != MISSING, other=LOG_ZERO)
    tl.store(log_z + row, total)
    tl.debug_barrier()  # every thread has the total before the pass under max overwrites it
    if (total > LOG_ZERO) & (total < -LOG_ZERO):
        if wants_counts != 0:
            tl.store(chart.posterior + root, tl.full((), WHOLE, tl.float64).to(tl.int64))
            tl.debug_barrier()
            own = tally + row * rules
            _outside(chart, items, own, structure, edge_count, edge, slot_of, ITEMS, EDGES)
        if wants_best != 0:
            _inside(chart, items, edge_count, edge, slot_of, ITEMS, EDGES, True)
            _trace(chart, items, nodes + row * limit * 5, root, edge, slot_of)
