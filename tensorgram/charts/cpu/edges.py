"""An item's edges, whichever the grammar or search."""

from tensorgram.charts.cpu.buckets import unpack
from tensorgram.charts.cpu.forest import EXACT_LTG, LISTED, Forest, Shape
from tensorgram.charts.itg import cpu_edges as itg
from tensorgram.charts.ltg import cpu_edges as ltg
from tensorgram.compiling.jit import inline


@inline
def edges_of(forest: Forest, shape: Shape, item: int) -> tuple[int, int]:
    """The range of the item's edges. In an exact chart, the next call overwrites them."""
    if shape.kind == LISTED:
        return forest.first[item], forest.first[item + 1]
    if shape.kind == EXACT_LTG:
        return 0, ltg.write_exact_edges(forest, shape, unpack(forest.key[item]))
    return 0, itg.write_exact_edges(forest, shape, unpack(forest.key[item]))
