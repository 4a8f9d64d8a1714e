"""The SBLTG's edges for the Triton kernels. Edge r of an item is rule r; an empty item stops."""

import triton
import triton.language as tl

from tensorgram.charts.cuda.items import MISSING, Items
from tensorgram.charts.cuda.passes import Edge
from tensorgram.charts.ltg import rules

STOP = tl.constexpr(rules.STOP)
TAKES_LAST_SOURCE = tl.constexpr(rules.LAYOUT.takes_last_source)
TAKES_LAST_TARGET = tl.constexpr(rules.LAYOUT.takes_last_target)
TAKES_FIRST_SOURCE = tl.constexpr(sum(step[0] << rule for rule, step in enumerate(rules.STEPS)))
TAKES_FIRST_TARGET = tl.constexpr(sum(step[2] << rule for rule, step in enumerate(rules.STEPS)))


@triton.jit
def peel(items: Items, bispan: tl.tuple, rule: tl.tensor) -> tl.tuple:
    """Whether a peeling rule applies, its place among the weights, and the bispan it leaves."""
    s, t, u, v = bispan
    bit = 1 << rule
    last_source, last_target = (bit & TAKES_LAST_SOURCE) >> rule, (bit & TAKES_LAST_TARGET) >> rule
    rest = (
        s + ((bit & TAKES_FIRST_SOURCE) >> rule),
        t - last_source,
        u + ((bit & TAKES_FIRST_TARGET) >> rule),
        v - last_target,
    )
    i, j = tl.where(last_source != 0, t - 1, s), tl.where(last_target != 0, v - 1, u)
    alone = 4 * items.rows * items.columns + 2 * tl.where(rule < 6, i, items.rows + j) + (rule & 1)
    place = tl.where(rule < 4, 4 * (i * items.columns + j) + rule, alone)
    return (rest[0] <= rest[1]) & (rest[2] <= rest[3]), place, rest


@triton.jit
def edge_count(bispan: tl.tuple) -> tl.tensor:
    return tl.where((bispan[0] == bispan[1]) & (bispan[2] == bispan[3]), 1, STOP)


@triton.jit
def edge(
    items: Items, bispan: tl.tuple, number: tl.tensor, wanted: tl.tensor, slot_of: tl.constexpr
) -> Edge:
    stops = (bispan[0] == bispan[1]) & (bispan[2] == bispan[3])
    applies, place, rest = peel(items, bispan, number & 7)
    child = slot_of(items, rest, wanted & applies)
    stop_place = 4 * items.rows * items.columns + 2 * (items.rows + items.columns)
    return Edge(
        (child != MISSING) | (wanted & stops),
        tl.where(stops, STOP, number),
        tl.where(stops, stop_place, place),
        child,
        tl.full(child.shape, MISSING, tl.int32),
    )
