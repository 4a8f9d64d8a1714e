"""Translate a lattice with a file of rules, into a language that an automaton allows and scores."""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from tensorgram.alignments.moses import escape_words, unescape
from tensorgram.corpus.text import normalise, split_tokens
from tensorgram.errors import TensorgramError
from tensorgram.translation.checks import check_range
from tensorgram.translation.hiero.grammar import PHRASE_LABEL, grammar_of
from tensorgram.translation.hiero.rule_file import read_productions
from tensorgram.translation.hypergraph.kbest import best_translations
from tensorgram.translation.hypergraph.model import EdgeWeights
from tensorgram.translation.sigma.acceptor import Acceptor, Arc, sentence_acceptor
from tensorgram.translation.sigma.bilateral import CONTEXT_FEATURES, intersection

Side = Acceptor | str | Sequence[str]
_MOST_TRANSLATIONS, _MOST_STEPS = 100_000, 100_000_000


class Translation(NamedTuple):
    """A target sentence, with the score and the features of its best derivation."""

    words: list[str]
    score: float
    features: dict[str, float]


def intersect(
    source: Side,
    rules: str | os.PathLike[str],
    target: Side | None = None,
    *,
    start: str = PHRASE_LABEL,
    weights: Mapping[str, float] | None = None,
    count: int = 10,
    size_limit: int = 1_000_000,
) -> list[Translation]:
    """Return the best distinct translations that a grammar and two automata all allow, best first.

    The search is exact. The list is empty if the three have nothing in common.

    source: an `Acceptor`, such as a lattice of recognised speech, or one tokenised sentence.
    rules: a file of synchronous rules, as for `system=hiero`. No glue or copying rule is added.
    target: an `Acceptor` or one sentence; None allows any.
    start: the label from which derivations start.
    weights: by feature name. Each defaults to 1, except `word_penalty`, which defaults to 0. The
        automata's scores are the features `source_automaton` and `target_automaton`.
    count: the most translations to return.
    size_limit: the most steps that either side may take.
    """
    check_range("count", count, 1, _MOST_TRANSLATIONS)
    check_range("size_limit", size_limit, 1, _MOST_STEPS)
    grammar = grammar_of(read_productions(os.fspath(rules)))
    names = (*CONTEXT_FEATURES, *grammar.rules.feature_names)
    model = EdgeWeights(grammar.rules, _weight_vector(names, weights or {}))
    if target is None:
        allowed = Acceptor([Arc(0, word, 0) for word in grammar.rules.words], {0: 0.0})
    else:
        allowed = _acceptor(target, "target")
    graph = intersection(_acceptor(source, "source"), grammar, start, allowed, size_limit)
    if graph.node_count == 0:
        return []
    best = best_translations(graph, model, count)
    spelled = best.spell([unescape(word) for word in grammar.rules.words])
    return [  # the first feature is that of a language model, and there is none
        Translation(words, score, dict(zip(names[1:], features[1:], strict=True)))
        for words, score, features in zip(
            spelled, best.scores.tolist(), best.features.tolist(), strict=True
        )
    ]


def _weight_vector(names: Sequence[str], weights: Mapping[str, float]) -> np.ndarray:
    for name, weight in weights.items():
        if name not in names[1:] or not _is_finite(weight):
            raise TensorgramError(
                f"The weight {name}={weight!r} is not valid. "
                f"Give finite numbers for any of {', '.join(names[1:])}."
            )
    defaults = dict.fromkeys(names, 1.0) | {"word_penalty": 0.0}
    return np.array([weights.get(name, defaults[name]) for name in names], np.float64)


def _acceptor(given: Side, side: str) -> Acceptor:
    """Check a user's automaton, number its states from 0, and spell its words as the rules' are."""
    if not isinstance(given, Acceptor):
        given = sentence_acceptor(split_tokens(given) if isinstance(given, str) else list(given))
    states = {0: 0}
    arcs = []
    for number, row in enumerate(given.arcs):
        arc = Arc(*row) if isinstance(row, tuple | list) and len(row) in (3, 4) else None
        if not (arc and _is_word(arc.word) and _is_finite(arc.score)):
            raise TensorgramError(
                f"Arc {number} of the {side}, {row!r:.80}, is not valid. Give a state, one word, "
                "the next state and, if you wish, a finite score. There are no empty arcs."
            )
        first, second = (states.setdefault(end, len(states)) for end in (arc.source, arc.target))
        arcs.append(Arc(first, escape_words([normalise(arc.word)])[0], second, float(arc.score)))
    if not (isinstance(given.finals, Mapping) and all(map(_is_finite, given.finals.values()))):
        raise TensorgramError(
            f"The {side}'s finals are not valid. Give each final state a finite score: {{2: 0.0}}."
        )
    finals = {states[state]: float(end) for state, end in given.finals.items() if state in states}
    return Acceptor(arcs, finals)


def _is_word(word: object) -> bool:
    return isinstance(word, str) and split_tokens(word) == [word] and "\n" not in word


def _is_finite(number: object) -> bool:
    return isinstance(number, Real) and math.fabs(number) < 1e30  # scores are kept as float32
