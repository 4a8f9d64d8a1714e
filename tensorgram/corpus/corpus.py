"""A parallel corpus as numbered tokens."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.copies import find_copies
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.skipping import Skipped
from tensorgram.corpus.spool import pieces, release
from tensorgram.identity import checksum

Sentence = str | Sequence[str]  # text, or its tokens
_SENTENCES_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Side:
    """One language of the kept pairs. Sentence k is `tokens[offsets[k] : offsets[k + 1]]`."""

    words: list[str]  # by id, in order of first occurrence
    tokens: NDArray[np.int32]  # may be memory-mapped
    offsets: NDArray[np.int64]

    def sentence(self, pair: int) -> list[str]:
        ids = self.tokens[self.offsets[pair] : self.offsets[pair + 1]]
        return [self.words[word] for word in ids.tolist()]

    def frequencies(
        self, start: int = 0, stop: int | None = None, only: NDArray[np.bool_] | None = None
    ) -> NDArray[np.int64]:
        """Count each word in the sentences start..stop, or in those of them that `only` flags."""
        counts = np.zeros(len(self.words), np.int64)
        stop = len(self.offsets) - 1 if stop is None else stop
        for first in range(start, stop, _SENTENCES_AT_ONCE):
            last = min(first + _SENTENCES_AT_ONCE, stop)
            tokens = np.asarray(self.tokens[self.offsets[first] : self.offsets[last]])
            if only is not None:
                tokens = tokens[only[first:last].repeat(self.lengths(first, last))]
            counts += np.bincount(tokens, minlength=len(counts))
            release(self.tokens, self.offsets)
        return counts

    def lengths(self, start: int = 0, stop: int | None = None) -> NDArray[np.int64]:
        return np.diff(self.offsets[start : None if stop is None else stop + 1])


@dataclass(frozen=True)
class Corpus:
    """The kept pairs, none of which has an empty side, and where they stood in the input."""

    source: Side
    target: Side
    lines: NDArray[np.int64]  # the 0-based input line of each kept pair, ascending
    skipped: Sequence[Skipped]
    #: Both sides before lowercasing, where an encoder needs them.
    cased: tuple[Side, Side] | None = None
    substitute: str | None = None  # the corpus that stood in for a preset's own
    preparation: Preparation = Preparation()  # what made its tokens of the text
    languages: tuple[str | None, str | None] = (None, None)  # where they are known
    #: Every input line of both sides as it was given, where offsets are wanted.
    texts: tuple[Iterable[Sentence], Iterable[Sentence]] | None = None
    ids: Iterable[str] | None = None  # of every input line, where the file has any; some may be ""

    @cached_property
    def copies(self) -> NDArray[np.uint8]:
        """For each pair, a `Copy`."""
        return find_copies(*((s.words, s.tokens, s.offsets) for s in (self.source, self.target)))

    @property
    def as_written(self) -> tuple[Side, Side]:
        return self.cased or (self.source, self.target)

    def fingerprint(self, as_written: bool = False) -> str:
        sides = self.as_written if as_written else (self.source, self.target)
        parts = ((pieces(s.tokens), pieces(s.offsets), json.dumps(s.words)) for s in sides)
        return f"{checksum(parts):08x}"

    def release(self) -> None:
        sides = self.source, self.target, *(self.cased or ())
        release(self.lines, *(array for side in sides for array in (side.tokens, side.offsets)))

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def line_count(self) -> int:
        return len(self.lines) + len(self.skipped)
