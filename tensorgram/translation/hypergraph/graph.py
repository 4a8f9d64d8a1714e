"""The translations of one sentence as an acyclic hypergraph.

Nodes are in topological order, tails before heads, and the last one is the goal. Every node has a
derivation and takes part in one of the goal's; a graph without nodes has no translation.

A parser makes a *bundled* graph, whose edges each name a group of rules and which holds for any
weights. `LogLinear.unbundle` gives each rule an edge of its own, and all search is on such graphs.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import kernel
from tensorgram.translation.numbering import ABSENT, Ids, concatenated_ranges, offsets_of

Offsets = NDArray[np.int64]


class Hypergraph(NamedTuple):
    edge_offsets: Offsets  # [nodes + 1]: each node's incoming edges
    tail_offsets: Offsets  # [edges + 1]
    tails: Ids
    rules: Ids  # [edges]: a rule, or a group if the graph is bundled
    values: NDArray[np.float32]  # [edges, k]: the first k of the model's context features
    names: Ids  # [nodes, 3]: the label, and the start and stop of the source span

    @property
    def node_count(self) -> int:
        return len(self.edge_offsets) - 1

    def heads(self) -> Ids:
        return np.repeat(np.arange(self.node_count, dtype=np.int32), np.diff(self.edge_offsets))

    def tails_of(self, edge: int) -> list[int]:
        return self.tails[self.tail_offsets[edge] : self.tail_offsets[edge + 1]].tolist()


class Edge(NamedTuple):
    head: int
    tails: Sequence[int]
    rule: int
    values: Sequence[float] = ()


def hypergraph_of(names: Sequence[tuple[int, int, int]], edges: Sequence[Edge]) -> Hypergraph:
    """`assemble` for lists."""
    width = len(edges[0].values) if edges else 0
    return assemble(
        np.array([edge.head for edge in edges], np.int32),
        offsets_of([len(edge.tails) for edge in edges]),
        np.array([tail for edge in edges for tail in edge.tails], np.int32),
        np.array([edge.rule for edge in edges], np.int32),
        np.array([edge.values for edge in edges], np.float32).reshape(len(edges), width),
        np.array(names, np.int32).reshape(-1, 3),
    )


def assemble(
    heads: Ids,
    tail_offsets: Offsets,
    tails: Ids,
    rules: Ids,
    values: NDArray[np.float32],
    names: Ids,
) -> Hypergraph:
    """From nodes in topological order and edges in any, keep what the last node's derivations use.

    An edge whose head is ABSENT is dropped.
    """
    edges, edge_offsets, numbers = _useful_part(heads, tail_offsets, tails, len(names))
    arities = tail_offsets[edges + 1] - tail_offsets[edges]
    return Hypergraph(
        edge_offsets,
        offsets_of(arities),
        numbers[tails[concatenated_ranges(tail_offsets[edges], arities)]],
        rules[edges],
        values[edges],
        names[numbers != ABSENT],
    )


def with_edges(graph: Hypergraph, kept: NDArray[np.bool_]) -> Hypergraph:
    heads = np.where(kept, graph.heads(), np.int32(ABSENT))
    return assemble(heads, graph.tail_offsets, graph.tails, graph.rules, graph.values, graph.names)


@kernel
def _useful_part(
    heads: Ids, tail_offsets: Offsets, tails: Ids, nodes: int
) -> tuple[NDArray[Any], Offsets, Ids]:
    """The useful edges in order of their heads, their offsets, and each node's new number."""
    first = np.full(nodes, ABSENT, np.int32)  # each node's edges, as a linked list
    following = np.empty(len(heads), np.int32)
    for edge in range(len(heads) - 1, -1, -1):
        if heads[edge] != ABSENT:
            following[edge], first[heads[edge]] = first[heads[edge]], edge

    productive, usable = np.zeros(nodes, np.bool_), np.zeros(len(heads), np.bool_)
    for node in range(nodes):
        edge = first[node]
        while edge != ABSENT:
            usable[edge] = True
            for place in range(tail_offsets[edge], tail_offsets[edge + 1]):
                if tails[place] >= node:
                    raise ValueError("The nodes are not in topological order.")
                usable[edge] &= productive[tails[place]]
            productive[node] |= usable[edge]
            edge = following[edge]

    reached = np.zeros(nodes, np.bool_)
    for node in range(nodes - 1, -1, -1):
        reached[node] |= node == nodes - 1 and productive[node]
        edge = first[node] if reached[node] else ABSENT
        while edge != ABSENT:
            for place in range(tail_offsets[edge], tail_offsets[edge + 1]):
                reached[tails[place]] |= usable[edge]
            edge = following[edge]

    edges, offsets = np.empty(len(heads), np.int64), np.zeros(nodes + 1, np.int64)
    numbers, kept, size = np.full(nodes, ABSENT, np.int32), 0, 0
    for node in range(nodes):
        if reached[node]:
            edge = first[node]
            while edge != ABSENT:
                edges[size] = edge
                size += usable[edge]
                edge = following[edge]
            numbers[node], offsets[kept + 1] = kept, size
            kept += 1
    return edges[:size], offsets[: kept + 1], numbers
