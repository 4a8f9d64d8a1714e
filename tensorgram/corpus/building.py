"""Build a corpus from blocks of lines, in memory that follows the vocabulary.

The first pass numbers each side by itself. The second knows both lengths of every pair: it drops
the skipped ones, merges spellings that normalise alike and renumbers the words that are left.
"""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import in_threads, thread_count
from tensorgram.corpus.corpus import Corpus, Side
from tensorgram.corpus.skipping import MARKER_BYTE, SkippedPairs, reasons_to_skip
from tensorgram.corpus.spool import Spool, pieces
from tensorgram.corpus.spreading import SpreadTokeniser
from tensorgram.corpus.text import CHUNK_BYTES, line_text, normalise, whole_lines
from tensorgram.corpus.tokenising import Tokeniser
from tensorgram.corpus.vocabulary import Vocabulary, renumber

LINES_AT_ONCE = 1 << 15


class SideReader:
    """The first pass over one side."""

    def __init__(
        self, max_length: int, scratch: Path | None, tokeniser: Tokeniser | None, keep_text: bool
    ) -> None:
        self.tokeniser = None if tokeniser is None else SpreadTokeniser(tokeniser, thread_count())
        self.text = Spool(np.uint8, scratch) if keep_text else None
        self.vocabulary = Vocabulary(max_length)
        self.ids = Spool(np.int32, scratch)
        self.lengths = Spool(np.int16, scratch)

    @property
    def line_count(self) -> int:
        return self.lengths.count

    def add(self, block: bytes) -> None:
        if self.text is not None:
            self.text.append(np.frombuffer(block, np.uint8))
        if self.tokeniser is not None:
            block = self.tokeniser.block(block)
        ids, lengths = self.vocabulary.number(block)
        self.ids.append(ids)
        self.lengths.append(lengths)

    def close(self) -> None:
        self.ids.close()
        self.lengths.close()
        if self.tokeniser is not None:
            self.tokeniser.close()


class SpooledLines:
    """The lines that a reader kept, as often as they are wanted."""

    def __init__(self, text: Spool) -> None:
        self._text = text.array()

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(self._of, whole_lines(self._chunks())))

    def _chunks(self) -> Iterator[bytes]:
        return (piece.tobytes() for piece in pieces(self._text, CHUNK_BYTES))

    @staticmethod
    def _of(block: bytes) -> list[str]:
        if MARKER_BYTE not in block and b"\r" not in block:
            return block.decode().split("\n")[:-1]
        return list(map(line_text, block.split(b"\n")[:-1]))


class _SideWriter:
    """The second pass over one side."""

    def __init__(self, spellings: list[str], lowercase: bool, scratch: Path | None) -> None:
        forms: dict[str, int] = {}
        self.form_of = np.array(
            [forms.setdefault(normalise(word, lowercase), len(forms)) for word in spellings],
            np.int32,
        )
        self.forms = list(forms)
        self.numbers = np.full(len(forms), -1, np.int32)
        self.order = np.empty(len(forms), np.int32)
        self.count = 0
        self.tokens = Spool(np.int32, scratch)
        self.offsets = Spool(np.int64, scratch)
        self.offsets.append(np.zeros(1, np.int64))

    def append(self, ids: NDArray[np.int32], lengths: NDArray[np.int16]) -> None:
        """`ids` are overwritten."""
        self.count = renumber(ids, self.form_of, self.numbers, self.order, self.count)
        self.offsets.append(self.tokens.count + np.cumsum(lengths, dtype=np.int64))
        self.tokens.append(ids)

    def side(self) -> Side:
        words = [self.forms[form] for form in self.order[: self.count].tolist()]
        return Side(words, self.tokens.array(), self.offsets.array())


def _copy(
    reader: SideReader,
    writers: list[_SideWriter],
    lengths: NDArray[np.int16],
    kept: NDArray[np.bool_],
) -> None:
    stored = np.where(lengths > reader.vocabulary.max_length, 0, lengths.clip(0))
    ids, wanted = reader.ids.read(int(stored.sum())), np.repeat(kept, stored)
    for writer in writers:
        writer.append(ids[wanted], lengths[kept])


def build_corpus(
    readers: list[SideReader],
    lowercase: bool,
    limit_ratio: bool,
    scratch: Path | None,
    keep_case: bool = False,
) -> Corpus:
    """Join the source's and the target's first pass, which must have read equally many lines."""
    max_length, writers = readers[0].vocabulary.max_length, []
    for reader in readers:
        reader.ids.rewind()
        reader.lengths.rewind()
        spellings, cases = (
            reader.vocabulary.words(),
            [lowercase, False][: 1 + (lowercase and keep_case)],
        )
        writers.append([_SideWriter(spellings, lower, scratch) for lower in cases])
    lines, skipped_lines = Spool(np.int64, scratch), Spool(np.int64, scratch)
    skipped_reasons = Spool(np.uint8, scratch)
    for start in range(0, readers[0].line_count, LINES_AT_ONCE):
        n, m = (reader.lengths.read(LINES_AT_ONCE) for reader in readers)
        reasons = reasons_to_skip(n, m, max_length, limit_ratio)
        kept = reasons == 0
        jobs = [(readers[0], writers[0], n, kept), (readers[1], writers[1], m, kept)]
        in_threads(lambda job: _copy(*job), jobs)
        lines.append(start + np.flatnonzero(kept))
        skipped_lines.append(start + np.flatnonzero(~kept))
        skipped_reasons.append(reasons[~kept])
    skipped = SkippedPairs(skipped_lines.array(), skipped_reasons.array(), max_length)
    sides, *cased = (
        (source.side(), target.side()) for source, target in zip(*writers, strict=True)
    )
    source, target = (reader.text and SpooledLines(reader.text) for reader in readers)
    texts = (source, target) if source and target else None
    return Corpus(*sides, lines.array(), skipped, cased[0] if cased else None, texts=texts)
