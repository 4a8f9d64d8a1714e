"""Write the tables under the names, and in the formats and order, of Moses's training script."""

import gzip
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import in_threads
from tensorgram.corpus.corpus import Side
from tensorgram.progress import SILENT, Progress
from tensorgram.staging import staged_files
from tensorgram.translation import writing
from tensorgram.translation.tables.lexical import DECIMALS, LexicalTable
from tensorgram.translation.tables.phrase_table import PhraseTable

PHRASE_TABLE = "phrase-table.gz"
REORDERING_TABLE = "reordering-table.wbe-msd-bidirectional-fe.gz"
SEPARATOR = "|||"
_LINK_PIECES = [f"{bit % 8}-{bit // 8} " for bit in range(64)]


def write_tables(
    folder: Path,
    slices: Iterable[PhraseTable],
    lexicons: tuple[LexicalTable, LexicalTable],
    progress: Progress = SILENT,
) -> int:
    """Each slice's sources must sort after those before it. Returns the number of phrase pairs."""
    written = 0
    with staged_files(folder) as create, progress.task("Writing", None, "phrases") as advance:
        _write_lexicon(create("lex.e2f"), lexicons[0])
        _write_lexicon(create("lex.f2e"), lexicons[1])
        with _compressed(create(PHRASE_TABLE)) as one, _compressed(create(REORDERING_TABLE)) as two:
            for table in slices:
                for pairs in _sorted_batches(table):
                    jobs = zip((one, two), _fields(table, pairs), strict=True)
                    in_threads(lambda job: job[0].write(writing.join(job[1])), jobs)
                    advance(len(pairs))
                written += len(table)
    return written


def word_ranks(words: list[str]) -> NDArray[np.int64]:
    """Each word's rank when lines that start with it are sorted bytewise."""
    spellings = [f"{word} ".encode() for word in words]
    return np.argsort(sorted(range(len(spellings)), key=spellings.__getitem__))


def _sorted_batches(table: PhraseTable) -> Iterator[NDArray[np.int64]]:
    source_ranks, target_ranks = _byte_order(table.sources), _byte_order(table.targets)
    order = np.argsort(source_ranks[table.source_of] << 32 | target_ranks[table.target_of])
    for start in range(0, len(table), writing.LINES_PER_WRITE):
        yield order[start : start + writing.LINES_PER_WRITE]


def _compressed(file: BinaryIO) -> gzip.GzipFile:
    return gzip.GzipFile("", "wb", compresslevel=2, fileobj=file, mtime=0)


def _fields(table: PhraseTable, pairs: NDArray[np.int64]) -> list[list[writing.Field]]:
    """The fields of the phrase table, and of the reordering table."""
    bars = writing.constant(SEPARATOR, len(pairs))
    source = writing.sentences(table.sources, table.source_of[pairs])
    target = writing.sentences(table.targets, table.target_of[pairs])
    bits = np.unpackbits(table.inner[pairs].astype("<i8").view(np.uint8), bitorder="little")
    lines, links = np.divmod(np.flatnonzero(bits), 64)
    inner = writing.Field(_LINK_PIECES, links, np.bincount(lines, minlength=len(pairs)))
    scores, counts = writing.numbers(table.scores[pairs]), writing.numbers(table.counts[pairs])
    return [
        [source, bars, target, bars, scores, bars, inner, bars, counts, bars, bars],
        [source, bars, target, bars, writing.numbers(table.reordering[pairs])],
    ]


def _byte_order(phrases: Side) -> NDArray[np.int64]:
    """Each phrase's rank when lines are sorted bytewise, as Moses's table compilers require."""
    ranks_of_words = word_ranks([*phrases.words, SEPARATOR])
    lengths = phrases.lengths()
    ranks = np.zeros(len(lengths), np.int64)
    for position in range(lengths.max(initial=0)):
        words = phrases.tokens.take(phrases.offsets[:-1] + position, mode="clip")
        column = ranks_of_words[np.where(position < lengths, words, -1)]
        ranks = np.unique(ranks << 32 | column, return_inverse=True)[1]
    return ranks


def _write_lexicon(file: BinaryIO, table: LexicalTable) -> None:
    ones = np.ones(len(table.word), np.int32)
    fields = [
        writing.words(table.words, table.word, ones),
        writing.words(table.given_words, table.given, ones),
        writing.numbers(table.probabilities, f"%.{DECIMALS}f "),
    ]
    file.write(writing.join(fields))
