"""The compiled intersection of a hypergraph with a target automaton.

A *piece* is a run of arcs, known by its first arc, its last arc and the tokens that it consumes.
The pieces of a word are its arcs, and those of a node are the *items* that become nodes of the
result. An edge joins the pieces of its steps from left to right, so only productive items are made.

`pieces` holds the cells' pieces in its first half. The second holds the *prefixes* of the current
node's edges, each of which points to the prefix before it and to the piece that it added.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.jit import inline, kernel
from tensorgram.translation.heap import push, replace_top
from tensorgram.translation.numbering import ABSENT, Ids, home_slot
from tensorgram.translation.phrase.coverage import orientation
from tensorgram.translation.sigma.automaton import HUB, TargetAutomaton, TokenSets
from tensorgram.translation.sigma.features import (
    BIGRAM,
    DISTORTION,
    DROPPED,
    GAP_COST,
    NEXT,
    PREVIOUS,
)
from tensorgram.translation.sigma.spelling import END, Spelling

#: `left` and `right` are ABSENT in a piece without words.
PIECE = np.dtype(
    [
        ("score", "f8"),
        ("merit", "f8"),
        *((name, "i4") for name in ("left", "right", "back", "added")),
    ]
)
TOO_LARGE = -1
_MIXER = 0x2545F4914F6CDD1D


class Guide(NamedTuple):
    """What the search keeps."""

    edge_scores: NDArray[np.float64]
    weights: NDArray[np.float64]  # of the automaton's features
    best_only: bool  # of an edge's ways to one item
    beam: int  # pieces of a node, or of a step
    size_limit: int  # pairs of pieces tried
    spans: TokenSets  # [nodes]
    stray_cost: float  # in the beam, of each token by which a piece differs from its node's span


class Chart(NamedTuple):
    pieces: NDArray[Any]
    tokens: TokenSets  # [pieces]
    offsets: NDArray[np.int64]  # [cells + 1], into `pieces`
    complete: NDArray[np.int64]  # [edges, 2]: the range of prefixes that have all its steps
    table: Ids
    heap: NDArray[Any]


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
                first, stop = stop, _narrow(fsa, guide, chart, node, stop, end)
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
    """Join each prefix to each piece of the step. The new prefixes run from `stop` to the result."""
    cell, head, row = spelling.cells[step], spelling.firsts.shape[1] + node, stop
    is_last, merges = step + 1 == spelling.stops[edge], guide.best_only and cell != END
    following = spelling.after[head] if is_last else spelling.firsts[spelling.cells[step + 1]]
    slots = _clear(chart, (stop - first) * (chart.offsets[cell + 1] - chart.offsets[cell]))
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
            row += _is_new(chart, slots, row) if merges else True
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
        left -= _bit_count(chart.tokens[row, column])
    return left


@inline
def _bit_count(bits: int) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count


@inline
def _clear(chart: Any, pieces: int) -> int:
    """Empty as much of the table as so many pieces need."""
    for slot in range(2 * pieces + 1):
        chart.table[slot] = ABSENT
    return 2 * pieces + 1


@inline
def _slot(chart: Any, slots: int, row: int) -> int:
    """The slot of the piece that is like this one, or the empty one where it belongs."""
    piece = chart.pieces[row]
    key = piece.left * _MIXER + piece.right
    for column in range(chart.tokens.shape[1]):
        key = key * _MIXER + chart.tokens[row, column]
    slot = home_slot(key, slots)
    while chart.table[slot] != ABSENT:
        other = chart.table[slot]
        alike = chart.pieces[other].left == piece.left and chart.pieces[other].right == piece.right
        for column in range(chart.tokens.shape[1]):
            alike &= chart.tokens[other, column] == chart.tokens[row, column]
        if alike:
            break
        slot = slot + 1 if slot + 1 < slots else 0
    return slot


@inline
def _is_new(chart: Any, slots: int, row: int) -> bool:
    """Enter a piece in the table. If one like it is there, that becomes the better of the two."""
    slot = _slot(chart, slots, row)
    if chart.table[slot] == ABSENT:
        chart.table[slot] = row
    elif chart.pieces[row].score > chart.pieces[chart.table[slot]].score:
        chart.pieces[chart.table[slot]] = chart.pieces[row]
    return chart.table[slot] == row


@inline
def _copy(chart: Any, row: int, to: int) -> None:
    chart.pieces[to] = chart.pieces[row]
    for column in range(chart.tokens.shape[1]):
        chart.tokens[to, column] = chart.tokens[row, column]


@inline
def _narrow(fsa: Any, guide: Any, chart: Any, node: int, first: int, stop: int) -> int:
    """Keep the beam's best of a range of pieces, and return where they stop."""
    if stop - first <= guide.beam:
        return stop
    for row in range(first, stop):
        piece = chart.pieces[row]
        piece.merit = piece.score - guide.stray_cost * _strays(fsa, guide, chart, node, row)
        if row - first < guide.beam:
            push(chart.heap, row - first, -piece.merit, row)
        elif -piece.merit < chart.heap[0].priority:
            replace_top(chart.heap, guide.beam, -piece.merit, row)
    for place in range(guide.beam):
        chart.pieces[chart.heap[place].item].merit = np.inf
    kept = first
    for row in range(first, stop):
        if chart.pieces[row].merit == np.inf:
            _copy(chart, row, kept)
            kept += 1
    return kept


@inline
def _strays(fsa: Any, guide: Any, chart: Any, node: int, row: int) -> int:
    """The tokens in only one of a piece and its node's span, but for those of a cut phrase."""
    piece, count = chart.pieces[row], 0
    for column in range(chart.tokens.shape[1]):
        strays = chart.tokens[row, column] ^ guide.spans[node, column]
        if piece.left != ABSENT and fsa.arcs[piece.left].source != HUB:
            strays &= ~fsa.tokens[piece.left, column]
        if piece.right != ABSENT and fsa.arcs[piece.right].target != HUB:
            strays &= ~fsa.tokens[piece.right, column]
        count += _bit_count(strays)
    return count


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
    slots = _clear(chart, count)
    for edge in edges:
        for row in range(chart.complete[edge, 0], chart.complete[edge, 1]):
            _copy(chart, row, stop)
            stop += _is_new(chart, slots, stop)
    chart.offsets[cell + 1] = _narrow(fsa, guide, chart, node, first, stop)
    slots = _clear(chart, chart.offsets[cell + 1] - first)
    for item in range(first, chart.offsets[cell + 1]):
        chart.table[_slot(chart, slots, item)] = item
    for edge in edges:
        for row in range(chart.complete[edge, 0], chart.complete[edge, 1]):
            item = chart.table[_slot(chart, slots, row)]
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
