"""Intersect a hypergraph with a target automaton or a σ-automaton.

The result has the same rules. The automaton's features follow the graph's own in `values`, and a
node's `names` go on with its token set, 32 tokens to a column. The goal's is left empty.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.heap import ENTRY
from tensorgram.translation.hypergraph.graph import Hypergraph, assemble, hypergraph_of
from tensorgram.translation.numbering import ABSENT
from tensorgram.translation.sigma.automaton import TargetAutomaton, token_sets
from tensorgram.translation.sigma.chart import TOO_LARGE, Taken, fill
from tensorgram.translation.sigma.pieces import PIECE, Chart, Guide
from tensorgram.translation.sigma.spelling import Spelling

_NO_LIMIT = 1 << 62


class Scores(NamedTuple):
    edges: NDArray[np.float64]  # of the graph
    weights: NDArray[np.float64]  # of the automaton's features


def intersected(
    spelling: Spelling, automaton: TargetAutomaton, size_limit: int, scores: Scores | None = None
) -> Hypergraph | None:
    """A derivation for each of the graph's with each valid path for its words.

    With `scores`, an edge keeps only its best way to each item, which preserves the best
    derivation. None if that takes more than `size_limit` trial joins of two pieces.
    """
    best_only = scores is not None
    scores = scores or Scores(np.zeros(len(spelling.starts)), np.zeros(automaton.values.shape[1]))
    spans = np.zeros((0, 0), np.int64)
    guide = Guide(*scores, best_only, _NO_LIMIT, size_limit, spans, 0.0)
    return _intersect(spelling, automaton, guide, size_limit)


def beam_intersected(
    spelling: Spelling, automaton: TargetAutomaton, scores: Scores, beam: int, stray_cost: float
) -> Hypergraph:
    """Keep `beam` items of each node, and as many ways through each step of an edge.

    They are ranked by score, less `stray_cost` for each token by which their token set differs
    from the node's span. The result may be empty though the intersection is not.
    """
    names = spelling.graph.names
    spans = token_sets(names[:, 1], names[:, 2], automaton.token_count)
    guide = Guide(*scores, True, beam, _NO_LIMIT, spans, stray_cost)
    widest = max(beam, int(np.bincount(automaton.arcs["word"]).max()))
    result = _intersect(spelling, automaton, guide, beam * (len(spelling.cells) + widest))
    assert result is not None
    return result


def _intersect(
    spelling: Spelling, automaton: TargetAutomaton, guide: Guide, joins: int
) -> Hypergraph | None:
    """`joins` bounds the pieces that joining makes and that are held at once."""
    graph, arc_count = spelling.graph, len(automaton.arcs)
    room = joins + len(graph.rules) + arc_count + 1
    chart = _chart(spelling, automaton, guide, room)
    taken = Taken(
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty((room, automaton.values.shape[1]), np.float32),
        np.empty(room + 1, np.int64),
        np.empty(room * int(np.diff(graph.tail_offsets).max()), np.int32),
    )
    taken.tail_offsets[0] = 0
    size = fill(spelling, automaton, guide, chart, taken)
    if size == TOO_LARGE:
        return None
    item_counts = np.diff(chart.offsets[-graph.node_count - 1 :])
    if item_counts[-1] == 0:
        return hypergraph_of([], [])
    origins, tokens = taken.origins[:size], chart.tokens[arc_count : chart.offsets[-1]]
    return assemble(
        taken.heads[:size],
        taken.tail_offsets[: size + 1],
        taken.tails,
        graph.rules[origins],
        np.hstack([graph.values[origins], taken.values[:size]]),
        np.hstack([np.repeat(graph.names, item_counts, axis=0), tokens.view(np.int32)]),
    )


def _chart(spelling: Spelling, automaton: TargetAutomaton, guide: Guide, room: int) -> Chart:
    """With a piece for each arc."""
    arcs = automaton.arcs
    chart = Chart(
        np.empty(2 * room, PIECE),
        np.empty((2 * room, automaton.tokens.shape[1]), np.int64),
        np.searchsorted(arcs["word"], np.arange(len(spelling.firsts) + 1)),
        np.empty((len(spelling.starts), 2), np.int64),
        np.empty(2 * room, np.int32),
        np.empty(min(guide.beam, room), ENTRY),
    )
    pieces, boxes = chart.pieces[: len(arcs)], arcs["box"]
    pieces["left"], pieces["right"] = arcs["left"], arcs["right"]
    # A phrase's score is shared between its arcs, so that pieces which cut it compare fairly.
    totals = np.bincount(boxes, np.einsum("af,f->a", automaton.values, guide.weights))
    pieces["score"] = totals[boxes] / np.bincount(boxes)[boxes]
    chart.tokens[: len(arcs)] = automaton.tokens * (arcs["word_before"] == ABSENT)[:, None]
    return chart
