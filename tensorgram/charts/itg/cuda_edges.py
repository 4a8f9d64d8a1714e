"""The SBITG's edges for the Triton kernels.

Edges 2 k and 2 k + 1 of an item are the straight and the inverted rule at its k-th split (i, j).
Edge 0 would have an empty left child, so it stands for a terminal's leaf rule.
"""

import triton
import triton.language as tl

from tensorgram.charts.cuda.items import MISSING, Items
from tensorgram.charts.cuda.passes import Edge
from tensorgram.charts.itg import rules

PAIR = tl.constexpr(rules.PAIR)
SOURCE = tl.constexpr(rules.SOURCE)
TARGET = tl.constexpr(rules.TARGET)
STRAIGHT = tl.constexpr(rules.STRAIGHT)


@triton.jit
def edge_count(bispan: tl.tuple) -> tl.tensor:
    s, t, u, v = bispan
    return 2 * (t - s + 1) * (v - u + 1)


@triton.jit
def edge(
    items: Items, bispan: tl.tuple, number: tl.tensor, wanted: tl.tensor, slot_of: tl.constexpr
) -> Edge:
    s, t, u, v = bispan
    width, height = t - s, v - u
    split, inverts = number >> 1, (number & 1) != 0
    across, down = split // (height + 1), split % (height + 1)
    i, j = s + across, u + down
    left_length = across + tl.where(inverts, height - down, down)
    splits = wanted & (left_length > 0) & (left_length < width + height)
    left = slot_of(items, (s, i, tl.where(inverts, j, u), tl.where(inverts, v, j)), splits)
    right = slot_of(
        items, (i, t, tl.where(inverts, u, j), tl.where(inverts, j, v)), left != MISSING
    )

    is_leaf = wanted & (number == 0) & ((width | height) == 1)
    leaf = tl.where(width == 0, TARGET, tl.where(height == 0, SOURCE, PAIR))
    singletons = items.rows * items.columns
    alone = singletons + tl.where(width == 0, items.rows + u, s)
    leaf_place = tl.where(leaf == PAIR, s * items.columns + u, alone)
    return Edge(
        is_leaf | (right != MISSING),
        tl.where(is_leaf, leaf, STRAIGHT + (number & 1)),
        tl.where(is_leaf, leaf_place, singletons + items.rows + items.columns + (number & 1)),
        left,
        right,
    )
