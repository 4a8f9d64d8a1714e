"""Packed parse forests, those of a batch of sentences in one hypergraph.

A node's span counts the tokens of the whole text. An edge has two tails, or none if its head is one
word. Each sentence's nodes are in a row and end in a TOP node, which has an edge from each root.
The goal has an edge from each TOP. `values` holds each edge's log probability given its head.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import kernel
from tensorgram.translation.hypergraph.graph import Hypergraph, Offsets, with_edges
from tensorgram.translation.hypergraph.pruning import Scores, inside_outside
from tensorgram.translation.numbering import ABSENT, Ids, best_first, offsets_of

TOP = -1  # as a label
_TOKENS_PER_BATCH = 1024
_TIE_BREAK, _ROUNDING = 1e-5, 1e-9


def batches(lengths: NDArray[np.int64]) -> Iterator[NDArray[np.int64]]:
    """The sentences that have a length, in runs."""
    sentences = np.flatnonzero(lengths)
    if len(sentences):
        batch_of = offsets_of(lengths[sentences])[:-1] // _TOKENS_PER_BATCH
        yield from np.split(sentences, np.flatnonzero(np.diff(batch_of)) + 1)


def forests_of(names: Ids, heads: Ids, children: Ids, rules: Ids | None = None) -> Hypergraph:
    """Add the goal to edges in order of their heads. `children` is [edges, 2], ABSENT for none."""
    tops = np.flatnonzero(names[:, 0] == TOP).astype(np.int32)
    present = children != ABSENT
    arities = np.append(present[:, 0].astype(np.int8) + present[:, 1], np.ones(len(tops), np.int8))
    numbers = np.full(len(arities), ABSENT, np.int32)
    if rules is not None:
        numbers[: len(rules)] = rules
    return Hypergraph(
        offsets_of(np.append(np.bincount(heads), len(tops))),
        offsets_of(arities),
        np.append(children[present], tops),
        numbers,
        np.zeros((len(arities), 1), np.float32),
        np.vstack([names, np.array([TOP, 0, 0], np.int32)]),
    )


def sentence_offsets(forests: Hypergraph) -> Offsets:
    """[sentences + 1], into the nodes."""
    return np.append(0, np.flatnonzero(forests.names[:-1, 0] == TOP) + 1)


def scores_of(forests: Hypergraph) -> Scores:
    return forests.values[:, 0].astype(np.float64)


def pruned(forests: Hypergraph, scores: Scores, nodes_per_word: int) -> Hypergraph:
    """Keep the nodes of each sentence through which the best parses go, and normalise the rest.

    An edge stays if its best parse is better than that of every dropped node.
    """
    offsets, heads = sentence_offsets(forests), forests.heads()
    sizes = np.append(np.diff(offsets), 1)
    _, origins, stops = forests.names[offsets[1:] - 1].T
    # Nodes that tie all stay or all go, so a repetitive line would keep its whole chart.
    places = np.arange(forests.node_count) - np.repeat(offsets, sizes)
    noise = _TIE_BREAK * np.sin(np.square(places, dtype=np.float64))
    inside, outside, merits = inside_outside(forests, scores + noise[heads])
    node_merits = (inside + outside)[:-1]
    ranked = node_merits[best_first(node_merits, offsets)]
    dropped = offsets[:-1] + nodes_per_word * (stops - origins) + 1
    lowest = np.where(dropped < offsets[1:], ranked[np.minimum(dropped, len(ranked) - 1)], -np.inf)
    lowest = np.minimum(lowest + _ROUNDING, ranked[offsets[:-1]] - _ROUNDING)
    kept = merits >= np.repeat(np.append(lowest, -np.inf), sizes)[heads]
    forests = with_edges(forests._replace(values=scores.astype(np.float32)[:, None]), kept)
    weights = posteriors(forests, scores_of(forests))[0]
    return forests._replace(values=weights.astype(np.float32)[:, None])


@kernel
def posteriors(forests: Hypergraph, scores: Scores) -> tuple[Scores, Scores]:
    """Inside-outside: each edge's log probability given its head, and each node's probability."""
    goal = len(forests.edge_offsets) - 2
    inside, weights, shares = np.zeros(goal), scores.copy(), np.ones(len(scores))
    for node in range(goal):
        edges = range(forests.edge_offsets[node], forests.edge_offsets[node + 1])
        best, total = -np.inf, 0.0
        for edge in edges:
            for place in range(forests.tail_offsets[edge], forests.tail_offsets[edge + 1]):
                weights[edge] += inside[forests.tails[place]]
            best = max(best, weights[edge])
        for edge in edges:
            shares[edge] = np.exp(weights[edge] - best)
            total += shares[edge]
        inside[node] = best + np.log(total)
        for edge in edges:
            weights[edge] -= inside[node]
            shares[edge] /= total

    probabilities = np.zeros(goal + 1)
    probabilities[goal] = 1.0
    for node in range(goal, -1, -1):
        for edge in range(forests.edge_offsets[node], forests.edge_offsets[node + 1]):
            for place in range(forests.tail_offsets[edge], forests.tail_offsets[edge + 1]):
                probabilities[forests.tails[place]] += probabilities[node] * shares[edge]
    return weights, probabilities
