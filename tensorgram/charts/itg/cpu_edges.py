"""The SBITG's edges, for a `Forest` of `cpu/forest.py`."""

from tensorgram.charts.cpu.forest import (
    EXACT_ITG,
    NO_CHILD,
    Forest,
    Shape,
    exact_item,
    write_edge,
)
from tensorgram.charts.itg.rules import INVERTED, PAIR, SOURCE, STRAIGHT, TARGET
from tensorgram.charts.rules import bispan_number
from tensorgram.compiling.jit import inline

EXACT = EXACT_ITG
Bispan = tuple[int, int, int, int]
_bispan_number = inline(bispan_number)


@inline
def straight_place(shape: Shape, bispan: Bispan) -> int:
    """Where the straight rule's weight stands in `Rules.flatten()`. The inverted one's follows."""
    place = shape.rows * shape.columns + shape.rows + shape.columns
    if shape.has_spans:
        place += 2 * _bispan_number(bispan, shape.rows, shape.columns)
    return place


@inline
def write_leaf(forest: Forest, shape: Shape, edge: int, bispan: Bispan) -> int:
    """Give a bispan its leaf rule, if it has one. Returns the number of the next edge."""
    s, t, u, v = bispan
    if (t - s) | (v - u) != 1:
        return edge
    singletons = shape.rows * shape.columns
    if s == t:
        rule, place = TARGET, singletons + shape.rows + u
    elif u == v:
        rule, place = SOURCE, singletons + s
    else:
        rule, place = PAIR, s * shape.columns + u
    return write_edge(forest, edge, rule, place, NO_CHILD, NO_CHILD)


@inline
def write_exact_edges(forest: Forest, shape: Shape, bispan: Bispan) -> int:
    """Returns how many there are. A split that would leave a child empty has no edge."""
    s, t, u, v = bispan
    edge, place = write_leaf(forest, shape, 0, bispan), straight_place(shape, bispan)
    for i in range(s, t + 1):
        for j in range(u + (i == s), v + 1 - (i == t)):
            left, right = exact_item(shape, s, i, u, j), exact_item(shape, i, t, j, v)
            edge = write_edge(forest, edge, STRAIGHT, place, left, right)
        for j in range(u + (i == t), v + 1 - (i == s)):
            left, right = exact_item(shape, s, i, j, v), exact_item(shape, i, t, u, j)
            edge = write_edge(forest, edge, INVERTED, place + 1, left, right)
    return edge
