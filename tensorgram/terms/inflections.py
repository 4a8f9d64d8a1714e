"""Tell the forms of one word by the endings that a side's own words exchange."""

import unicodedata
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np

from tensorgram.terms.lexis import UNSPACED, Lexis, size_of
from tensorgram.terms.matching import Forms

_SHORTEST_STEM, _LONGEST_ENDING = 3, 3
_MOST_WORDS = 20_000  # the most frequent, from which endings are learned
_MOST_ENDINGS = 30  # of one stem; one that has more only begins many words
#: A side with fewer words shows too few of its endings, so any short ending may pass.
_ENOUGH_WORDS = 2000
_SHORTEST_PART = 4  # of a compound


@lru_cache(maxsize=1 << 16)
def bare(word: str) -> str:
    """Without the accents of Latin, Greek and Cyrillic, which an inflection may add or drop."""
    if word.isascii():
        return word
    letters = (c for c in unicodedata.normalize("NFD", word) if not "\u0300" <= c <= "\u036f")
    return unicodedata.normalize("NFC", "".join(letters))


def endings_of(one: str, other: str) -> tuple[str, str] | None:
    """The two endings in sorted order, if the words are one stem with short endings."""
    most = max(len(one), len(other))
    size = max(most - _LONGEST_ENDING, most // 2)  # of the stem, at least
    if one[:size] != other[:size]:
        return None
    while size < most and one[size : size + 1] == other[size : size + 1]:
        size += 1
    first, second = sorted((one[size:], other[size:]))
    if size_of(one[:size]) < _SHORTEST_STEM or any(map(str.isdigit, first + second)):
        return None
    return first, second


def are_alike(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two phrases differ at most in accents and in short endings, usual or not."""
    return len(one) == len(other) and all(
        a == b or bare(a) == bare(b) or endings_of(bare(a), bare(b))
        for a, b in zip(one, other, strict=True)
    )


class Inflections:
    def __init__(self, side: Lexis) -> None:
        self._side, self._bare = side, [bare(word) for word in side.words]
        self._ordered = sorted(range(len(self._bare)), key=self._bare.__getitem__)
        self._sorted = sorted(self._bare)
        self._forms: dict[str, Forms] = {}
        self.knows_its_endings = len(side.words) >= _ENOUGH_WORDS

    def likeness(self, one: str, other: str) -> float:
        """From 0 to 1: how usual it is on this side for two words to differ as these do."""
        return self._likeness(bare(one), bare(other))

    def _likeness(self, one: str, other: str) -> float:
        if one == other:
            return 1.0
        endings = endings_of(one, other)
        if endings is None:
            return 0.0
        count, most = self._exchanges[endings], self._most_exchanges
        if count >= max(3, most / 100):
            return (count / most) ** 0.5
        is_short = max(map(len, endings)) < _LONGEST_ENDING
        return 0.1 if not endings[0] or is_short and not self.knows_its_endings else 0.0

    def forms(self, word: str) -> Forms:
        """The side's words that may be forms of this one, which need not be among them."""
        if word not in self._forms:
            plain = bare(word)
            stem = plain[: max(len(plain) - _LONGEST_ENDING, 2)]
            first, stop = (bisect_left(self._sorted, each) for each in (stem, stem + "\uffff"))
            self._forms[word] = {
                number: likeness
                for number, other in zip(
                    self._ordered[first:stop], self._sorted[first:stop], strict=True
                )
                if len(other) <= len(plain) + _LONGEST_ENDING
                if (likeness := self._likeness(plain, other))
            }
        return self._forms[word]

    def forms_and_compounds(self, word: str) -> Forms:
        """Also the words that hold this one, or all of it but a last vowel. Their likeness is 0."""
        plain = bare(word)
        part = plain[:-1] if len(plain) > _SHORTEST_PART and plain[-1] in "aeiouаеиоя" else plain
        text, starts = self._all_words
        found, place = dict(self.forms(word)), -1
        is_long = size_of(part) >= _SHORTEST_PART or UNSPACED.match(part)
        while len(part) >= (1 if is_long else 3) and (place := text.find(part, place + 1)) >= 0:
            number = bisect_left(starts, place + 1) - 1
            whole = self._bare[number]
            # A short word counts only at an end, and beside enough letters to be another word.
            at_an_end = whole.startswith(part) or whole.endswith(part)
            if is_long or at_an_end and len(whole) >= len(part) + _SHORTEST_PART:
                found.setdefault(number, 0.0)
        return found

    @cached_property
    def _all_words(self) -> tuple[str, list[int]]:
        """The vocabulary as one text, and where each word starts in it."""
        starts = np.cumsum([0, *(len(word) + 1 for word in self._bare)])
        return "\n".join(self._bare), starts.tolist()

    @cached_property
    def _exchanges(self) -> Counter[tuple[str, str]]:
        """For two endings, the number of stems that have both."""
        endings = defaultdict(set)
        for number in np.argsort(-self._side.counts, kind="stable")[:_MOST_WORDS].tolist():
            word = self._bare[number]
            for cut in range(max(len(word) - _LONGEST_ENDING, _SHORTEST_STEM), len(word) + 1):
                endings[word[:cut]].add(word[cut:])
        return Counter(
            (one, other)
            for each in endings.values()
            if 1 < len(each) <= _MOST_ENDINGS
            for one, other in combinations(sorted(each), 2)
            if one[:1] != other[:1]
        )

    @cached_property
    def _most_exchanges(self) -> int:
        return max(self._exchanges.values(), default=0)
