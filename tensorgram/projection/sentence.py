"""A text's words, and what their edges look like."""

import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.spans import Span

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
_QUOTES = frozenset('"“”„«»＂')
_STOPS = frozenset(".!?。！？؟।")


class Sentence:
    """Edge k lies before word k, so there is one edge more than there are words."""

    def __init__(self, text: str, spans: Sequence[Span]) -> None:
        self.text, self.spans = text, spans

    @cached_property
    def words(self) -> list[str]:
        return [self.text[start:stop] for start, stop in self.spans]

    def words_in(self, start: int, stop: int) -> range:
        """Return the words that share characters with `text[start:stop]`."""
        first = bisect_right(self.spans, start, key=lambda span: span[1])
        last = bisect_left(self.spans, stop, key=lambda span: span[0])
        return range(first, first if start == stop else max(first, last))

    @cached_property
    def _kinds(self) -> Ints:
        """[words, 3]: whether each opens, closes, or is a quote, which may do either."""
        kinds = [
            "quote" if w in _QUOTES else unicodedata.category(w[0]) * (len(w) == 1)
            for w in self.words
        ]
        return (np.array(kinds, str)[:, None] == ["Ps", "Pe", "quote"]).astype(np.int64)

    @cached_property
    def _before(self) -> Ints:
        return np.concatenate([np.zeros((1, 3), np.int64), self._kinds.cumsum(0)])

    @cached_property
    def _padded_kinds(self) -> Flags:
        return np.pad(self._kinds, ((1, 1), (0, 0))).astype(bool)

    def is_unbalanced(self, first: Ints, stop: Ints) -> Flags:
        opened, closed, quotes = (self._before[stop] - self._before[first]).T
        return (opened != closed) | (quotes % 2 == 1)

    def is_enclosed(self, first: Ints, stop: Ints) -> Flags:
        """Whether a pair of brackets or quotes stands right around each span, and none in it."""
        before, after = self._padded_kinds[first], self._padded_kinds[stop + 1]
        quoted = before[..., 2] & after[..., 2] & (self._before[first][..., 2] % 2 == 1)
        is_bare = (self._before[stop] == self._before[first]).all(-1)
        return (before[..., 0] & after[..., 1] | quoted) & is_bare

    @cached_property
    def sentence_edges(self) -> Flags:
        """A capital also starts one after a colon, or where it touches the word before.

        That is how the items of a list or a menu look without their tags.
        """
        is_stop = np.array([word in _STOPS for word in self.words[:-1]], bool)
        is_colon = np.array([word == ":" for word in self.words[:-1]], bool)
        is_glued = self.touches[1:-1] & np.array([w[-1].islower() for w in self.words[:-1]], bool)
        return np.array([True, *(is_stop | (is_colon | is_glued) & self.capitals[1:]), True])

    @cached_property
    def capitals(self) -> Flags:
        return np.array([word[0].isupper() for word in self.words], bool)

    @cached_property
    def small_letters(self) -> Flags:
        """Hiragana count too, since they write the grammar around words in other scripts."""
        return np.array([word[0].islower() or "ぁ" <= word[0] <= "ゖ" for word in self.words], bool)

    @cached_property
    def signs(self) -> Flags:
        return np.array([not any(map(str.isalnum, word)) for word in self.words], bool)

    @cached_property
    def letters(self) -> Ints:
        return np.array([stop - start for start, stop in self.spans], np.int64)

    @cached_property
    def short_words(self) -> Flags:
        """Those of up to three letters, with no capital but a sentence's first: mostly grammar."""
        return (self.letters <= 3) & (self.small_letters | self.capitals & self.sentence_edges[:-1])

    @cached_property
    def touches(self) -> Flags:
        """For each edge: whether it has words on both sides and no space."""
        inner = [a[1] == b[0] for a, b in zip(self.spans, self.spans[1:], strict=False)]
        return np.array([False, *inner, False])

    @cached_property
    def holes(self) -> Flags:
        """For each edge: whether its spaces suggest that a word was taken out there."""
        gaps = zip(self.spans, self.spans[1:], self.words[1:], strict=False)
        inner = [b[0] - a[1] > (word not in (",", ".")) for a, b, word in gaps]
        return np.array([False, *inner, False])

    @cached_property
    def cuts(self) -> Flags:
        """For each edge: whether it parts two letters of one script that touch.

        A capital starts a word of its own.
        """
        words = zip(self.words, self.words[1:], strict=False)
        alike = [_script(a[-1]) == _script(b[0]) != "" and not b[0].isupper() for a, b in words]
        return self.touches & np.array([False, *alike, False])


def _script(character: str) -> str:
    is_letter = unicodedata.category(character)[0] in "LM"
    return unicodedata.name(character, "")[:4] if is_letter else ""
