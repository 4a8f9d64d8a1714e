"""`retokenize`: feed files or iterables to `retokenizing.py`, a block of lines at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice, tee
from typing import Any, BinaryIO, NamedTuple

from tensorgram.alignments.alignment import Alignment
from tensorgram.alignments.formats import Link, parse_line
from tensorgram.alignments.given import PairLinks, marked_links
from tensorgram.alignments.retokenizing import BadLink, retokenized
from tensorgram.corpus.corpus import Sentence
from tensorgram.corpus.given import items_of
from tensorgram.corpus.text import TextFile
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress

_LINES_AT_ONCE = 4096
_NO_BREAK = str.maketrans(" \t\n", "\xa0" * 3)


@dataclass(frozen=True, slots=True)
class Retokenized:
    """One pair's sorted `links` between the new tokens; `str` gives them as a line.

    A pair that could not be carried has none, and `skipped` says why.
    """

    links: list[Link]
    skipped: str | None = None

    def __str__(self) -> str:
        return " ".join(f"{i}-{j}" for i, j in self.links)


class Inputs(NamedTuple):
    """The names of the five inputs. A side that stays as it is has its old name twice."""

    links: str
    source: str
    target: str
    new_source: str
    new_target: str


class _Block(NamedTuple):
    first: int
    size: int
    text: bytes  # a line of new links for each pair
    problems: dict[int, str]  # by line within the block


def retokenize(
    links: Iterable[PairLinks],
    source: Iterable[Sentence] | None = None,
    target: Iterable[Sentence] | None = None,
    *,
    new_source: Iterable[Sentence] | None = None,
    new_target: Iterable[Sentence] | None = None,
    one_source: bool = False,
) -> Iterator[Retokenized]:
    """Carry links to another tokenisation of the same text, reading a block of pairs at a time.

    Args:
        links: For each pair, an `Alignment`, what `read_links` gives, a line, or positions.
        source, target: The tokens that the links refer to, as strings or lists. None takes them
            from the `Alignment`s.
        new_source, new_target: The new tokens, such as subwords. None keeps that side.
        one_source: Link each new target token to one source token, not to all that it could be.

    >>> pieces = [["▁the", "▁light", "house"]]
    >>> print(*retokenize(["0-0 1-1"], ["the lighthouse"], ["le phare"], new_source=pieces))
    0-0 1-1 2-1
    """
    if new_source is None and new_target is None:
        raise TensorgramError("retokenize needs new tokens. Give `new_source` or `new_target`.")
    pairs, sides = items_of(links, "links"), {"source": source, "target": target}
    for name in [name for name, side in sides.items() if side is None]:
        pairs, copy = tee(pairs)
        sides[name] = _own_tokens(copy, name)
    sides |= {"new_source": new_source, "new_target": new_target}
    streams: dict[str, Iterator[bytes]] = {"links": map(_link_line, pairs, count())}
    for name, side in sides.items():
        if side is not None:
            streams[name] = _token_lines(items_of(side, name), name)
    new = (f"new_{name}" if f"new_{name}" in streams else name for name in ("source", "target"))
    return _results(_blocks(streams, Inputs("links", "source", "target", *new), one_source, SILENT))


def retokenize_files(
    paths: Inputs,
    result: BinaryIO,
    skipped: BinaryIO,
    one_source: bool,
    progress: Progress = SILENT,
) -> tuple[int, int]:
    """Write the new links and the table of skipped lines. Return how many lines each concerns."""
    streams = {path: _file_lines(TextFile(path, None, progress)) for path in dict.fromkeys(paths)}
    lines = left_empty = 0
    skipped.write(b"line\treason\n")
    with progress.task("Carrying", None, "line") as advance:
        for first, size, text, problems in _blocks(streams, paths, one_source, progress):
            result.write(text)
            skipped.writelines(f"{first + k + 1}\t{why}\n".encode() for k, why in problems.items())
            lines, left_empty = lines + size, left_empty + len(problems)
            advance(size)
    if lines == 0:
        raise TensorgramError(f"{paths.links} is empty. Give a line of links for each pair.")
    return lines - left_empty, left_empty


def _blocks(
    streams: Mapping[str, Iterator[bytes]], names: Inputs, one_source: bool, progress: Progress
) -> Iterator[_Block]:
    done = skipped = 0
    while block := _next_lines(streams, done):
        links, *sides = (block[name] for name in names)
        try:
            text, problems = retokenized(links, sides[:2], sides[2:], one_source)
        except BadLink as error:
            raise TensorgramError(
                f"{names.links}, line {done + error.args[0] + 1:,}: {error.args[1]}. Links are "
                f"0-based, source first, between the tokens of {names.source} and {names.target}."
            ) from None
        yield _Block(done, len(links), text, problems)
        done, skipped = done + len(links), skipped + len(problems)
    if skipped > done / 2:
        progress.warn("Most lines differ. Check that the new source and target are not swapped.")


def _next_lines(streams: Mapping[str, Iterator[bytes]], done: int) -> dict[str, list[bytes]]:
    block = {name: list(islice(lines, _LINES_AT_ONCE)) for name, lines in streams.items()}
    shortest = min(block, key=lambda name: len(block[name]))
    size = len(block[shortest])
    for name, lines in block.items():
        # Editors leave blank lines at the end of a file.
        if len(lines) > size and any(map(bytes.strip, chain(lines[size:], streams[name]))):
            raise TensorgramError(
                f"{shortest} has {done + size:,} lines and {name} has more. "
                "All must hold one line for each pair, in the same order."
            )
    return {name: lines[:size] for name, lines in block.items()} if size else {}


def _results(blocks: Iterable[_Block]) -> Iterator[Retokenized]:
    for block in blocks:
        for k, line in enumerate(block.text.decode().split("\n")[:-1]):
            links = parse_line("links", block.first + k + 1, line.split()).possible
            yield Retokenized(sorted(links), block.problems.get(k))


def _file_lines(file: TextFile) -> Iterator[bytes]:
    return (line for block in file.blocks() for line in block.split(b"\n")[:-1])


def _link_line(links: PairLinks, index: int) -> bytes:
    return b" ".join(b"%d-%d" % link for link in marked_links(links, "links", index).possible)


def _own_tokens(pairs: Iterable[PairLinks], side: str) -> Iterator[Sequence[str]]:
    for index, pair in enumerate(pairs):
        if not isinstance(pair, Alignment):
            raise TensorgramError(
                f"links[{index}] is not an Alignment, so it holds no tokens. Give `{side}` too."
            )
        yield getattr(pair, side)


def _token_lines(sentences: Iterable[Any], name: str) -> Iterator[bytes]:
    for index, sentence in enumerate(sentences):
        if sentence is None or isinstance(sentence, float) and sentence != sentence:
            sentence = ""
        elif not isinstance(sentence, str):
            try:
                sentence = " ".join(str.translate(token, _NO_BREAK) or "▁" for token in sentence)
            except TypeError:
                raise TensorgramError(
                    f"{name}[{index}] is not a sentence. Give a string or a list of strings."
                ) from None
        yield sentence.replace("\n", " ").encode(errors="replace")
