"""Write a run's links, scores and Moses files as the blocks arrive.

Files at the top of the run folder have one line per input line. Those under moses/ have one per
kept pair.
"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments import moses
from tensorgram.alignments.alignment import (
    COPY_FLAGS,
    SKIPPED_FLAG,
    SKIPPED_SCORE,
    AlignmentsByLine,
    json_line,
)
from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.lines import Pieces, link_lines, probability_lines
from tensorgram.alignments.tables import write_skipped
from tensorgram.compiling.jit import in_threads
from tensorgram.corpus.corpus import Corpus, Side
from tensorgram.corpus.spool import release
from tensorgram.staging import staged_files

LINKS, _PROBABILITIES, _SCORES = "alignments.txt", "link-probabilities.txt", "pair-scores.txt"
SKIPPED, _FLAGS, JSONL = "skipped.tsv", "pair-flags.txt", "alignments.jsonl"
IDS = "pair-ids.txt"
_TOKENS = ("tokens.src", "tokens.tgt")
_MOSES_TEXT = (f"moses/{moses.SOURCE_FILE}", f"moses/{moses.TARGET_FILE}")
_MOSES_LINKS = f"moses/{moses.LINKS_FILE}"
EXPORTED_FILES = (
    *(LINKS, _PROBABILITIES, _SCORES, SKIPPED, _FLAGS, JSONL, IDS),
    *(*_TOKENS, *_MOSES_TEXT, _MOSES_LINKS),
)

_PAIRS_PER_WRITE = 20_000


def export_alignments(
    folder: Path,
    corpus: Corpus,
    blocks: Iterable[AlignedBlock],
    *,
    with_tokens: bool,
    jsonl: bool = False,
) -> None:
    """`blocks` must cover the kept pairs in order. Memory follows the vocabulary and one block."""
    with staged_files(folder) as create:
        blocks = _checked(corpus, blocks)
        _write_blocks(
            create, corpus, _written_as_json(create(JSONL), corpus, blocks) if jsonl else blocks
        )
        write_skipped(create(SKIPPED), corpus.skipped, corpus.ids)
        if corpus.ids is not None:
            create(IDS).writelines(f"{each}\n".encode() for each in corpus.ids)
        texts: list[tuple[BinaryIO, Side, list[str], Corpus | None]] = []
        for side, moses_name, name in zip(
            (corpus.source, corpus.target), _MOSES_TEXT, _TOKENS, strict=True
        ):
            texts.append((create(moses_name), side, moses.escape_words(side.words), None))
            if with_tokens:
                texts.append((create(name), side, side.words, corpus))
        in_threads(lambda text: _write_side(*text), texts)
        moses.set_stale_tables_aside(folder / "moses")


def _write_blocks(
    create: Callable[[str], BinaryIO], corpus: Corpus, blocks: Iterable[AlignedBlock]
) -> None:
    links, moses_links = create(LINKS), create(_MOSES_LINKS)
    probabilities, scores = create(_PROBABILITIES), create(_SCORES)
    flags, words = create(_FLAGS), Pieces.of_words([*COPY_FLAGS.values(), SKIPPED_FLAG])
    for block in blocks:
        lengths = np.diff(block.offsets)
        line_lengths = _by_input_line(corpus, block.first, lengths, 0)
        text = link_lines(block.links, line_lengths)
        links.write(text)
        moses_links.write(
            text if len(line_lengths) == len(block) else link_lines(block.links, lengths)
        )
        probabilities.write(probability_lines(block, line_lengths))
        line_scores = _by_input_line(corpus, block.first, block.scores, SKIPPED_SCORE)
        scores.write(b"%.4f\n" * len(line_scores) % tuple(line_scores.tolist()))
        copies = corpus.copies[block.first : block.first + len(block)]
        kinds = _by_input_line(corpus, block.first, copies, len(COPY_FLAGS))
        flags.write(words.lines(kinds, np.ones(len(kinds), np.int64)))


def _written_as_json(
    file: BinaryIO, corpus: Corpus, blocks: Iterable[AlignedBlock]
) -> Iterator[AlignedBlock]:
    by_line = AlignmentsByLine(corpus)
    for block in blocks:
        file.writelines(f"{json_line(each)}\n".encode() for each in by_line.of(block))
        yield block
    file.writelines(f"{json_line(each)}\n".encode() for each in by_line.rest())


def _checked(corpus: Corpus, blocks: Iterable[AlignedBlock]) -> Iterator[AlignedBlock]:
    """Moses takes a short link file or a link out of range in silence, so stop them here."""
    done = 0
    for block in blocks:
        if block.first != done:
            raise RuntimeError(f"The links of pair {block.first} came in place of pair {done}.")
        done += len(block)
        for positions, side in zip(block.links.T, (corpus.source, corpus.target), strict=True):
            limits = np.repeat(side.lengths(block.first, done), np.diff(block.offsets))
            if np.any((positions < 0) | (positions >= limits)):
                raise RuntimeError(f"A link is out of range in pairs {block.first} to {done}.")
        if len(block):
            yield block
    if done != len(corpus):
        raise RuntimeError(f"Only {done} of {len(corpus)} pairs were aligned.")


def _write_side(file: BinaryIO, side: Side, words: list[str], padded_to: Corpus | None) -> None:
    pieces = Pieces.of_words(words)
    pairs = len(side.offsets) - 1
    for first in range(0, pairs, _PAIRS_PER_WRITE):
        stop = min(first + _PAIRS_PER_WRITE, pairs)
        lengths = side.lengths(first, stop)
        if padded_to is not None:
            lengths = _by_input_line(padded_to, first, lengths, 0)
        file.write(pieces.lines(side.tokens[side.offsets[first] : side.offsets[stop]], lengths))
        release(side.tokens, side.offsets)


def _by_input_line(corpus: Corpus, first: int, values: NDArray, filler: float) -> NDArray:
    """Spread the values of consecutive kept pairs over their lines and the skipped ones after."""
    stop = first + len(values)
    first_line = corpus.lines[first] if first else 0
    stop_line = corpus.lines[stop] if stop < len(corpus) else corpus.line_count
    spread = np.full(stop_line - first_line, filler, values.dtype)
    spread[corpus.lines[first:stop] - first_line] = values
    return spread
