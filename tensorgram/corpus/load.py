"""Load the corpus that the `data.*` settings describe."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from tensorgram.corpus.building import SideReader, build_corpus
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.demo import generate
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.text import TextFile
from tensorgram.errors import TensorgramError
from tensorgram.jit import in_threads
from tensorgram.progress import SILENT, Progress

__all__ = ["corpus_from_sentences", "demo_gold", "load_corpus"]


def load_corpus(
    settings: DataSettings,
    *,
    seed: int = 0,
    scratch: Path | None = None,
    progress: Progress = SILENT,
) -> Corpus:
    """Read and number a corpus that has at least one pair to align.

    With `scratch`, what grows with the corpus is mapped from temporary files in that folder.
    """
    settings.check()
    if settings.name == "demo":
        source, target, _ = zip(*generate(settings.size, seed), strict=True)
        corpus = corpus_from_sentences(source, target, max_length=settings.max_length)
        return _not_empty(corpus, "the demo")
    paths = [settings.source or "", settings.target or ""]
    files = [TextFile(path, settings.encoding, progress) for path in paths]
    return _read_files(files, settings, scratch, progress)


def demo_gold(settings: DataSettings, seed: int = 0) -> list[set[tuple[int, int]]]:
    """The true links of every line of the demo, skipped or not."""
    return [pair.links for pair in generate(settings.size, seed)]


def _read_files(
    files: list[TextFile], settings: DataSettings, scratch: Path | None, progress: Progress
) -> Corpus:
    if scratch is not None:
        scratch.mkdir(parents=True, exist_ok=True)
    sizes = [file.size for file in files]
    total = None if None in sizes else sum(filter(None, sizes))
    with ExitStack() as stack:
        readers = [
            stack.enter_context(closing(SideReader(settings.max_length, scratch))) for _ in range(2)
        ]
        with progress.task("Reading", total, "B") as advance:
            reported = 0
            for _ in _read_two_files(files, readers):
                position = sum(file.position for file in files)
                advance(position - reported)
                reported = position
        corpus = build_corpus(readers, settings.lowercase, settings.name != "files", scratch)
    return _not_empty(corpus, " and ".join(file.name for file in files))


def _read_two_files(files: list[TextFile], readers: list[SideReader]) -> Iterator[None]:
    streams = [file.blocks() for file in files]

    def read_block(side: int) -> bool:
        block = next(streams[side], b"")
        readers[side].add(block)
        return bool(block)

    while any(in_threads(read_block, (0, 1))):
        yield
    check_line_counts([file.name for file in files], [reader.line_count for reader in readers])


def check_line_counts(names: list[str], counts: list[int]) -> None:
    if counts[0] != counts[1]:
        raise TensorgramError(
            f"{names[0]} has {counts[0]:,} line{'s' * (counts[0] != 1)} and {names[1]} has "
            f"{counts[1]:,}. The files must hold one sentence per line, in the same order."
        )


def _not_empty(corpus: Corpus, name: str) -> Corpus:
    if corpus.line_count == 0:
        raise TensorgramError(
            f"The corpus is empty: there are no pairs in {name}. Give one sentence pair per line."
        )
    if len(corpus) == 0:
        line, reason = corpus.skipped[0]
        raise TensorgramError(
            f"The corpus is empty: every pair in {name} was skipped (line {line + 1}: {reason}). "
            "Check the text and data.max_length."
        )
    return corpus
