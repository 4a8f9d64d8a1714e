"""One pair's items and edges, as the kernels that serve both grammars read them.

Items are numbered from 1, children before parents. Item 0 is `NO_CHILD`, whose weight is one. A
beam lists all its edges. An exact chart has too many, so a kernel derives an item's edges when it
comes to that item: see `cpu/edges.py`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.bispans import pack
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline
from tensorgram.compiling.simd import Buffer

NO_CHILD = 0
#: Where an item's edges come from.
LISTED, EXACT_LTG, EXACT_ITG = range(3)


class Shape(NamedTuple):
    kind: int
    n: int  # the lengths for which an exact chart's items are numbered
    m: int
    rows: int  # the padded lengths of the weights
    columns: int
    has_spans: bool = False


class Forest(NamedTuple):
    key: Buffer[np.int64]  # by item
    first: Buffer[np.int64]  # by item of a beam: its first edge
    rule: Buffer[np.int32]  # by edge
    place: Buffer[np.int64]  # of the rule's weight in `Rules.flatten()`
    left: Buffer[np.int64]
    right: Buffer[np.int64]


class Rooted(NamedTuple):
    """A forest, and the item of the whole pair."""

    forest: Forest
    shape: Shape
    root: int


def empty_forest(items: int, edges: int) -> Forest:
    return _with_room(simd.scratch(items + 1, np.int64), items + 2, edges)


def exact_forest(shape: Shape) -> Rooted:
    """Every bispan, and room for the edges of any one of them."""
    keys = _exact_keys(shape.n, shape.m)
    forest = _with_room(keys, 0, 8 + 2 * (shape.n + 1) * (shape.m + 1))
    return Rooted(forest, shape, len(keys) - 1)


def _with_room(keys: NDArray[np.int64], listed_items: int, edges: int) -> Forest:
    by_edge = (simd.scratch(edges, dtype) for dtype in (np.int32, np.int64, np.int64, np.int64))
    return Forest(keys, simd.scratch(listed_items, np.int64), *by_edge)  # type: ignore[arg-type]


@lru_cache(maxsize=1)
def _exact_keys(n: int, m: int) -> NDArray[np.int64]:
    (s, t), (u, v) = _spans(n), _spans(m)
    return np.append(0, pack(s, t, 0, 0)[:, None] + pack(0, 0, u, v))


def _spans(length: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The starts and stops of all spans, in the order of `_span_number`."""
    from_end, width = np.tril_indices(length + 1)
    return length - from_end, length - from_end + width


@inline
def _span_number(start: int, stop: int, length: int) -> int:
    """Later starts come first, and then earlier stops, so a span follows all that it holds."""
    return ((length - start) * (length - start + 1) >> 1) + stop - start


@inline
def exact_item(shape: Shape, s: int, t: int, u: int, v: int) -> int:
    target_spans = _span_number(0, shape.m, shape.m) + 1
    return _span_number(s, t, shape.n) * target_spans + _span_number(u, v, shape.m) + 1


@inline
def write_edge(forest: Forest, edge: int, rule: int, place: int, left: int, right: int) -> int:
    """Returns the number of the next edge."""
    forest.rule[edge], forest.place[edge] = rule, place
    forest.left[edge], forest.right[edge] = left, right
    return edge + 1
