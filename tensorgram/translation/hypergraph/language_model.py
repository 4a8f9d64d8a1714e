"""An n-gram model for text that grows at both ends.

A partial translation's first words were scored without what will precede them. They are its *left
words*, and are scored again when it is used. The run ends at the first word after which no context
can change the automaton's state; until then the translation is *open*.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.hypergraph.rules import Rules
from tensorgram.translation.lm.automaton import NO_HISTORY, Automaton, advance, build_automaton
from tensorgram.translation.lm.model import SPECIAL_WORDS, UNKNOWN, NgramModel
from tensorgram.translation.numbering import Ids, word_ids


class TargetModel(NamedTuple):
    """A language model, and the rules' target sides in its words."""

    automaton: Automaton
    #: [states]: its length if a longer state ends in it, else -1. Empty if some state's suffix is
    #: no state, as in a pruned model: only length then closes a translation.
    open_lengths: NDArray[np.int8]
    most_left_words: int
    symbols: Ids
    offsets: NDArray[np.int64]


def target_model(
    model: NgramModel, rules: Rules, automaton: Automaton | None = None
) -> TargetModel:
    automaton = automaton or build_automaton(model)
    states = automaton.states
    lengths = np.repeat(np.arange(model.order, dtype=np.int8), np.diff(model.offsets[:-1]))
    real = np.flatnonzero((states["followers"] != 0) | (states["backoff"] != 0))
    real = real[real != NO_HISTORY]
    shorter = states["shorter"][real]
    open_lengths = np.full(len(states), -1, np.int8)
    open_lengths[shorter] = lengths[shorter]
    if (lengths[shorter] != lengths[real] - 1).any():
        open_lengths = open_lengths[:0]
    ids = np.append(language_model_ids(rules.words, model), np.int32(0))
    symbols = np.where(rules.symbols < 0, rules.symbols, ids[np.maximum(rules.symbols, 0)])
    return TargetModel(automaton, open_lengths, model.order - 1, symbols, rules.offsets)


def language_model_ids(words: list[str], model: NgramModel) -> Ids:
    """A word that only looks like <s> or </s> is unknown."""
    ids = word_ids(words, model.words, UNKNOWN)
    ids[ids < len(SPECIAL_WORDS)] = UNKNOWN
    return ids


@inline
def stays_open(lm: Any, left_words: int, state: int) -> bool:
    if left_words >= lm.most_left_words:
        return False
    return len(lm.open_lengths) == 0 or lm.open_lengths[state] == left_words


@kernel
def estimates(lm: TargetModel) -> NDArray[np.float32]:
    """Each rule's score when nothing precedes any run of its words."""
    totals = np.zeros(len(lm.offsets) - 1, np.float32)
    for rule in range(len(totals)):
        state = NO_HISTORY
        for place in range(lm.offsets[rule], lm.offsets[rule + 1]):
            if lm.symbols[place] < 0:
                state = NO_HISTORY
            else:
                score, state = advance(lm.automaton, state, lm.symbols[place])
                totals[rule] += score
    return totals
