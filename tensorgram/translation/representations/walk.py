"""Walk an automaton and a language model together, without weights, and give up at a limit.

OpenFst cannot be interrupted, so the walk measures a composition or a search before it is begun.
It also meets every pair of a history and a word that the composition needs. Those pairs spell the
model out as an acceptor without back-off arcs, which would be inexact as epsilons.

An *item* is a state of each, and the *entry* by which its cell was called. Entries, and the callers
that wait for them, are rows of the same table as the items.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.lm.automaton import Automaton, advance, sentence_start
from tensorgram.translation.lm.model import END
from tensorgram.translation.numbering import ABSENT, Ids, Records, home_slot, number_keys, pair_keys
from tensorgram.translation.representations.network import EPSILON, Acceptor, Network, acceptor_of

# A row's key is (entry, state, history) for an item, (_ENTRY, start state, history) for an entry,
# and (_CALLER - the entry called, return state, the caller's entry) for a caller.
_KIND, _STATE, _HISTORY, _NEXT, _EXITS, _CALLERS = range(6)
_ENTRY, _CALLER = -1, -2
_ROOT_ENTRY = 0
_QUERY = np.dtype([("history", "i4"), ("label", "i4"), ("score", "f4"), ("next", "i4")])
_FIRST_ROOM, _GROWTH = 1 << 15, 8
_LOWEST_SCORE = -1e6  # for an ARPA file's -inf, since an arc of infinite cost is never followed


class Scorer(NamedTuple):
    automaton: Automaton
    words: Ids  # [labels of words]: the model's id of each
    weight: float


class _Machine(NamedTuple):
    start: int
    offsets: NDArray[np.int64]
    arcs: Records
    finals: NDArray[np.float32]
    callees: Ids  # [cells]: the start state of each
    returns: NDArray[np.int64]  # [states]: the closing parentheses that leave each


class _Tables(NamedTuple):
    rows: Ids  # [rows, 6]
    slots: Ids
    queries: Records  # with EPSILON for the end of the sentence
    sizes: NDArray[np.int64]  # of `rows` and `queries`


def acceptor_for_lattice(lattice: Acceptor, scorer: Scorer, limit: int) -> Acceptor | None:
    """The model for a lattice's strings; None if composing the two makes over `limit` arcs."""
    machine = _Machine(*lattice, np.zeros(0, np.int32), np.zeros(len(lattice.finals), np.int64))
    queries = _queries(machine, scorer, False, limit)
    return None if queries is None else _spelled_out(queries, scorer)


def acceptor_for_network(network: Network, scorer: Scorer, limit: int) -> Acceptor | None:
    """The same for a pushdown automaton, whose shortest path must also keep to the limit.

    That search visits a cell once for each history that it is entered with. Composition visits it
    once, but ignores the stack and so returns to every caller.
    """
    whole, starts = network.whole, network.cell_offsets[:-1].astype(np.int32)
    calls = whole.arcs[whole.arcs["label"] >= network.first_call]
    distinct = number_keys(pair_keys(calls["label"], calls["target"]))[1]
    ends = starts[calls["label"][distinct] - network.first_call] + 1
    machine = _Machine(*whole, starts, np.bincount(ends, minlength=len(whole.finals)))
    if _queries(machine, scorer, True, limit) is None:
        return None
    # With only the balanced walk's arcs some parentheses would never close, and OpenFst aborts.
    queries = _queries(machine, scorer, False, limit)
    return None if queries is None else _spelled_out(queries, scorer)


def _queries(machine: _Machine, scorer: Scorer, balanced: bool, limit: int) -> NDArray[Any] | None:
    room = _FIRST_ROOM
    while True:
        room = limit if 2 * room > limit else room
        tables = _Tables(
            np.empty((room + 2, 6), np.int32),
            np.full(2 * room + 4, ABSENT, np.int32),
            np.empty(room, _QUERY),
            np.zeros(2, np.int64),
        )
        if _walk(machine, scorer.automaton, scorer.words, balanced, tables):
            return tables.queries[: tables.sizes[1]]
        if room == limit:
            return None
        room *= _GROWTH


def _spelled_out(queries: NDArray[Any], scorer: Scorer) -> Acceptor:
    """State 0 is the start, whose history the first query has."""
    queries = queries[number_keys(pair_keys(queries["history"], queries["label"]))[1]]
    states, first = number_keys(np.concatenate([queries["history"], queries["next"]], dtype="i8"))
    sources, targets = states.reshape(2, -1)
    costs = -scorer.weight * np.maximum(queries["score"], _LOWEST_SCORE)
    words = queries["label"] != EPSILON
    finals = np.full(len(first), np.inf, np.float32)
    finals[sources[~words]] = costs[~words]
    labels = queries["label"][words]
    return acceptor_of(0, sources[words], labels, costs[words], targets[words], finals)


@kernel
def _walk(machine: _Machine, lm: Automaton, words: Ids, balanced: bool, tables: _Tables) -> bool:
    """Whether it ends in as many steps as there is room for queries. A step may add a row."""
    rows, steps_left, row = tables.rows, len(tables.queries), 1
    _row(tables, _ENTRY, machine.start, sentence_start(lm))
    _row(tables, _ROOT_ENTRY, machine.start, sentence_start(lm))
    while row < tables.sizes[0]:
        kind, state, history = rows[row, _KIND], rows[row, _STATE], rows[row, _HISTORY]
        if kind <= _CALLER:
            steps_left = _join(tables, row, _CALLER - kind, _CALLERS, steps_left)
        elif kind != _ENTRY:
            for place in range(machine.offsets[state], machine.offsets[state + 1]):
                label, target = machine.arcs[place].label, machine.arcs[place].target
                steps_left -= 1 if label < len(words) else 3
                if steps_left < 0:
                    return False
                if label >= len(words):
                    start = machine.callees[label - len(words)]
                    entry = _row(tables, _ENTRY, start, history if balanced else 0)
                    _row(tables, entry, start, history)
                    _row(tables, _CALLER - entry, target, kind)
                elif label == EPSILON:
                    _row(tables, kind, target, history)
                else:
                    _row(tables, kind, target, _ask(tables, lm, history, label, words[label]))
            if machine.finals[state] < np.inf:
                steps_left -= 1 + machine.returns[state]
                if kind != _ROOT_ENTRY:
                    steps_left = _join(tables, row, kind, _EXITS, steps_left)
                elif steps_left >= 0:
                    _ask(tables, lm, history, EPSILON, END)
        if steps_left < 0:
            return False
        row += 1
    return True


@inline
def _join(tables: Any, row: int, entry: int, side: int, steps_left: int) -> int:
    """List a row among an entry's exits or callers, and pair it with each of the others."""
    rows = tables.rows
    rows[row, _NEXT], rows[entry, side] = rows[entry, side], row
    other = rows[entry, _EXITS + _CALLERS - side]
    while other != ABSENT:
        steps_left -= 1
        if steps_left < 0:
            break
        caller, item = (row, other) if side == _CALLERS else (other, row)
        _row(tables, rows[caller, _HISTORY], rows[caller, _STATE], rows[item, _HISTORY])
        other = rows[other, _NEXT]
    return steps_left


@inline
def _row(tables: Any, kind: int, state: int, history: int) -> int:
    """The row with this key, which is added if there is none."""
    rows, slots = tables.rows, tables.slots
    slot = home_slot(((np.int64(kind) << 32) + state) * 0x2545F491 + history, len(slots))
    while slots[slot] != ABSENT:
        row = slots[slot]
        if (rows[row, _KIND], rows[row, _STATE], rows[row, _HISTORY]) == (kind, state, history):
            return row
        slot = slot + 1 if slot + 1 < len(slots) else 0
    row = slots[slot] = tables.sizes[0]
    rows[row, _KIND], rows[row, _STATE], rows[row, _HISTORY] = kind, state, history
    rows[row, _EXITS] = rows[row, _CALLERS] = ABSENT
    tables.sizes[0] += 1
    return row


@inline
def _ask(tables: Any, lm: Automaton, history: int, label: int, word: int) -> int:
    """Note a query of the model, and return the history after it."""
    query = tables.queries[tables.sizes[1]]
    tables.sizes[1] += 1
    query.history, query.label = history, label
    query.score, query.next = advance(lm, history, word)
    return query.next
