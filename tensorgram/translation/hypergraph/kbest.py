"""The best derivations with distinct words, lazily (Huang and Chiang, 2005, algorithm 3).

A derivation is an edge with one derivation for each tail. Derivation e is edge e with the best of
each. A node's accepted derivations form a list through `next`, and those that wait form a skew
heap through `left` and `right`. Strings are compared by a polynomial hash.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.decoding import NBest
from tensorgram.translation.hypergraph.graph import Hypergraph, with_edges
from tensorgram.translation.hypergraph.model import EdgeWeights
from tensorgram.translation.numbering import ABSENT, Ids, Records, home_slot, offsets_of

_LINKS = ("edge", "pivot", "next", "left", "right", "words", "edges")
DERIVATION = np.dtype(
    [("score", "f8"), ("hash", "i8"), ("power", "i8"), *((name, "i4") for name in _LINKS)],
    align=True,
)
NODE = np.dtype([(name, "i4") for name in ("best", "last", "pending", "heap")])
_UNKNOWN = -2  # a `next` that nobody has asked for yet
_BASE = 0x2545F4914F6CDD1D
_ROOM_PER_TRANSLATION, _MOST_DERIVATIONS = 32, 1 << 23


class _Forest(NamedTuple):
    graph: Hypergraph
    scores: NDArray[np.float64]
    symbols: Ids
    offsets: NDArray[np.int64]
    nodes: Records
    derivations: Records
    children: Ids  # [derivations, most tails]
    seen: NDArray[np.int64]  # a hash set of (node, string); 0 is empty


def best_translations(graph: Hypergraph, model: EdgeWeights, count: int) -> NBest:
    """Return the `count` best distinct translations, each by its best derivation.

    The graph must not be empty.
    """
    rules = model.rules
    found, words, edges = _best_derivations(graph, model, count)
    starts, used = offsets_of(found["edges"])[:-1], graph.rules[edges]
    context = len(model.context_weights)
    features = np.zeros((len(edges), context + len(rules.feature_names)), np.float32)
    features[:, : graph.values.shape[1]] = graph.values[edges]
    features[:, context:] = rules.features[used]
    indicators = rules.indicators[used]
    return NBest(
        words,
        found["words"].copy(),
        np.add.reduceat(features, starts),
        found["score"].copy(),
        indicators[indicators != ABSENT] + np.int32(features.shape[1]),
        np.add.reduceat(indicators != ABSENT, starts, dtype=np.int32),
    )


def best_part(graph: Hypergraph, model: EdgeWeights, count: int) -> Hypergraph:
    """Keep only the edges of the `count` best translations, which may combine into others."""
    kept = np.zeros(len(graph.rules), np.bool_)
    kept[_best_derivations(graph, model, count)[2]] = True
    return with_edges(graph, kept)


def _best_derivations(
    graph: Hypergraph, model: EdgeWeights, count: int
) -> tuple[NDArray[Any], Ids, Ids]:
    """Return the best derivations' records, and their words and their edges laid end to end."""
    rules, scores = model.rules, model.edge_scores(graph)
    arity = int(np.diff(graph.tail_offsets).max())
    room = _ROOM_PER_TRANSLATION * count
    while True:
        size = len(scores) + room
        forest = _Forest(
            graph,
            scores,
            rules.symbols,
            rules.offsets,
            np.empty(graph.node_count, NODE),
            np.empty(size, DERIVATION),
            np.empty((size, arity), np.int32),
            np.zeros(2 * size, np.int64),
        )
        roots, complete = _enumerate(forest, count)
        if complete or room > _MOST_DERIVATIONS:
            break
        room *= 4

    found = forest.derivations[roots]
    words, edges = _unfold(forest, roots, found["words"].sum(), found["edges"].sum())
    return found, words, edges


@kernel
def _enumerate(forest: _Forest, count: int) -> tuple[Ids, bool]:
    """Return the goal's best derivations, and whether there was room to find them all."""
    graph, nodes, derivations = forest.graph, forest.nodes, forest.derivations
    for node in range(len(nodes)):
        heap = ABSENT
        for edge in range(graph.edge_offsets[node], graph.edge_offsets[node + 1]):
            for tail in range(graph.tail_offsets[edge + 1] - graph.tail_offsets[edge]):
                forest.children[edge, tail] = nodes[_tail(graph, edge, tail)].best
            heap = _wait(forest, heap, edge, edge, 0)
        nodes[node].best = nodes[node].last = heap
        nodes[node].heap = heap
        _take(forest, node)

    roots, stack = np.empty(count, np.int32), np.empty(len(nodes), np.int32)
    goal, made, found = len(nodes) - 1, len(forest.scores), 1
    roots[0] = nodes[goal].best
    while found < count:
        made = _find_next(forest, stack, goal, made)
        if made < 0 or derivations[roots[found - 1]].next == ABSENT:
            break
        roots[found] = nodes[goal].last
        found += 1
    return roots[:found], made >= 0


@inline
def _tail(graph: Any, edge: int, tail: int) -> int:
    return graph.tails[graph.tail_offsets[edge] + tail]


@inline
def _find_next(forest: Any, stack: Ids, goal: int, made: int) -> int:
    """Settle what follows the goal's last derivation. Returns `made` anew, or -1 when full."""
    graph, derivations, children = forest.graph, forest.derivations, forest.children
    stack[0], depth = goal, 1
    while depth:
        node, asked = forest.nodes[stack[depth - 1]], depth
        edge, first = derivations[node.pending].edge, derivations[node.pending].pivot
        arity = graph.tail_offsets[edge + 1] - graph.tail_offsets[edge]
        for pivot in range(first, arity):
            if depth == asked and derivations[children[node.pending, pivot]].next == _UNKNOWN:
                stack[depth] = _tail(graph, edge, pivot)
                depth += 1
        if depth > asked:
            continue
        if made + arity > len(derivations):
            return -1
        for pivot in range(first, arity):
            following = derivations[children[node.pending, pivot]].next
            if following != ABSENT:
                for tail in range(arity):
                    children[made, tail] = children[node.pending, tail]
                children[made, pivot] = following
                node.heap = _wait(forest, node.heap, made, edge, pivot)
                made += 1
        if node.heap == ABSENT:
            derivations[node.last].next = ABSENT
            depth -= 1
        elif _take(forest, stack[depth - 1]):
            derivations[node.last].next = node.pending
            node.last = node.pending
            depth -= 1
    return made


@inline
def _wait(forest: Any, heap: int, index: int, edge: int, pivot: int) -> int:
    """Score a derivation whose children are set, and return the heap with it."""
    derivation, offsets = forest.derivations[index], forest.graph.tail_offsets
    derivation.edge, derivation.pivot, derivation.score = edge, pivot, forest.scores[edge]
    derivation.next, derivation.left, derivation.right = _UNKNOWN, ABSENT, ABSENT
    for tail in range(offsets[edge + 1] - offsets[edge]):
        derivation.score += forest.derivations[forest.children[index, tail]].score
    return _merge(forest.derivations, heap, index)


@inline
def _take(forest: Any, number: int) -> bool:
    """Make the top of a node's heap its pending derivation, and say if its string is new."""
    node = forest.nodes[number]
    node.pending = node.heap
    derivation = forest.derivations[node.pending]
    node.heap = _merge(forest.derivations, derivation.left, derivation.right)
    rule, code, power, words, edges = forest.graph.rules[derivation.edge], 0, 1, 0, 1
    for place in range(forest.offsets[rule], forest.offsets[rule + 1]):
        symbol = forest.symbols[place]
        if symbol >= 0:
            code, power, words = code * _BASE + symbol + 1, power * _BASE, words + 1
        else:
            child = forest.derivations[forest.children[node.pending, ~symbol]]
            code, power = code * child.power + child.hash, power * child.power
            words, edges = words + child.words, edges + child.edges
    derivation.hash, derivation.power = code, power
    derivation.words, derivation.edges = words, edges
    key = ((code ^ (code >> 31)) * _BASE + number) * 2 + 1
    slot = home_slot(key, len(forest.seen))
    while forest.seen[slot] != 0 and forest.seen[slot] != key:
        slot = slot + 1 if slot + 1 < len(forest.seen) else 0
    is_new = forest.seen[slot] == 0
    forest.seen[slot] = key
    return is_new


@inline
def _merge(derivations: Any, one: int, other: int) -> int:
    if one == ABSENT or other == ABSENT:
        return max(one, other)
    if derivations[other].score > derivations[one].score:
        one, other = other, one
    root = one
    while True:
        parent = derivations[one]
        one, parent.right = parent.right, parent.left
        if one == ABSENT:
            parent.left = other
            return root
        if derivations[other].score > derivations[one].score:
            one, other = other, one
        parent.left = one


@kernel
def _unfold(forest: _Forest, roots: Ids, word_count: int, edge_count: int) -> tuple[Ids, Ids]:
    """Return the words and the edges of each derivation, one derivation after another."""
    words, edges = np.empty(word_count, np.int32), np.empty(edge_count, np.int32)
    stack = np.empty(word_count + edge_count, np.int32)  # words, and ~derivation
    written, visited = 0, 0
    for root in roots:
        stack[0], depth = ~root, 1
        while depth:
            depth -= 1
            top = stack[depth]
            if top >= 0:
                words[written] = top
                written += 1
                continue
            edges[visited] = forest.derivations[~top].edge
            rule = forest.graph.rules[edges[visited]]
            visited += 1
            for place in range(forest.offsets[rule + 1] - 1, forest.offsets[rule] - 1, -1):
                symbol = forest.symbols[place]
                stack[depth] = symbol if symbol >= 0 else ~forest.children[~top, ~symbol]
                depth += 1
    return words, edges
