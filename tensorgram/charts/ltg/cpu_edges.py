"""The SBLTG's edges, for a `Forest` of `cpu/forest.py`."""

from tensorgram.charts.cpu.forest import EXACT_LTG, NO_CHILD, Forest, Shape, exact_item, write_edge
from tensorgram.charts.ltg.rules import STEPS, STOP
from tensorgram.compiling.jit import inline

EXACT = EXACT_LTG
Bispan = tuple[int, int, int, int]


@inline
def applies(rule: int, bispan: Bispan) -> bool:
    """Whether the bispan has the tokens that a peeling rule takes."""
    s, t, u, v = bispan
    return (s < t or rule >= 6) and (u < v or 4 <= rule < 6)


@inline
def place_of(shape: Shape, rule: int, bispan: Bispan) -> int:
    """Where a rule's weight stands in `Rules.flatten()`."""
    s, t, u, v = bispan
    singletons = 4 * shape.rows * shape.columns
    if rule == STOP:
        return singletons + 2 * (shape.rows + shape.columns)
    i, j = t - 1 if STEPS[rule][1] else s, v - 1 if STEPS[rule][3] else u
    if rule < 4:
        return 4 * (i * shape.columns + j) + rule
    return singletons + 2 * (i if rule < 6 else shape.rows + j) + (rule & 1)


@inline
def write_stop(forest: Forest, shape: Shape, edge: int, bispan: Bispan) -> int:
    """Give an empty bispan its one edge. Returns the number of the next edge."""
    s, t, u, v = bispan
    if s < t or u < v:
        return edge
    return write_edge(forest, edge, STOP, place_of(shape, STOP, bispan), NO_CHILD, NO_CHILD)


@inline
def write_exact_edges(forest: Forest, shape: Shape, bispan: Bispan) -> int:
    """Returns how many there are."""
    s, t, u, v = bispan
    edge = write_stop(forest, shape, 0, bispan)
    for rule in range(STOP):
        if applies(rule, bispan):
            ds, dt, du, dv = STEPS[rule]
            child = exact_item(shape, s + ds, t + dt, u + du, v + dv)
            edge = write_edge(forest, edge, rule, place_of(shape, rule, bispan), child, NO_CHILD)
    return edge
