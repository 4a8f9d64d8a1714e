"""Intersect a hypergraph with a language model, best first (Chiang, 2007).

An *item* is a node with a language model state, and becomes a node of the result. A *candidate* is
an edge with a choice of one item for each tail, given by the items' ranks. Taking a candidate
queues its neighbours along the tails from its `pivot` on, so each is queued once. Without limits
every candidate is taken, and the intersection is exact.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.heap import ENTRY, drop_top, push
from tensorgram.translation.hypergraph.graph import Hypergraph, assemble
from tensorgram.translation.hypergraph.language_model import TargetModel, stays_open
from tensorgram.translation.hypergraph.model import LogLinear
from tensorgram.translation.lm.automaton import NO_HISTORY, advance, sentence_start
from tensorgram.translation.lm.model import END
from tensorgram.translation.numbering import ABSENT, Ids, Records, home_slot

_STATE_FIELDS = [
    ("score", "f8"),
    ("left_score", "f8"),  # the language model's, for the left words
    ("key", "i8"),  # a hash of the state
    ("right", "i4"),
    ("left_count", "i2"),
    ("open", "?"),
]
ITEM = np.dtype(_STATE_FIELDS, align=True)
CANDIDATE = np.dtype([*_STATE_FIELDS, ("lm", "f8"), ("edge", "i4"), ("pivot", "i4")], align=True)
_MIXER = 0x2545F4914F6CDD1D
#: An edge is scored only when its hope comes up. Context mostly raises a word's log probability, so
#: each seam beside a gap is granted this much. Without it, search errors are four times as common.
_SEAM_HOPE = 3.0
_LIKELY_POPS = 1000  # room for more at each node is made only when it runs out


class _Chart(NamedTuple):
    items: Records
    left_words: Ids  # [items, most left words]
    ranked: Ids  # [items]: each node's items, best first
    offsets: NDArray[np.int64]  # [nodes + 1], into `items` and `ranked`
    starts_sentence: NDArray[np.bool_]  # [nodes]


class _Queue(NamedTuple):
    """One node's candidates. The heap also holds ~edge for an edge that is not yet scored."""

    heap: Records
    candidates: Records
    left_words: Ids  # [candidates, most left words]
    ranks: Ids  # [candidates, most tails]


class _Taken(NamedTuple):
    """The edges of the result."""

    heads: Ids
    origins: Ids
    lm_scores: NDArray[np.float32]
    tail_offsets: NDArray[np.int64]
    tails: Ids


def cube_pruned(graph: Hypergraph, model: LogLinear, stack_size: int, pop_limit: int) -> Hypergraph:
    """Each node takes candidates until it has `stack_size` items, or has taken `pop_limit`."""
    room = graph.node_count * min(pop_limit, _LIKELY_POPS)
    while (result := _intersect(graph, model, model.lm, stack_size, pop_limit, room)) is None:
        room *= 4
    return result


def intersected(
    graph: Hypergraph, model: LogLinear, size_limit: int, lm: TargetModel | None = None
) -> Hypergraph | None:
    """The whole intersection, with `lm` or the model's own; None past `size_limit` edges."""
    return _intersect(graph, model, lm or model.lm, size_limit + 1, size_limit + 1, size_limit)


def _intersect(
    graph: Hypergraph, model: LogLinear, lm: TargetModel, stack_size: int, pops: int, size: int
) -> Hypergraph | None:
    if graph.node_count == 0:
        return graph
    arities = np.diff(graph.tail_offsets)
    arity = int(arities.max())
    items = min(size, graph.node_count * stack_size)
    queued = int(np.diff(graph.edge_offsets).max()) + pops * arity
    chart = _Chart(
        np.empty(items, ITEM),
        np.empty((items, lm.most_left_words), np.int32),
        np.empty(items, np.int32),
        np.zeros(graph.node_count + 1, np.int64),
        _sentence_starters(graph, lm),
    )
    queue = _Queue(
        np.empty(queued, ENTRY),
        np.empty(queued, CANDIDATE),
        np.empty((queued, lm.most_left_words), np.int32),
        np.empty((queued, arity), np.int32),
    )
    taken = _Taken(
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.float32),
        np.empty(size + 1, np.int64),
        np.empty(size * arity, np.int32),
    )
    scores = model.edge_scores(graph)
    seams = np.minimum(2 * arities, lm.offsets[graph.rules + 1] - lm.offsets[graph.rules] - 1)
    hopes = scores + model.rule_hopes[graph.rules] + _SEAM_HOPE * abs(model.lm_weight) * seams
    table = np.full(2 * min(stack_size, pops, items) + 1, ABSENT, np.int32)
    limits = (stack_size, pops)
    size = _fill(graph, scores, hopes, lm, model.lm_weight, limits, chart, queue, table, taken)
    if size < 0:
        return None
    origins = taken.origins[:size]
    values = np.zeros((size, max(1, graph.values.shape[1])), np.float32)
    values[:, : graph.values.shape[1]] = graph.values[origins]
    values[:, 0] += taken.lm_scores[:size]
    names = np.repeat(graph.names, np.diff(chart.offsets), axis=0)
    heads, tail_offsets = taken.heads[:size], taken.tail_offsets[: size + 1]
    return assemble(heads, tail_offsets, taken.tails, graph.rules[origins], values, names)


@kernel
def _sentence_starters(graph: Hypergraph, lm: TargetModel) -> NDArray[np.bool_]:
    """The nodes whose words come first in every translation. They are scored after <s>."""
    starts = np.ones(len(graph.edge_offsets) - 1, np.bool_)
    for node in range(len(starts) - 1, -1, -1):
        for edge in range(graph.edge_offsets[node], graph.edge_offsets[node + 1]):
            for tail in range(graph.tail_offsets[edge + 1] - graph.tail_offsets[edge]):
                if not starts[node] or lm.symbols[lm.offsets[graph.rules[edge]]] != ~tail:
                    starts[graph.tails[graph.tail_offsets[edge] + tail]] = False
    return starts


@kernel
def _fill(
    graph: Hypergraph,
    scores: NDArray[np.float64],
    hopes: NDArray[np.float64],
    lm: TargetModel,
    lm_weight: float,
    limits: tuple[int, int],
    chart: _Chart,
    queue: _Queue,
    table: Ids,
    taken: _Taken,
) -> int:
    """The number of edges taken, or -1 if they do not fit."""
    size, taken.tail_offsets[0] = 0, 0
    for node in range(len(chart.starts_sentence)):
        first, stop, last_edge = chart.offsets[node], chart.offsets[node], size + limits[1]
        waiting, made, scored = _queue_edges(graph, hopes, chart, queue, node), 0, 0
        while waiting and stop - first < limits[0] and size < last_edge:
            top = queue.heap[0].item
            waiting = drop_top(queue.heap, waiting)
            if top < 0:
                queue.candidates[made].edge, queue.candidates[made].pivot = ~top, 0
                for tail in range(queue.ranks.shape[1]):
                    queue.ranks[made, tail] = 0
                made += 1
            elif size == len(taken.heads):
                return -1
            else:
                item = _recombine(chart, queue, top, table, stop)
                stop += item == stop
                _record(graph, chart, queue, top, item, taken, size)
                size += 1
                made = _add_neighbours(graph, chart, queue, top, made)
            while scored < made:
                score = _score(graph, scores, lm, lm_weight, chart, queue, node, scored)
                waiting = push(queue.heap, waiting, score, scored)
                scored += 1
        _rank(chart, queue.heap, table, first, stop)
        chart.offsets[node + 1] = stop
    return size


@inline
def _queue_edges(graph: Any, hopes: Any, chart: Any, queue: Any, node: int) -> int:
    waiting = 0
    for edge in range(graph.edge_offsets[node], graph.edge_offsets[node + 1]):
        hope = hopes[edge]
        for place in range(graph.tail_offsets[edge], graph.tail_offsets[edge + 1]):
            hope += chart.items[chart.ranked[chart.offsets[graph.tails[place]]]].score
        waiting = push(queue.heap, waiting, hope, ~edge)
    return waiting


@inline
def _score(
    graph: Any, scores: Any, lm: Any, weight: float, chart: Any, queue: Any, node: int, index: int
) -> float:
    """Fill in a candidate's score and state."""
    candidate = queue.candidates[index]
    rule, score = graph.rules[candidate.edge], scores[candidate.edge]
    starts = chart.starts_sentence[node]
    state = sentence_start(lm.automaton) if starts else NO_HISTORY
    is_open, left_count, left_score, total = not starts and lm.most_left_words > 0, 0, 0.0, 0.0
    for place in range(lm.offsets[rule], lm.offsets[rule + 1]):
        symbol, item, words = lm.symbols[place], 0, 1
        if symbol < 0:
            tail = graph.tails[graph.tail_offsets[candidate.edge] + ~symbol]
            item = chart.ranked[chart.offsets[tail] + queue.ranks[index, ~symbol]]
            child = chart.items[item]
            score, words = score + child.score, child.left_count
            if is_open and left_count == 0:  # nothing precedes the child, so its state stands
                left_count, left_score = words, child.left_score
                state, is_open = child.right, child.open
                for offset in range(words):
                    queue.left_words[index, offset] = chart.left_words[item, offset]
                continue
            total -= child.left_score
        for offset in range(words):
            word = symbol if symbol >= 0 else chart.left_words[item, offset]
            step, state = advance(lm.automaton, state, word)
            total += step
            if is_open:
                queue.left_words[index, left_count] = word
                left_count, left_score = left_count + 1, left_score + step
                is_open = stays_open(lm, left_count, state)
        if symbol < 0 and not chart.items[item].open:
            state, is_open = chart.items[item].right, False
    if node == len(chart.starts_sentence) - 1:
        total, state = total + advance(lm.automaton, state, END)[0], NO_HISTORY
    key = (2 * np.int64(state) + is_open + _MIXER) * _MIXER
    for offset in range(left_count):
        key = ((key ^ (key >> 29)) + queue.left_words[index, offset] + 1) * _MIXER
    candidate.score, candidate.lm, candidate.key = score + weight * total, total, key
    candidate.left_count, candidate.left_score = left_count, left_score
    candidate.right, candidate.open = state, is_open
    return candidate.score


@inline
def _recombine(chart: Any, queue: Any, index: int, table: Ids, new: int) -> int:
    """The node's item with the candidate's state; `new` if there was none."""
    candidate = queue.candidates[index]
    slot = home_slot(candidate.key, len(table))
    while table[slot] != ABSENT:
        item = chart.items[table[slot]]
        if item.key == candidate.key:
            item.score = max(item.score, candidate.score)
            return table[slot]
        slot = slot + 1 if slot + 1 < len(table) else 0
    item, table[slot] = chart.items[new], new
    item.score, item.key, item.right = candidate.score, candidate.key, candidate.right
    item.left_count, item.left_score = candidate.left_count, candidate.left_score
    item.open, chart.ranked[new] = candidate.open, slot  # the slot, until _rank frees it
    for offset in range(candidate.left_count):
        chart.left_words[new, offset] = queue.left_words[index, offset]
    return new


@inline
def _record(graph: Any, chart: Any, queue: Any, index: int, head: int, taken: Any, at: int) -> None:
    edge, start = queue.candidates[index].edge, taken.tail_offsets[at]
    taken.heads[at], taken.origins[at], taken.lm_scores[at] = head, edge, queue.candidates[index].lm
    arity = graph.tail_offsets[edge + 1] - graph.tail_offsets[edge]
    for tail in range(arity):
        items = chart.offsets[graph.tails[graph.tail_offsets[edge] + tail]]
        taken.tails[start + tail] = chart.ranked[items + queue.ranks[index, tail]]
    taken.tail_offsets[at + 1] = start + arity


@inline
def _add_neighbours(graph: Any, chart: Any, queue: Any, index: int, made: int) -> int:
    edge = queue.candidates[index].edge
    arity = graph.tail_offsets[edge + 1] - graph.tail_offsets[edge]
    for pivot in range(queue.candidates[index].pivot, arity):
        node = graph.tails[graph.tail_offsets[edge] + pivot]
        if chart.offsets[node] + queue.ranks[index, pivot] + 1 < chart.offsets[node + 1]:
            queue.candidates[made].edge, queue.candidates[made].pivot = edge, pivot
            for tail in range(arity):
                queue.ranks[made, tail] = queue.ranks[index, tail] + (tail == pivot)
            made += 1
    return made


@inline
def _rank(chart: Any, heap: Any, table: Ids, first: int, stop: int) -> None:
    """Sort a finished node's items, and empty the table for the next."""
    for item in range(first, stop):
        table[chart.ranked[item]] = ABSENT
        push(heap, item - first, chart.items[item].score, item)
    for place in range(first, stop):
        chart.ranked[place] = heap[0].item
        drop_top(heap, stop - place)
