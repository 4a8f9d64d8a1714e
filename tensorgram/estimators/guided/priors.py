"""Make a prior of an earlier model or of a glossary, and add priors up."""

from collections.abc import Iterable, Sequence
from itertools import product
from math import ceil

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.cooccurrence import Keys, entry_keys, entry_words
from tensorgram.corpus.corpus import Corpus
from tensorgram.estimators.guided.recipe import read_recipe
from tensorgram.estimators.model import Model
from tensorgram.estimators.prior import Prior
from tensorgram.evidence.guide.constants import RARE, START
from tensorgram.evidence.guide.words import frequent_words

#: A glossary's entry counts as so many links, and so many more for each token of its rarer term.
#: That outweighs the corpus's other translations of the term.
_LEAST_LINKS, _LINKS_A_TOKEN = 10, 4
LONGEST_TERM = 20
_USUAL_LENGTH = 20  # tokens; a model does not count its sentences


def of_model(model: Model) -> Prior:
    tables, words = model.tables, (model.source_words, model.target_words)
    frequencies = tables["source_frequency"], tables["target_frequency"]
    jumps: tuple[dict[str | int, NDArray[np.floating]], ...] = ({}, {})
    if "jumps" in tables:
        constants = read_recipe(model.constants, tables).guide
        for own, weights, side, counts in zip(
            jumps, tables["jumps"], words, frequencies, strict=True
        ):
            frequent = frequent_words(counts, constants)
            own[START] = weights[START] * counts.sum() / _USUAL_LENGTH
            own[RARE] = weights[RARE] * (counts.sum() - counts[frequent].sum())
            own |= {side[w]: weights[RARE + 1 + k] * counts[w] for k, w in enumerate(frequent)}
    return Prior(words, frequencies, tables["keys"], tables["pair"].sum(1), jumps)


def of_glossary(terms: Corpus, around: Prior) -> Prior:
    """Each word of the longer term gets the entry's links, shared among the words of the other."""
    sides = terms.source, terms.target
    known = [
        dict(zip(w, f.tolist(), strict=True))
        for w, f in zip(around.words, around.frequencies, strict=True)
    ]
    frequencies = tuple(np.zeros(len(side.words), np.int64) for side in sides)
    entries: dict[tuple[int, int], float] = {}
    listed = (
        [tuple(s.tokens[s.offsets[k] : s.offsets[k + 1]].tolist()) for k in range(len(terms))]
        for s in sides
    )
    for pair in dict.fromkeys(zip(*listed, strict=True)):
        counts = (
            own.get(side.words[word], 0)
            for own, side, term in zip(known, sides, pair, strict=True)
            for word in term
        )
        links = (_LEAST_LINKS + _LINKS_A_TOKEN * min(counts)) / min(map(len, pair))  # of a cell
        for frequency, term, other in zip(frequencies, pair, pair[::-1], strict=True):
            np.add.at(frequency, list(term), ceil(links * len(other)))
        for cell in product(*pair):
            entries[cell] = entries.get(cell, 0) + links
    keys = entry_keys(*np.array(list(entries), np.int64).T)
    words = terms.source.words, terms.target.words
    return Prior(words, (frequencies[0], frequencies[1]), keys, np.array(list(entries.values())))


def of_text(corpus: Corpus, only: NDArray[np.bool_] | None = None) -> Prior:
    """Its words, and no links. With `only`, the words are counted in the pairs that it flags."""
    words, nothing = (corpus.source.words, corpus.target.words), np.empty(0, np.int64)
    frequencies = corpus.source.frequencies(only=only), corpus.target.frequencies(only=only)
    return Prior(words, frequencies, nothing, nothing.astype(np.float64))


def combined(priors: Sequence[Prior]) -> Prior:
    """The first one's words keep their numbers. The keys are sorted."""
    words, frequencies, numbers = [], [], []
    for side in (0, 1):
        known: dict[str, int] = {}
        own = [_numbered(prior.words[side], known) for prior in priors]
        total = np.zeros(len(known), np.int64)
        for ids, prior in zip(own, priors, strict=True):
            total[ids] += prior.frequencies[side]
        words.append(list(known))
        frequencies.append(total)
        numbers.append(own)
    renumbered = [
        entry_keys(source[entry_words(prior.keys)[0]], target[entry_words(prior.keys)[1]])
        for prior, source, target in zip(priors, *numbers, strict=True)
    ]
    keys, links = summed(renumbered, [prior.links for prior in priors])
    jumps: tuple[dict[str | int, NDArray[np.floating]], ...] = ({}, {})
    for prior in priors:
        for total_jumps, own_jumps in zip(jumps, prior.jumps, strict=True):
            total_jumps |= {k: total_jumps.get(k, 0) + row for k, row in own_jumps.items()}
    return Prior((words[0], words[1]), (frequencies[0], frequencies[1]), keys, links, jumps)


def _numbered(words: Iterable[str], known: dict[str, int]) -> NDArray[np.int64]:
    return np.array([known.setdefault(word, len(known)) for word in words], np.int64)


def summed(
    keys: Sequence[Keys], links: Sequence[NDArray[np.floating]]
) -> tuple[Keys, NDArray[np.floating]]:
    distinct, places = np.unique(np.concatenate(keys), return_inverse=True)
    sums = np.bincount(places, np.concatenate(links), len(distinct))
    return distinct, sums.astype(np.float64, copy=False)
