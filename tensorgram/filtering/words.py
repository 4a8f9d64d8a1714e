"""What the cues need to know of each distinct word, computed once for a whole vocabulary."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
_BUCKETS = 1 << 18  # of hashed letters and letter trigrams
_WORDS_AT_ONCE = 1 << 16
_FULL_STOPS = ".!?…。！？؟।॥۔።"
#: What is left of a letter when UTF-8 is read as another encoding, or cannot be read at all.
_GARBLED = re.compile(
    "[ÃÂÄÅÐÑÎÏĂĹ][\x80-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]|â€|[àãäåæç][\x80-\xbf]{2}|[a-z][ÃÂ]"
    "|[\ufffd\x80-\x9f¨¤¦¬¸¶]"
)
_SUSPECT = re.compile("[ÃÂÄÅÐÑÎÏĂĹ€\ufffd\x80-\xbf]")  # each match holds one, and this is quicker


class Known(NamedTuple):
    """One side's vocabulary in the text that a model was trained on."""

    words: Sequence[str]
    frequencies: NDArray[np.number]


class Shapes(NamedTuple):
    """A number for each word. The first five count its characters."""

    letters: Floats  # with their marks
    digits: Floats
    symbols: Floats  # all others
    capitals: Floats
    full_stops: Floats
    is_capitalised: Floats


def shapes_of(words: Sequence[str]) -> Shapes:
    parts = [np.empty((0, len(Shapes._fields)), np.float32)]
    for first in range(0, len(words), _WORDS_AT_ONCE):
        codes, starts = _code_points(words[first : first + _WORDS_AT_ONCE])
        table = np.zeros((codes.max() + 1, 5), np.float32)
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            kind = unicodedata.category(chr(code))
            table[code, 0 if kind[0] in "LM" else 1 if kind == "Nd" else 2] = chr(code) != "\n"
            table[code, 3:] = kind == "Lu", chr(code) in _FULL_STOPS
        counts = np.add.reduceat(table[codes], starts)
        parts.append(np.column_stack([counts, table[codes[starts], 3]]))
    return Shapes(*np.concatenate(parts).T)


def is_garbled(text: str) -> bool:
    return not text.isascii() and bool(_SUSPECT.search(text) and _GARBLED.search(text))


def _code_points(words: Sequence[str]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The characters of all words, each followed by a newline, and where each word starts."""
    joined = "\n".join([*words, ""]).encode("utf-32-le", "replace")
    codes = np.frombuffer(joined, np.uint32).astype(np.int64)
    return codes, np.concatenate([[0], np.flatnonzero(codes == ord("\n"))[:-1] + 1])


class Spelling:
    """How often a side of the training text has each letter, and each run of three.

    This tells foreign text from a language that no identifier knows.
    """

    def __init__(self, known: Known) -> None:
        self._counts = np.zeros((2, _BUCKETS))
        for first in range(0, len(known.words), _WORDS_AT_ONCE):
            grams, starts = self._grams(known.words[first : first + _WORDS_AT_ONCE])
            # A root, or the commonest words would decide alone.
            weights = np.sqrt(known.frequencies[first : first + _WORDS_AT_ONCE])
            weights = np.repeat(weights, np.diff(starts, append=grams.shape[1]))
            for counts, keys in zip(self._counts, grams, strict=True):
                counts += np.bincount(keys, weights, _BUCKETS)
        self._totals = self._counts.sum(1, keepdims=True) + 1
        #: The mean log probability of a letter, and of a trigram.
        shares = [counts[counts > 0] / (counts.sum() + 1) for counts in self._counts]
        self.usual = np.array([each @ np.log(each) for each in shares])

    def log_probabilities(self, words: Sequence[str], is_counted: bool) -> Floats:
        """[2, words]: the mean over each word's letters, and over its trigrams.

        `is_counted` says that the words are in the counts, so that each must be left out once.
        """
        parts = [np.empty((2, 0))]
        for first in range(0, len(words), _WORDS_AT_ONCE):
            grams, starts = self._grams(words[first : first + _WORDS_AT_ONCE])
            counts = (np.take_along_axis(self._counts, grams, 1) - is_counted).clip(0)
            sums = np.add.reduceat(np.log((counts + 0.5) / self._totals), starts, axis=1)
            parts.append(sums / np.diff(starts, append=grams.shape[1]))
        return np.concatenate(parts, axis=1).astype(np.float32)

    @staticmethod
    def _grams(words: Sequence[str]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """[2, characters]: the bucket of each character, and of the trigram around it."""
        codes, starts = _code_points([word.lower() for word in words])
        trigrams = (np.roll(codes, 1) * 1_000_003 + codes) * 998_353 + np.roll(codes, -1)
        grams = np.stack([codes, trigrams ^ (trigrams >> 18)])[:, codes != ord("\n")]
        return grams % _BUCKETS, starts - np.arange(len(starts))
