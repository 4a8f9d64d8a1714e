"""Find a glossary's target terms in the text, and tell which source words they translate."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tensorgram.checking.coverage import Coverage
from tensorgram.terms.candidates import MOST_GLUE
from tensorgram.terms.lexis import Ints, joined, ranges
from tensorgram.terms.linked import LinkedText
from tensorgram.terms.matching import Phrase, PhraseForms, find_uses

_LINKED = 0.5
_SLACK = 2  # other words that may stand among those of a translation


class Renderings:
    """Finds target terms. A stretch of positions is a column that ends in its start and stop."""

    def __init__(self, text: LinkedText, phrases: Iterable[Phrase]) -> None:
        self._target = text.target
        self.forms = cache(text.inflections[1].forms_and_compounds)
        self._keys = {key: k for k, key in enumerate(dict.fromkeys(map(joined, phrases)))}
        uses = find_uses(text.target, list(self._keys), inside_words=True)
        uses = uses.at(np.argsort(uses.terms, kind="stable"))
        self._exact = np.stack([uses.starts, uses.stops])
        self._exact_places = uses.terms * len(text.target.tokens) + uses.starts

    def exact(self, phrase: Phrase) -> Ints:
        """[2, stretches]: where the term stands as it is written."""
        bounds = (self._keys[joined(phrase)] + np.arange(2)) * len(self._target.tokens)
        return self._exact[:, slice(*self._exact_places.searchsorted(bounds))]

    def in_pairs(self, phrases: Sequence[Phrase], wanted: Ints, pairs: Ints) -> Ints:
        """[3, stretches]: each k, with each place of `phrases[wanted[k]]` in `pairs[k]`.

        A term stands as it is written, or has its main words close together in any form or order.
        """
        size, bounds = len(self._target.tokens), self._target.offsets[pairs + np.array([[0], [1]])]
        keys = np.array([self._keys[joined(phrase)] for phrase in phrases], np.int64)
        which, found = _between(self._exact_places, keys[wanted] * size + bounds)
        exact = np.vstack([which, self._exact[:, found]])

        main = PhraseForms(self._target, list(map(self._main_words, phrases)), self.forms)
        places = main.places()
        which, found = _between(places, main.words[main.firsts[wanted]] * size + bounds)
        anchors, own, (begins, ends) = places[found] % size, wanted[which], bounds[:, which]
        reach = np.fromiter(map(len, phrases), np.int64)[own] + _SLACK
        firsts, lasts = anchors.copy(), anchors.copy()
        for rank in range(1, main.sizes[own].max(initial=0)):
            k = np.flatnonzero(main.sizes[own] > rank)
            origins = main.words[main.firsts[own[k]] + rank] * size
            after = places.searchsorted(origins + anchors[k])
            around = places.take(np.stack([after - 1, after]), mode="clip") - origins
            is_in_pair = (begins[k] <= around) & (around < ends[k])
            around = np.where(is_in_pair, around, anchors[k] + reach[k])  # else out of reach
            nearest = np.where(np.less_equal(*abs(around - anchors[k])), *around)
            firsts[k], lasts[k] = np.minimum(firsts[k], nearest), np.maximum(lasts[k], nearest)
        return np.hstack([exact, np.stack([which, firsts, lasts + 1])[:, lasts - firsts < reach]])

    def _main_words(self, phrase: Phrase) -> Phrase:
        """Articles and prepositions within a term change with its place in the sentence."""
        numbers = map(self._target.numbers.get, phrase)
        main = tuple(
            word
            for word, number in zip(phrase, numbers, strict=True)
            if number is None or len(word) > 3 or self._target.glue[number] <= (1 + MOST_GLUE) / 2
        )
        return main or phrase


def other_partners(coverage: Coverage, uses: Ints, stretches: Ints) -> Ints:
    """For each use of a term and a stretch of its target, the source position that the stretch
    surely translates instead. It is -1 if there is none, or if the two are linked."""
    best, partners = coverage.best[1], coverage.partners
    is_linked = _points_into(partners[0], uses, stretches)
    is_linked |= _points_into(partners[1], stretches, uses + np.array([[-1], [1]]))
    positions, sizes = ranges(*stretches), stretches[1] - stretches[0]
    by_best = np.lexsort((-best[positions], np.repeat(np.arange(len(sizes)), sizes)))
    surest = positions[by_best[sizes.cumsum() - sizes]]
    return np.where(~is_linked & (best[surest] > _LINKED), partners[1][surest], -1)


def _points_into(partners: Ints, stretches: Ints, others: Ints) -> NDArray[np.bool_]:
    """For each stretch, whether a token of it has its partner in the matching one of `others`."""
    which = np.repeat(np.arange(stretches.shape[1]), stretches[1] - stretches[0])
    own = partners[ranges(*stretches)]
    is_inside = (own >= 0) & (others[0, which] <= own) & (own < others[1, which])
    return np.bincount(which[is_inside], minlength=stretches.shape[1]) > 0


def _between(ordered: Ints, bounds: Ints) -> tuple[Ints, Ints]:
    """Each column of the bounds, with the index of each value from its lower to its upper one."""
    firsts, stops = ordered.searchsorted(bounds)
    return np.repeat(np.arange(len(firsts)), stops - firsts), ranges(firsts, stops)
