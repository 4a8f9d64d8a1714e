"""Samples and the k best derivations, by walking down from the root of a filled chart.

A walk expands its nodes breadth first, and weighs only the edges of the items that it visits. A
derivation is thus a list of choices, one edge for each node.

The k best follow Lawler (1972). The derivations not yet found fall into classes, each of which
agrees with a found one up to some node and takes a worse edge there. The Viterbi chart tells what
the best of each class weighs, and a heap orders the classes.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.cpu.buckets import unpack
from tensorgram.charts.cpu.edges import edges_of
from tensorgram.charts.cpu.forest import NO_CHILD, Forest, Shape
from tensorgram.charts.cpu.job import write_node
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import Buffer

NONE = -1


class Filled(NamedTuple):
    """One pair's weights: all logs, or all plain numbers as the exact charts' lanes hold them."""

    rules: Buffer[np.float64]  # in the order of `Rules.flatten()`
    inside: Buffer[np.float64]
    address: Buffer[np.int64]  # by item: its place in `inside`


@inline
def _inside_of(at: Filled, in_logs: bool, item: int) -> float:
    if item == NO_CHILD:
        return 0.0 if in_logs else 1.0
    return at.inside[at.address[item]]


@inline
def _weigh(forest: Forest, at: Filled, in_logs: bool, edge: int) -> float:
    rule = at.rules[forest.place[edge]]
    left = _inside_of(at, in_logs, forest.left[edge])
    right = _inside_of(at, in_logs, forest.right[edge])
    return left + right + rule if in_logs else left * right * rule


@inline
def _take(
    forest: Forest,
    edge: int,
    queue: NDArray[np.int64],
    node: int,
    count: int,
    nodes: NDArray[np.int32],
) -> int:
    """Record a node, and queue its children. Returns the new length of the queue."""
    write_node(nodes, node, forest.rule[edge], unpack(forest.key[queue[node]]))
    for child in (forest.left[edge], forest.right[edge]):
        if child != NO_CHILD:
            queue[count] = child
            count += 1
    return count


@inline
def _draw_edge(
    forest: Forest, shape: Shape, at: Filled, in_logs: bool, item: int, draw: float
) -> int:
    """If rounding leaves the shares short of the draw, the last possible edge takes the rest."""
    start, stop = edges_of(forest, shape, item)
    inside, chosen = _inside_of(at, in_logs, item), start
    rest = draw if in_logs else draw * inside
    for edge in range(start, stop):
        weight = _weigh(forest, at, in_logs, edge)
        share = math.exp(weight - inside) if in_logs else weight
        if share > 0.0:
            chosen, rest = edge, rest - share
            if rest < 0.0:
                break
    return chosen


@kernel
def sample(
    forest_arrays: Forest,
    shape: Shape,
    root: int,
    filled: Filled,
    in_logs: bool,
    draws: NDArray[np.float64],
    nodes: NDArray[np.int32],
) -> None:
    """Fill `nodes` [samples, node limit, 5] from uniform `draws` [samples, node limit].

    The chart holds sums, and the pair must have a derivation.
    """
    forest, at = simd.pointer(forest_arrays), simd.pointer(filled)
    queue = np.empty(nodes.shape[1], np.int64)
    for number in range(len(nodes)):
        queue[0], node, count = root, 0, 1
        while node < count:
            edge = _draw_edge(forest, shape, at, in_logs, queue[node], draws[number, node])
            count = _take(forest, edge, queue, node, count, nodes[number])
            node += 1


@inline
def _next_best(
    forest: Forest, at: Filled, in_logs: bool, start: int, stop: int, after: int
) -> tuple[int, float]:
    """The best edge, or the one that ranks next `after` another, and the log weight that it loses.

    Earlier edges win ties. The edge is NONE if no other is possible.
    """
    limit = math.inf if after == NONE else _weigh(forest, at, in_logs, after)
    chosen, best = NONE, -math.inf if in_logs else 0.0
    for edge in range(start, stop):
        weight = _weigh(forest, at, in_logs, edge)
        if weight > best and (weight < limit or weight == limit and edge > after):
            chosen, best = edge, weight
    return chosen, limit - best if in_logs else math.log(limit) - math.log(best)


@kernel
def best(
    forest_arrays: Forest,
    shape: Shape,
    root: int,
    filled: Filled,
    in_logs: bool,
    nodes: NDArray[np.int32],
) -> float:
    """Fill `nodes` [k, node limit, 5], best first, as far as there are derivations.

    The chart holds maxima, and the pair must have a derivation. Returns how far the log weight of
    the k-th lies below the best, or inf if there are fewer.
    """
    forest, at = simd.pointer(forest_arrays), simd.pointer(filled)
    queue = np.empty(nodes.shape[1], np.int64)
    choices = np.empty(nodes.shape[:2], np.int64)
    # The loss against the best, the derivation to follow, the node at which to leave it, and how
    classes = [(0.0, NONE, NONE, NONE)]
    loss = 0.0
    for rank in range(len(nodes)):
        if len(classes) == 0:
            return math.inf
        loss, followed, turn, turning_edge = heapq.heappop(classes)
        queue[0], node, count = root, 0, 1
        while node < count:
            start, stop = edges_of(forest, shape, queue[node])
            if node < turn:
                edge = choices[followed, node]
            else:
                edge = turning_edge
                if node > turn:
                    edge, _ = _next_best(forest, at, in_logs, start, stop, NONE)
                worse, lost = _next_best(forest, at, in_logs, start, stop, edge)
                if worse != NONE:
                    heapq.heappush(classes, (loss + lost, rank, node, worse))
            choices[rank, node] = edge
            count = _take(forest, edge, queue, node, count, nodes[rank])
            node += 1
    return loss
