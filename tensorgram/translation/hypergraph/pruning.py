"""Viterbi inside and outside scores, and pruning by them."""

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import kernel
from tensorgram.translation.hypergraph.graph import Hypergraph, with_edges

Scores = NDArray[np.float64]
_ROUNDING = 1e-9  # so that a derivation's edges all stay or all go


@kernel
def inside_outside(graph: Hypergraph, scores: Scores) -> tuple[Scores, Scores, Scores]:
    """Each node's best inside and outside score, and the best derivation's through each edge."""
    nodes = len(graph.edge_offsets) - 1
    inside, outside = np.full(nodes, -np.inf), np.full(nodes, -np.inf)
    merits = scores.copy()
    for node in range(nodes):
        for edge in range(graph.edge_offsets[node], graph.edge_offsets[node + 1]):
            for place in range(graph.tail_offsets[edge], graph.tail_offsets[edge + 1]):
                merits[edge] += inside[graph.tails[place]]
            inside[node] = max(inside[node], merits[edge])
    for node in range(nodes - 1, -1, -1):
        if node == nodes - 1:
            outside[node] = 0.0
        for edge in range(graph.edge_offsets[node], graph.edge_offsets[node + 1]):
            merits[edge] += outside[node]
            for place in range(graph.tail_offsets[edge], graph.tail_offsets[edge + 1]):
                tail = graph.tails[place]
                outside[tail] = max(outside[tail], merits[edge] - inside[tail])
    return inside, outside, merits


def pruned(
    graph: Hypergraph, scores: Scores, beam: float = np.inf, edges: int | None = None
) -> Hypergraph:
    """The edges on a derivation within `beam` of the best; of those about the best `edges`."""
    merits = inside_outside(graph, scores)[2]
    lowest = merits.max(initial=-np.inf) - beam
    if edges is not None and edges < len(merits):
        lowest = max(lowest, np.partition(merits, -edges)[-edges])
    return with_edges(graph, merits >= lowest - _ROUNDING * (1 + abs(lowest)))
