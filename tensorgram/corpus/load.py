"""Load the corpus that the settings describe."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import regex

from tensorgram.compiling.jit import in_threads
from tensorgram.corpus.building import SideReader, build_corpus
from tensorgram.corpus.corpus import Corpus, Sentence
from tensorgram.corpus.demo import generate
from tensorgram.corpus.formats.pairs import Bitext, as_line
from tensorgram.corpus.formats.sniffing import plain_blocks
from tensorgram.corpus.ids import UnitIds
from tensorgram.corpus.opening import Part, open_text
from tensorgram.corpus.preparation import Preparation, chosen_preparation
from tensorgram.corpus.segmenting import unsegmented_side
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.spans import tokens_of
from tensorgram.corpus.text import TextFile, line_text
from tensorgram.corpus.tokenising import Tokeniser
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress

_NO_BREAK = str.maketrans(" \t\r\n", "\xa0" * 4)
#: A word with a comma or the like on it, or the sentence's last word with its full stop.
_GLUED = regex.compile(r"(?<!\S)[\p{L}\p{M}]{2,}(?:[,?!،؟।] |\. $)")


def load_corpus(
    settings: DataSettings,
    *,
    seed: int = 0,
    scratch: Path | None = None,
    progress: Progress = SILENT,
    preparation: Preparation | None = None,
    keep_case: bool = False,
    keep_text: bool = False,
) -> Corpus:
    """Read and number a corpus that has at least one pair to align.

    With `scratch`, what grows with the corpus is mapped from temporary files in that folder.
    `preparation` takes the place of the one that the settings and the files imply. With
    `keep_case`, a lowercased corpus also holds its cased tokens, and with `keep_text` its lines.
    """
    settings.check()
    if settings.name == "demo":
        source, target, _ = zip(*generate(settings.size, seed), strict=True)
        corpus = corpus_from_sentences(source, target, max_length=settings.max_length)
        return _not_empty(corpus, "the demo")
    if scratch is not None:
        scratch.mkdir(parents=True, exist_ok=True)
    text = open_text(settings, progress)
    preparation = preparation or chosen_preparation(settings, text.languages, progress)
    with ExitStack() as stack:
        readers = [
            stack.enter_context(closing(SideReader(settings.max_length, scratch, each, keep_text)))
            for each in replace(
                preparation
            ).tokenisers  # a copy, whose memory of words goes with it
        ]
        ids = stack.enter_context(closing(UnitIds(scratch)))
        _read([ids.noting(part) for part in text.parts], readers, progress)
        corpus = build_corpus(
            readers, preparation.lowercase, settings.name != "files", scratch, keep_case
        )
        corpus = replace(corpus, ids=ids.lines())
    corpus = replace(
        corpus, substitute=text.substitute, preparation=preparation, languages=text.languages
    )
    corpus = _not_empty(corpus, " and ".join(file.name for file in text.parts[0].files))
    warn_if_unsegmented(corpus, progress)
    _warn_if_raw(corpus, progress)
    return corpus


def spooled_corpus(
    pairs: Iterable[tuple[Sentence, Sentence]],
    max_length: int,
    preparation: Preparation,
    scratch: Path | None,
    keep_case: bool,
) -> Corpus:
    """Number sentences as they come, and keep only the numbers. No pair need be kept."""

    def line(sentence: Sentence, tokeniser: Tokeniser | None) -> bytes:
        tokens = tokens_of(sentence, tokeniser) if isinstance(sentence, str) else sentence
        return as_line(" ".join(token.translate(_NO_BREAK) for token in tokens))

    tokenisers = preparation.tokenisers
    lines = ((line(one, tokenisers[0]), line(other, tokenisers[1])) for one, other in pairs)
    with ExitStack() as stack:
        readers = [
            stack.enter_context(closing(SideReader(max_length, scratch, None, False)))
            for _ in tokenisers
        ]
        for _ in _read_both(Bitext(lines), readers):
            pass
        corpus = build_corpus(readers, preparation.lowercase, False, scratch, keep_case)
    return replace(corpus, preparation=preparation)


def _warn_if_raw(corpus: Corpus, progress: Progress) -> None:
    """Tokenised text has the odd word with a full stop, but not in most of its sentences."""
    sample = range(0 if corpus.preparation.languages else min(len(corpus), 200))
    for side in (corpus.source, corpus.target):
        sentences = [(*side.sentence(pair), "") for pair in sample]
        glued = [found[0] for words in sentences if (found := _GLUED.search(" ".join(words)))]
        loose = sum(bool({".", ",", "?", "!"}.intersection(words)) for words in sentences)
        if len(glued) > 2 * loose and 5 * len(glued) >= len(sample):
            progress.warn(
                f"The text seems to be raw, so that {glued[0].strip()[:40]} is one token, which "
                "gives poorer links. Add `tokenize=True`."
            )
            return


def warn_if_unsegmented(corpus: Corpus, progress: Progress) -> None:
    preparation, sample = corpus.preparation, range(min(len(corpus), 200))
    if preparation.languages and preparation.tokenizer != "moses":
        return
    sides = [[side.sentence(pair) for pair in sample] for side in (corpus.source, corpus.target)]
    if side := unsegmented_side(*sides):
        remedy = "`tokenizer='words'`" if preparation.languages else "`tokenize=True`"
        progress.warn(
            f"The {side} has few spaces between its words, so whole phrases count as one token "
            f"and get poor links. Add {remedy}."
        )


def line_pairs(settings: DataSettings) -> Iterator[tuple[str, str]]:
    """Yield the two sides of each line or unit of the files, as text."""
    for files, bitext in open_text(settings, SILENT).parts:
        for source, target in bitext.pairs if bitext else paired_lines(files):
            yield line_text(source), line_text(target)


def paired_lines(files: list[TextFile]) -> Iterator[tuple[bytes, bytes]]:
    """Yield the lines of a source's file beside those of its target's."""
    sides = [
        (line for block in plain_blocks(file) for line in block.split(b"\n")[:-1]) for file in files
    ]
    for count, pair in enumerate(zip_longest(*sides)):
        if None in pair:
            rest = (sum(1 for _ in side) for side in sides)
            counts = (count + (line is not None) + n for line, n in zip(pair, rest, strict=True))
            raise _unequal(files, *counts)
        yield pair[0], pair[1]


def demo_gold(settings: DataSettings, seed: int = 0) -> list[set[tuple[int, int]]]:
    """The true links of every line of the demo, skipped or not."""
    return [pair.links for pair in generate(settings.size, seed)]


def _read(parts: list[Part], readers: list[SideReader], progress: Progress) -> None:
    files = [file for part in parts for file in part.files]
    sizes = [file.size for file in files]
    total = None if None in sizes else sum(filter(None, sizes))
    with progress.task("Reading", total, "B") as advance:
        reported = 0
        for own, bitext in parts:
            for _ in _read_both(bitext, readers) if bitext else _read_sides(own, readers):
                position = sum(file.position for file in files)
                advance(position - reported)
                reported = position


def _read_sides(files: list[TextFile], readers: list[SideReader]) -> Iterator[None]:
    """Read a block of each file a step, side by side."""
    streams = [plain_blocks(file) for file in files]
    earlier = readers[0].line_count

    def read_block(side: int) -> bool:
        block = next(streams[side], b"")
        readers[side].add(block)
        return bool(block)

    while any(in_threads(read_block, (0, 1))):
        yield
    source_lines, target_lines = (reader.line_count - earlier for reader in readers)
    if source_lines != target_lines:
        raise _unequal(files, source_lines, target_lines)


def _unequal(files: list[TextFile], source_lines: int, target_lines: int) -> TensorgramError:
    return TensorgramError(
        f"{files[0].name} has {source_lines:,} line{'s' * (source_lines != 1)} and "
        f"{files[1].name} has {target_lines:,}. "
        "The files must hold one sentence per line, in the same order."
    )


def _read_both(bitext: Bitext, readers: list[SideReader]) -> Iterator[None]:
    for blocks in bitext.blocks():
        in_threads(lambda job: job[0].add(job[1]), zip(readers, blocks, strict=True))
        yield


def _not_empty(corpus: Corpus, name: str) -> Corpus:
    if corpus.line_count == 0:
        raise TensorgramError(
            f"The corpus is empty: there are no pairs in {name}. Give one sentence pair per line."
        )
    if len(corpus) == 0:
        line, reason = corpus.skipped[0]
        raise TensorgramError(
            f"The corpus is empty: every pair in {name} was skipped (line {line + 1}: {reason}). "
            "Check the text and `max_length`."
        )
    return corpus
