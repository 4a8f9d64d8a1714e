"""An n-gram model as a back-off automaton that compiled code can query.

A state is the id of the longest suffix of the history that can still change a score, so two
histories with the same state may be recombined. State 0 is the empty history. `arcs` is one hash
table over (state, word), 16 bytes a slot. Each state has a 64-bit filter of the words that follow
it, which spares most of the look-ups that would fail.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.lm.model import BEGIN, END, UNKNOWN, NgramModel
from tensorgram.translation.numbering import ABSENT, Ids, Records, home_slot, word_ids

STATE = np.dtype([("followers", "i8"), ("backoff", "f4"), ("shorter", "i4")], align=True)
ARC = np.dtype([("key", "i8"), ("score", "f4"), ("state", "i4")], align=True)
NO_HISTORY = 0
LN_10 = math.log(10)


class Automaton(NamedTuple):
    """Scores are natural logarithms."""

    states: Records
    arcs: Records
    unigrams: Records  # the arcs of NO_HISTORY, by word


def build_automaton(model: NgramModel) -> Automaton:
    ngrams, short_ngrams = len(model.contexts), model.offsets[-2]
    automaton = Automaton(
        np.zeros(short_ngrams, STATE),
        np.zeros(ngrams * 3 // 2, ARC),
        np.zeros(len(model.words), ARC),
    )
    automaton.arcs["key"] = ABSENT
    automaton.states["backoff"] = model.backoffs[:short_ngrams] * LN_10
    is_state = np.zeros(ngrams, np.bool_)
    is_state[:short_ngrams] = model.backoffs[:short_ngrams] != 0
    is_state[model.contexts] = True
    _add_arcs(automaton, model.contexts, model.last_words, model.probabilities, is_state)
    return automaton


def sentence_score(model: NgramModel, automaton: Automaton, words: Sequence[str]) -> float:
    """The natural log probability of the words and </s>, after <s>."""
    return _score_sentence(automaton, word_ids(words, model.words, UNKNOWN))


@inline
def advance(lm: Automaton, state: int, word: int) -> tuple[float, int]:
    """The log probability of `word` in `state`, and the state after it."""
    score = 0.0
    while state != NO_HISTORY:
        history = lm.states[state]
        if (history.followers >> (word & 63)) & 1:
            key = _arc_key(state, word)
            arc = lm.arcs[_arc_slot(lm.arcs, key)]
            if arc.key == key:
                return score + arc.score, arc.state
        score += history.backoff
        state = history.shorter
    arc = lm.unigrams[word]
    return score + arc.score, arc.state


@inline
def sentence_start(lm: Automaton) -> int:
    return lm.unigrams[BEGIN].state


@inline
def _arc_key(state: int, word: int) -> int:
    return (np.int64(state) << 32) | word  # type: ignore[return-value]


@inline
def _arc_slot(arcs: NDArray[Any], key: int) -> int:
    slot = home_slot(key, len(arcs))
    while arcs[slot].key != key and arcs[slot].key != ABSENT:
        slot = slot + 1 if slot + 1 < len(arcs) else 0
    return slot


@kernel
def _add_arcs(
    lm: Automaton,
    contexts: Ids,
    last_words: Ids,
    probabilities: NDArray[np.float32],
    is_state: NDArray[np.bool_],
) -> None:
    """Shorter n-grams come first, so the automaton so far finds each n-gram's longest suffix."""
    for ngram in range(1, len(contexts)):
        context, word = contexts[ngram], last_words[ngram]
        if context == NO_HISTORY:
            arc, shorter = lm.unigrams[word], NO_HISTORY
        else:
            shorter = advance(lm, lm.states[context].shorter, word)[1]
            lm.states[context].followers |= 1 << (word & 63)
            arc = lm.arcs[_arc_slot(lm.arcs, _arc_key(context, word))]
        arc.key = _arc_key(context, word)
        arc.score = probabilities[ngram] * LN_10
        arc.state = ngram if is_state[ngram] else shorter
        if is_state[ngram]:
            lm.states[ngram].shorter = shorter


@kernel
def _score_sentence(lm: Automaton, words: Ids) -> float:
    total, state = 0.0, sentence_start(lm)
    for word in words:
        score, state = advance(lm, state, word)
        total += score
    return total + advance(lm, state, END)[0]
