"""What one side of a corpus shows about its words, with no tagger and no list of stop words."""

import unicodedata
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import regex
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side

Ints = NDArray[np.int64]
Floats = NDArray[np.floating]
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}"
UNSPACED = regex.compile(f"[{_UNSPACED}]")
_SPACED = regex.compile(rf"(?![{_UNSPACED}])[\p{{L}}\p{{M}}\p{{N}}]")
_DENSE = regex.compile(r"[\p{Han}\p{Hangul}]")
_LETTERS_A_SIGN = 2.5  # what a Chinese character or a Korean syllable counts as
_SAMPLE_TOKENS = 1 << 21
_STEM = 5  # letters
_ENDING = 2  # letters, by which a rare word is taken to behave like others


def folded(token: str) -> str:
    if token.isascii():
        return token.lower()
    return unicodedata.normalize("NFC", token.lower()).replace("’", "'")


def joined(tokens: Sequence[str]) -> str:
    """The tokens as one string that does not depend on where a tokeniser cut them.

    >>> joined(["l'", "eau", "douce"]), joined(["机器", "翻译"])
    ("l'eau douce", '机器翻译')
    """
    text = ""
    for token in tokens:
        text += " " + token if text and needs_space(text, token) else token
    return text


def needs_space(before: str, after: str) -> bool:
    if (meeting := before[-1] + after[0]).isascii():
        return meeting.isalnum()
    return bool(_SPACED.match(before[-1]) and _SPACED.match(after[0]))


def size_of(word: str) -> float:
    """Its length, in letters of an alphabet."""
    if word.isascii():
        return len(word)
    return len(word) + (_LETTERS_A_SIGN - 1) * len(_DENSE.findall(word))


def ranges(starts: Ints, stops: Ints) -> Ints:
    """The numbers from each start up to its stop, one range after the other.

    >>> ranges(np.array([4, 0]), np.array([6, 3])).tolist()
    [4, 5, 0, 1, 2]
    """
    lengths = stops - starts
    return np.arange(lengths.sum()) + np.repeat(starts - lengths.cumsum() + lengths, lengths)


class Lexis:
    """A side in lower case. The arrays of its properties have one value for each of `words`.

    A position counts the tokens of the whole side, and sentence k owns offsets[k]..offsets[k + 1].
    """

    def __init__(self, side: Side) -> None:
        numbers: dict[str, int] = {}
        renumbered = [numbers.setdefault(folded(word), len(numbers)) for word in side.words]
        self.numbers, self.words, self.offsets = numbers, list(numbers), np.asarray(side.offsets)
        self.tokens = np.array(renumbered, np.int32)[side.tokens]
        self.counts = np.bincount(self.tokens, minlength=len(numbers))

    def sentences_of(self, positions: Ints) -> Ints:
        return np.searchsorted(self.offsets, positions, "right") - 1

    def words_at(self, start: int, stop: int) -> list[str]:
        return [self.words[word] for word in self.tokens[start:stop].tolist()]

    def positions_of(self, words: NDArray[np.integer]) -> Ints:
        """Where the first of these words stands, in order; then the second, and so on."""
        positions, firsts = self._index
        return positions[ranges(firsts[words], firsts[words + 1])]

    def framing(self, starts: Ints, stops: Ints) -> Floats:
        """From about 0 to 1: whether a stretch has glue or an edge on both sides."""
        before = np.where(self.is_last[starts - 1], 1, self.glue[self.tokens[starts - 1]])
        after = np.where(
            self.is_last[stops - 1], 1, self.glue[self.tokens.take(stops, mode="clip")]
        )
        return (before + 0.1) * (after + 0.1) / 1.21

    @cached_property
    def originals(self) -> Ints:
        """For each sentence, the first one that has the same words."""
        text, bounds = self.tokens.tobytes(), (self.offsets * self.tokens.itemsize).tolist()
        firsts: dict[bytes, int] = {}
        spans = enumerate(pairwise(bounds))
        return np.array([firsts.setdefault(text[a:b], k) for k, (a, b) in spans], np.int64)

    @cached_property
    def _index(self) -> tuple[Ints, Ints]:
        """All positions, word by word, and where each word's begin."""
        return np.argsort(self.tokens, kind="stable"), np.concatenate([[0], self.counts.cumsum()])

    @cached_property
    def is_last(self) -> NDArray[np.bool_]:
        """For each position, whether it ends its sentence."""
        last = np.zeros(len(self.tokens), bool)
        last[self.offsets[1:] - 1] = True
        return last

    @cached_property
    def is_punctuation(self) -> NDArray[np.bool_]:
        return np.array([not any(map(str.isalnum, word)) for word in self.words], bool)

    @cached_property
    def has_letters(self) -> NDArray[np.bool_]:
        return np.array([any(map(str.isalpha, word)) for word in self.words], bool)

    @cached_property
    def sizes(self) -> Floats:
        """Lengths, as multiples of the mean length of the side's running words."""
        sizes = np.array(list(map(size_of, self.words)), np.float32)
        weights = self.counts * ~self.is_punctuation
        return sizes / max(float(sizes @ weights / max(weights.sum(), 1)), 1)

    @cached_property
    def glue(self) -> Floats:
        """From 0 to 1, how much a word behaves like an article, a preposition or a pronoun.

        Such a word is short, frequent and evenly spread, and it follows punctuation more often
        than it precedes it. Punctuation itself has 1, and a number 0.
        """
        ordered = np.sort(self.counts * ~self.is_punctuation)
        rarer = np.concatenate([[0], ordered.cumsum()])[np.searchsorted(ordered, self.counts)]
        frequency = rarer / max(ordered.sum(), 1)  # the share of the text that is in rarer words
        after = self._beside(self.is_punctuation[self._sample], -1)
        logit = 3.7 * frequency - 2.6 * np.log(self.sizes) - 4.8 * self.clumping - 1.5
        logit += 0.5 * np.log(after + 0.1) - 0.8 * np.log(self.before_punctuation + 0.1)
        return np.where(self.is_punctuation, 1, self.has_letters / (1 + np.exp(-logit)))

    @cached_property
    def before_punctuation(self) -> Floats:
        """How many times as often as others a word stands before punctuation."""
        return self._beside(self.is_punctuation[self._sample], 1)

    @cached_property
    def clumping(self) -> Floats:
        """The share of a word's uses that follow soon on another; about 0.2 if spread evenly."""
        positions = np.argsort(self._sample, kind="stable")
        words = self._sample[positions]
        soon = 0.2 * len(positions) / self._seen[words[1:]]
        is_soon = (words[1:] == words[:-1]) & (np.diff(positions) < soon)
        return (np.bincount(words[1:], is_soon, len(self.words)) + 0.4) / (self._seen + 2)

    @cached_property
    def closing(self) -> Floats:
        """The log of how much more often than others a word stands before punctuation or glue."""
        return self._by_glue(1)

    @cached_property
    def opening(self) -> Floats:
        """The same for standing after them."""
        return self._by_glue(-1)

    def bonds(self, positions: Ints) -> Floats:
        """From 0 to 1, how usual it is elsewhere for each position's word and the next to meet."""
        stems, counts, pairs, pair_counts = self._stem_pairs
        ones, nexts = (stems[self.tokens.take(positions + k, mode="clip")] for k in (0, 1))
        keys = ones * len(counts) + nexts
        found = np.searchsorted(pairs, keys).clip(max=len(pairs) - 1)
        elsewhere = (pair_counts[found] - 1) * (pairs[found] == keys)
        return np.sqrt(elsewhere / (np.minimum(counts[ones], counts[nexts]) + 1))

    @cached_property
    def _stem_pairs(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Each word's stem, the stems' counts, and the sorted pairs of stems with their counts."""
        numbers: dict[str, int] = {}
        stems = np.array([numbers.setdefault(word[:_STEM], len(numbers)) for word in self.words])
        text = stems[self._sample]
        pairs = np.unique(text * len(numbers) + np.roll(text, -1), return_counts=True)
        return stems, np.bincount(text, minlength=len(numbers)), *pairs

    @cached_property
    def _sampled(self) -> Ints:
        """The positions from which neighbours are counted. A repeated sentence is read once."""
        is_first = self.originals == np.arange(len(self.originals))
        return np.flatnonzero(np.repeat(is_first, np.diff(self.offsets)))[:_SAMPLE_TOKENS].copy()

    @cached_property
    def _sample(self) -> NDArray[np.int32]:
        return self.tokens[self._sampled]

    @cached_property
    def _seen(self) -> Ints:
        return np.bincount(self._sample, minlength=len(self.words))

    def _by_glue(self, step: int) -> Floats:
        numbers: dict[str, int] = {}
        endings = np.array([numbers.setdefault(w[-_ENDING:], len(numbers)) for w in self.words])
        return np.log(self._beside(self.glue[self._sample], step, endings) + 0.05)

    def _beside(self, values: NDArray, step: int, classes: Ints | None = None) -> Floats:
        """Each word's mean of the values `step` tokens on, as a multiple of all words' mean.

        The edge of a sentence has the value 1. A rare word's mean leans on that of its class.
        """
        last = self.is_last[self._sampled]
        values = np.where(last if step > 0 else np.roll(last, 1), 1, np.roll(values, -step))
        sums = np.bincount(self._sample, values / values.mean(), len(self.words))
        if classes is None:
            return (sums + 2) / (self._seen + 2)
        of_class = (np.bincount(classes, sums) + 5) / (np.bincount(classes, self._seen) + 5)
        return (sums + 5 * of_class[classes]) / (self._seen + 5)
