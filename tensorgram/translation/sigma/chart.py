"""The compiled intersection of a hypergraph with a target automaton.

Nodes are taken bottom-up, and an edge joins the pieces of its steps from left to right, so only
productive items are made. A piece that cuts a phrase is dropped at once if the graph cannot put the
phrase's next word beside it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.numbering import ABSENT, Ids
from tensorgram.translation.phrase.coverage import orientation
from tensorgram.translation.sigma.automaton import HUB, TargetAutomaton
from tensorgram.translation.sigma.features import (
    BIGRAM,
    DISTORTION,
    DROPPED,
    GAP_COST,
    NEXT,
    PREVIOUS,
)
from tensorgram.translation.sigma.pieces import (
    Chart,
    Guide,
    bit_count,
    clear_table,
    copy_piece,
    is_new,
    narrow,
    slot_of,
)
from tensorgram.translation.sigma.spelling import END, Spelling

TOO_LARGE = -1


class Taken(NamedTuple):
    """The edges of the result."""

    heads: Ids
    origins: Ids
    values: NDArray[np.float32]
    tail_offsets: NDArray[np.int64]
    tails: Ids


@kernel
def fill(spelling: Spelling, fsa: TargetAutomaton, guide: Guide, chart: Chart, taken: Taken) -> int:
    """The number of edges taken, or TOO_LARGE. The words' pieces are in the chart already."""
    edge_offsets, size, tried = spelling.graph.edge_offsets, 0, 0
    for node in range(len(edge_offsets) - 1):
        stop = len(chart.pieces) // 2
        for edge in range(edge_offsets[node], edge_offsets[node + 1]):
            first, stop = stop, stop + 1
            _start_edge(chart, first, guide.edge_scores[edge])
            for step in range(spelling.starts[edge], spelling.stops[edge]):
                cell = spelling.cells[step]
                tried += (stop - first) * (chart.offsets[cell + 1] - chart.offsets[cell])
                if tried > guide.size_limit:
                    return TOO_LARGE
                end = _extend(spelling, fsa, guide, chart, node, edge, step, first, stop)
                first, stop = stop, narrow(fsa, guide, chart, node, stop, end)
            chart.complete[edge, 0], chart.complete[edge, 1] = first, stop
        size = _finish_node(spelling, fsa, guide, chart, taken, node, size)
    return size


@inline
def _start_edge(chart: Any, row: int, score: float) -> None:
    piece = chart.pieces[row]
    piece.score, piece.left, piece.right = score, ABSENT, ABSENT
    for column in range(chart.tokens.shape[1]):
        chart.tokens[row, column] = 0


@inline
def _extend(
    spelling: Any,
    fsa: Any,
    guide: Any,
    chart: Any,
    node: int,
    edge: int,
    step: int,
    first: int,
    stop: int,
) -> int:
    """Join each prefix to each piece of the step. The new ones run from `stop` to the result."""
    cell, head, row = spelling.cells[step], spelling.firsts.shape[1] + node, stop
    is_last = step + 1 == spelling.stops[edge]
    merges = guide.best_only and cell != END  # all whole paths are alike, but k-best needs each
    following = spelling.after[head] if is_last else spelling.firsts[spelling.cells[step + 1]]
    slots = clear_table(chart, (stop - first) * (chart.offsets[cell + 1] - chart.offsets[cell]))
    for added in range(chart.offsets[cell], chart.offsets[cell + 1]):
        right = chart.pieces[added].right
        if right != ABSENT and not _allows(following, fsa.arcs[right].word_after):
            continue
        for back in range(first, stop):
            if not _join(fsa, guide.weights, chart, back, added, row):
                continue
            left = chart.pieces[row].left
            if left != ABSENT and not _allows(spelling.before[head], fsa.arcs[left].word_before):
                continue
            if cell == END and not _end_sentence(fsa, guide.weights, chart, row):
                continue
            row += is_new(chart, slots, row) if merges else True
    return row


@inline
def _allows(words: Any, word: int) -> bool:
    return word == ABSENT or words[word]


@inline
def _join(fsa: Any, weights: Any, chart: Any, back: int, added: int, row: int) -> bool:
    one, other, joined = chart.pieces[back], chart.pieces[added], chart.pieces[row]
    meet = one.right != ABSENT and other.left != ABSENT
    if meet and fsa.arcs[one.right].target != fsa.arcs[other.left].source:
        return False
    for column in range(chart.tokens.shape[1]):
        if chart.tokens[back, column] & chart.tokens[added, column]:
            return False
        chart.tokens[row, column] = chart.tokens[back, column] | chart.tokens[added, column]
    joined.score, joined.back, joined.added = one.score + other.score, back, added
    joined.left = other.left if one.left == ABSENT else one.left
    joined.right = one.right if other.right == ABSENT else other.right
    if meet and len(fsa.bigrams):
        bigram, jump, turn, previous, following = _junction(fsa, one.right, other.left)
        joined.score += weights[BIGRAM] * bigram - weights[DISTORTION] * jump
        joined.score += weights[PREVIOUS + turn] * previous + weights[NEXT + turn] * following
    return True


@inline
def _junction(fsa: Any, first: int, second: int) -> tuple[float, int, int, float, float]:
    """Of two arcs in a row: the bigram, the jump, the orientation, and its two scores."""
    one, other = fsa.arcs[first], fsa.arcs[second]
    bigram = fsa.bigrams[one.word, other.word]
    if one.target != HUB or one.start == ABSENT or other.start == ABSENT:
        return bigram, 0, 0, 0.0, 0.0
    turn = orientation(one.start, one.stop, other.start, other.stop)
    jump = abs(other.start - one.stop)
    return bigram, jump, turn, other.reordering[turn], one.reordering[3 + turn]


@inline
def _end_sentence(fsa: Any, weights: Any, chart: Any, row: int) -> bool:
    """Whether the path is valid. All that are become one item, which keeps no tokens."""
    dropped = _tokens_left(fsa, chart, row)
    if dropped:
        chart.pieces[row].score += weights[DROPPED] * GAP_COST * dropped
    for column in range(chart.tokens.shape[1]):
        chart.tokens[row, column] = 0
    return dropped == 0 or fsa.may_drop


@inline
def _tokens_left(fsa: Any, chart: Any, row: int) -> int:
    left = fsa.token_count
    for column in range(chart.tokens.shape[1]):
        left -= bit_count(chart.tokens[row, column])
    return left


@inline
def _finish_node(
    spelling: Any, fsa: Any, guide: Any, chart: Any, taken: Any, node: int, size: int
) -> int:
    """Make items of the complete prefixes, and an edge of each whose item is kept."""
    cell = spelling.firsts.shape[1] + node
    edges = range(spelling.graph.edge_offsets[node], spelling.graph.edge_offsets[node + 1])
    first, stop, count = chart.offsets[cell], chart.offsets[cell], 0
    for edge in edges:
        count += chart.complete[edge, 1] - chart.complete[edge, 0]
    slots = clear_table(chart, count)
    for edge in edges:
        for row in range(chart.complete[edge, 0], chart.complete[edge, 1]):
            copy_piece(chart, row, stop)
            stop += is_new(chart, slots, stop)
    chart.offsets[cell + 1] = narrow(fsa, guide, chart, node, first, stop)
    slots = clear_table(chart, chart.offsets[cell + 1] - first)
    for item in range(first, chart.offsets[cell + 1]):
        chart.table[slot_of(chart, slots, item)] = item
    for edge in edges:
        for row in range(chart.complete[edge, 0], chart.complete[edge, 1]):
            item = chart.table[slot_of(chart, slots, row)]
            if item != ABSENT:
                taken.heads[size], taken.origins[size] = item - len(fsa.arcs), edge
                _record(spelling, fsa, chart, taken, row, size)
                size += 1
    return size


@inline
def _record(spelling: Any, fsa: Any, chart: Any, taken: Any, row: int, at: int) -> None:
    """Follow a complete prefix back, for its tails and features."""
    edge, offsets, values = taken.origins[at], spelling.graph.tail_offsets, taken.values[at]
    taken.tail_offsets[at + 1] = taken.tail_offsets[at] + offsets[edge + 1] - offsets[edge]
    for feature in range(len(values)):
        values[feature] = 0
    for step in range(spelling.stops[edge] - 1, spelling.starts[edge] - 1, -1):
        added, row = chart.pieces[row].added, chart.pieces[row].back
        if spelling.tail_places[step] >= 0:
            taken.tails[taken.tail_offsets[at] + spelling.tail_places[step]] = added - len(fsa.arcs)
        else:
            for feature in range(len(values)):
                values[feature] += fsa.values[added, feature]
        if spelling.cells[step] == END and fsa.token_count:
            values[DROPPED] += GAP_COST * _tokens_left(fsa, chart, row)
        right, left = chart.pieces[row].right, chart.pieces[added].left
        if right != ABSENT and left != ABSENT and len(fsa.bigrams):
            bigram, jump, turn, previous, following = _junction(fsa, right, left)
            values[BIGRAM] += bigram
            values[DISTORTION] -= jump
            values[PREVIOUS + turn] += previous
            values[NEXT + turn] += following
