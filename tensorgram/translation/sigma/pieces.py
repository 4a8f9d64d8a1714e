"""Runs of arcs, and how they are recombined and pruned.

A *piece* is a run of arcs, known by its first arc, its last arc and the tokens that it consumes.
The pieces of a word are its arcs, and those of a node are the *items* that become nodes of the
result. `Chart.pieces` holds these in its first half. The second holds the *prefixes* of the current
node's edges, each of which points `back` to the prefix before it, and to the piece that it `added`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline
from tensorgram.translation.heap import push, replace_top
from tensorgram.translation.numbering import ABSENT, Ids, Records, home_slot
from tensorgram.translation.sigma.automaton import HUB, TokenSets

#: `left` and `right` are ABSENT in a piece without words.
PIECE = np.dtype(
    [
        ("score", "f8"),
        ("merit", "f8"),
        *((name, "i4") for name in ("left", "right", "back", "added")),
    ]
)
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
    pieces: Records
    tokens: TokenSets  # [pieces]
    offsets: NDArray[np.int64]  # [cells + 1], into `pieces`
    complete: NDArray[np.int64]  # [edges, 2]: the range of prefixes that have all its steps
    table: Ids
    heap: Records


@inline
def bit_count(bits: int) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count


@inline
def clear_table(chart: Any, pieces: int) -> int:
    """Empty as much of the table as so many pieces need."""
    for slot in range(2 * pieces + 1):
        chart.table[slot] = ABSENT
    return 2 * pieces + 1


@inline
def slot_of(chart: Any, slots: int, row: int) -> int:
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
def is_new(chart: Any, slots: int, row: int) -> bool:
    """Enter a piece in the table. If one like it is there, that becomes the better of the two."""
    slot = slot_of(chart, slots, row)
    if chart.table[slot] == ABSENT:
        chart.table[slot] = row
    elif chart.pieces[row].score > chart.pieces[chart.table[slot]].score:
        chart.pieces[chart.table[slot]] = chart.pieces[row]
    return chart.table[slot] == row


@inline
def copy_piece(chart: Any, row: int, to: int) -> None:
    chart.pieces[to] = chart.pieces[row]
    for column in range(chart.tokens.shape[1]):
        chart.tokens[to, column] = chart.tokens[row, column]


@inline
def narrow(fsa: Any, guide: Any, chart: Any, node: int, first: int, stop: int) -> int:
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
            copy_piece(chart, row, kept)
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
        count += bit_count(strays)
    return count
