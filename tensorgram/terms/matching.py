"""Find where given terms stand in a side, whatever their case and however they were tokenised."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.terms.lexis import UNSPACED, Floats, Ints, Lexis, joined, ranges

_NONE = -1
Phrase = tuple[str, ...]
Forms = dict[int, float]  # the numbers of a side's words, each with its likeness to some word


class Uses(NamedTuple):
    """Use k is of `terms[k]`, at the positions `starts[k] : stops[k]`. They ascend by start."""

    terms: Ints
    starts: Ints
    stops: Ints

    def at(self, index: NDArray | slice) -> "Uses":
        return Uses(*(part[index] for part in self))


def find_uses(side: Lexis, terms: Sequence[str], inside_words: bool = False) -> Uses:
    """Every place where a term covers whole tokens. The terms are distinct results of `joined`.

    With `inside_words`, a term in a script without spaces may start or end inside a token.
    """
    numbers = {term: number for number, term in enumerate(terms)}
    prefixes = {term[:stop] for term in terms for stop in range(1, len(term) + 1)}
    # A state is the text that has been read from some start on, while a term may still follow.
    texts: list[str] = []
    openers = defaultdict(list)
    for number, word in enumerate(side.words):
        cuts = range(min(len(word), 20)) if inside_words and UNSPACED.match(word) else [0]
        for cut in cuts:
            if word[cut:] in prefixes or _ended(word[cut:], 0, numbers, inside_words):
                openers[cut].append((number, len(texts)))
                texts.append(word[cut:])
    found = [np.empty((3, 0), np.int64)]
    for listed in openers.values():
        state_of = np.full(len(side.words), _NONE, np.int64)
        state_of[[word for word, _ in listed]] = range(len(listed))
        starts = np.flatnonzero((state_of != _NONE)[side.tokens])
        states: Ints = state_of[side.tokens[starts]]
        read = [(texts[k], 0) for _, k in listed]
        stops = starts + 1
        while len(starts):
            ended = [_ended(text, old, numbers, inside_words) for text, old in read]
            for rank in range(max(map(len, ended))):
                term = np.array([own[rank] if rank < len(own) else _NONE for own in ended])[states]
                found.append(np.stack([term, starts, stops])[:, term != _NONE])
            goes_on = np.array([text in prefixes for text, _ in read])[states]
            goes_on &= ~side.is_last[stops - 1]
            starts, stops, states = starts[goes_on], stops[goes_on], states[goes_on]
            steps = states * len(side.words) + side.tokens[stops]
            distinct, states = np.unique(steps, return_inverse=True)
            read = [
                (joined([read[state][0], side.words[word]]), len(read[state][0]))
                for state, word in (divmod(step, len(side.words)) for step in distinct.tolist())
            ]
            stops = stops + 1
    uses = Uses(*np.concatenate(found, 1))
    return uses.at(np.lexsort((-uses.stops, uses.starts)))


class PhraseForms:
    """The forms that a side has of some phrases' words, as arrays that serve all phrases at once.

    Phrase k has the words `words[firsts[k] : firsts[k] + sizes[k]]`, which are numbered here. Word
    w has the side's words `forms[bounds[w] : bounds[w + 1]]` as its forms.
    """

    def __init__(
        self, side: Lexis, phrases: Sequence[Phrase], forms: Callable[[str], Forms]
    ) -> None:
        self._side, numbers = side, dict[str, int]()
        words = [numbers.setdefault(word, len(numbers)) for phrase in phrases for word in phrase]
        self.words, self.sizes = np.array(words, np.int64), np.fromiter(map(len, phrases), np.int64)
        self.firsts = self.sizes.cumsum() - self.sizes
        listed = [sorted(forms(word).items()) for word in numbers]
        self._bounds = np.cumsum([0, *map(len, listed)])
        self._forms = np.array([form for own in listed for form, _ in own], np.int64)
        self._likenesses = np.array([likeness for own in listed for _, likeness in own])
        self._owners = np.repeat(np.arange(len(listed)), np.diff(self._bounds))

    def places(self) -> Ints:
        """Sorted: each word's number times the side's length, plus each position of its forms."""
        side = self._side
        owners = np.repeat(self._owners, side.counts[self._forms])
        return np.sort(owners * len(side.tokens) + side.positions_of(self._forms))

    def uses(self) -> tuple[Uses, Floats]:
        """Where a form of each of a phrase's words follows the other, and the product of their
        likenesses. They ascend by phrase, and then by start."""
        side = self._side
        terms, starts = self._around_rarest_words()
        stops = starts + self.sizes[terms]
        is_in_a_sentence = side.sentences_of(starts) == side.sentences_of(stops - 1)
        uses = Uses(terms, starts, stops).at(
            is_in_a_sentence & (starts >= 0) & (stops <= len(side.tokens))
        )
        uses = uses.at(np.lexsort((uses.starts, uses.terms)))
        sizes, firsts = self.sizes[uses.terms], self.firsts[uses.terms]
        wanted = self.words[ranges(firsts, firsts + sizes)] * len(side.words)
        wanted += side.tokens[ranges(uses.starts, uses.stops)]
        keys = self._owners * len(side.words) + self._forms
        found, cuts = keys.searchsorted(wanted).clip(max=len(keys) - 1), sizes.cumsum() - sizes
        has_all = np.logical_and.reduceat(keys[found] == wanted, cuts)
        return uses.at(has_all), np.multiply.reduceat(self._likenesses[found], cuts)[has_all]

    def _around_rarest_words(self) -> tuple[Ints, Ints]:
        """The phrases and their starts, for each position of a form of their rarest word."""
        side, phrases = self._side, np.arange(len(self.sizes))
        counts = np.bincount(self._owners, side.counts[self._forms], len(self._bounds)).astype(int)
        rarest = np.lexsort((counts[self.words], np.repeat(phrases, self.sizes)))[self.firsts]
        words = self.words[rarest]
        positions = side.positions_of(
            self._forms[ranges(self._bounds[words], self._bounds[words + 1])]
        )
        terms = np.repeat(phrases, counts[words])
        return terms, positions - (rarest - self.firsts)[terms]


def _ended(text: str, old: int, numbers: Mapping[str, int], inside_words: bool) -> list[int]:
    """The terms that end within the last token of `text`, which starts at the offset `old`."""
    if not inside_words or not UNSPACED.match(text[-1]):
        return [numbers[text]] if text in numbers else []
    stops = range(old + 1, min(len(text), old + 20) + 1)
    return [numbers[text[:stop]] for stop in stops if text[:stop] in numbers]
