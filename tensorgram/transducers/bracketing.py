"""A trained SBLTG or SBITG as the rules of a general grammar."""

import math
from collections.abc import Iterator
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from tensorgram.aligner import Aligner
from tensorgram.charts.grammars import GRAMMARS
from tensorgram.corpus.cooccurrence import entry_words
from tensorgram.errors import TensorgramError
from tensorgram.estimators.em.lexicon import FLOOR
from tensorgram.estimators.guided.recipe import read_recipe
from tensorgram.estimators.model import Model
from tensorgram.transducers.limits import check_rule_count
from tensorgram.transducers.rules import Part, Rule, Words, biterminal, words

A = "A"
#: A guided model does not store its number of pairs, so a derivation is taken to have this many
#: biterminals. That sets how likely a derivation is to end.
_BITERMINALS = 20
_CLASSES = {"sbltg": "LTG", "sbitg": "ITG"}


def bracketing_rules(aligner: Aligner, grammar: str, min_count: float) -> list[Rule]:
    """The M-step of §7.1 on the model's expected counts."""
    if not isinstance(aligner, Aligner):
        raise TensorgramError(
            f"A {type(aligner).__name__} is not an Aligner. Give Aligner.load(folder)."
        )
    if not isinstance(min_count, Real) or not min_count >= 0:
        raise TensorgramError(f"min_count={min_count!r} is not valid. Give a number from 0.")
    model = aligner._model
    trained = model.settings.grammar
    if trained != grammar:
        raise TensorgramError(
            f"The aligner holds an {trained.upper()}. Use {_CLASSES[trained]}.from_aligner, "
            f'or train with grammar="{grammar}".'
        )
    counts = model.tables if model.settings.estimator == "em" else _guided_counts(model)
    pair, source, target, structure = (
        counts[name].astype(np.float64) for name in ("pair", "source", "target", "structure")
    )
    entries, kinds = np.nonzero((pair > FLOOR) & (pair.sum(1, keepdims=True) >= min_count))
    check_rule_count(
        len(entries) + source.size + target.size + structure.size,
        "Raise min_count, which leaves out rare word pairs.",
    )
    total = float(counts["total"][0])
    pair, source, target, structure = (
        np.maximum(part, FLOOR) / total
        for part in (pair[entries, kinds], source, target, structure)
    )
    e, f = ([words([w]) for w in side] for side in (model.source_words, model.target_words))
    in_source, in_target = (side.tolist() for side in entry_words(model.tables["keys"][entries]))
    linear = grammar == "sbltg"
    if linear:
        rules = [Rule(A, (), float(structure[0]))]
    else:
        rules = [Rule(A, (A, A), float(structure[kind]), bool(kind)) for kind in (0, 1)]
    for i, j, kind, weight in zip(in_source, in_target, kinds.tolist(), pair.tolist(), strict=True):
        rules.append(Rule(A, _body(e[i], f[j], kind, linear), weight))
    for word, kind, weight in _singletons(e, source):
        rules.append(Rule(A, _body(word, (), kind, linear), weight))
    for word, kind, weight in _singletons(f, target):
        rules.append(Rule(A, _body((), word, kind, linear), weight))
    return rules


def _singletons(vocabulary: list[Words], weights: np.ndarray) -> Iterator[tuple[Words, int, float]]:
    for word, (first, *last) in zip(vocabulary, weights.tolist(), strict=True):
        yield word, 0, first
        yield from ((word, 3, weight) for weight in last)


def _body(e: Words, f: Words, corner: int, linear: bool) -> tuple[Part, ...]:
    """The corners are numbered as in charts/ltg/rules.py."""
    if not linear:
        return (biterminal(e, f),)
    if corner == 0:
        return biterminal(e, f), A
    if corner == 3:
        return A, biterminal(e, f)
    source, target = biterminal(e, ()), biterminal((), f)
    return (source, A, target) if corner == 1 else (target, A, source)


def _guided_counts(model: Model) -> dict[str, Any]:
    """Counts like those that EM stores, from the guided model's expected links.

    Its grammar is weighted anew for each pair, from context, which no fixed rules can express.
    What carries over is the lexicon, and the constant odds of an inversion.
    """
    tables, grammar = model.tables, GRAMMARS[model.settings.grammar]
    links = tables["pair"].astype(np.float64)
    shares = partial(
        _shares, read_recipe(model.constants, model.tables).linking.constants.inversion
    )
    counts = {"pair": links * shares(grammar.inverting_pairs)}
    for side, linked in zip(("source", "target"), entry_words(tables["keys"]), strict=True):
        tokens = tables[f"{side}_frequency"]
        alone = np.maximum(tokens - np.bincount(linked, links[:, 0], len(tokens)), 0)
        counts[side] = alone[:, None] * shares((0,) * grammar.layout.singleton_kinds)
    biterminals = sum(part.sum() for part in counts.values())
    # Each derivation stops once in an SBLTG, and has one join fewer than biterminals in an SBITG.
    pairs = biterminals / _BITERMINALS
    structural = pairs if model.settings.grammar == "sbltg" else biterminals - pairs
    counts["structure"] = structural * shares(grammar.inverting_structure)
    return counts | {"total": [biterminals + structural]}


def _shares(inversion: float, inverting: tuple[int, ...]) -> np.ndarray:
    odds = np.array([math.exp(inversion * kind) for kind in inverting])
    return odds / odds.sum()
