"""Read files of links: `i-j` lines, alone or after their sentences, and the NAACL 2003 format."""

import os
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tensorgram.corpus.text import TextFile, read_lines, split_tokens
from tensorgram.errors import TensorgramError

Link = tuple[int, int]
Lengths = dict[int, tuple[int, int]]  # of the source and the target, by 0-based line

#: A NAACL file may leave sentences out, so one mistyped number could ask for any amount of memory.
MAX_NAACL_SENTENCE = 10_000_000

_LINK = re.compile(r"([0-9]{1,9})([-?pP])([0-9]{1,9})(?::[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?)?")
_COLUMNS = re.compile(r" \|\|\|(?: |$)")
_SAMPLE_LINES = 20
_NAACL_ROW = re.compile(r"([0-9]{1,9}) ([0-9]{1,9}) ([0-9]{1,9})(?: ([SPsp]))?(?: [0-9.eE+-]+)?")


class MarkedLinks(NamedTuple):
    """One pair's links, as sets of (source, target) positions. `possible` includes `sure`."""

    sure: frozenset[Link]
    possible: frozenset[Link]


NO_LINKS = MarkedLinks(frozenset(), frozenset())


class LinkFile(NamedTuple):
    path: str | Path
    pairs: list[MarkedLinks]
    lengths: Lengths  # empty unless the file holds the sentences
    is_naacl: bool = False


class LinkLine(NamedTuple):
    links: MarkedLinks
    lengths: tuple[int, int] | None = None  # of its sentences, if the file holds them
    is_naacl: bool = False


class LinkReader(Sequence[MarkedLinks]):
    """The `MarkedLinks` of each pair in a file.

    Iterating reads the file afresh and holds none of it. An index or `len` loads all of it.
    """

    def __init__(self, path: str | Path) -> None:
        TextFile(path)  # a wrong path is refused now, not at the first pair
        self.path = path
        self._loaded: list[MarkedLinks] | None = None

    def __iter__(self) -> Iterator[MarkedLinks]:
        yield from self._loaded or (line.links for line in _lines(self.path))

    def __len__(self) -> int:
        return len(self._all())

    def __getitem__(self, index: Any) -> Any:
        return self._all()[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._all() == list(other)

    def __repr__(self) -> str:
        return f"read_links({str(self.path)!r})"

    def _all(self) -> list[MarkedLinks]:
        if self._loaded is None:
            self._loaded = [line.links for line in _lines(self.path)]
        return self._loaded

    def gold_lines(self) -> Iterator[LinkLine]:
        """Yield the file's pairs as gold has them: blank lines at its end are none."""
        blank = 0
        for line in _lines(self.path):
            if line.links.possible or line.lengths:
                yield from repeat(LinkLine(NO_LINKS, None, line.is_naacl), blank)
                yield line
                blank = 0
            else:
                blank += 1


def read_links(path: str | os.PathLike[str]) -> LinkReader:
    """Read a file of links lazily, in any format, compression and encoding that the commands read.

    Each pair has the sets `sure` and `possible` of (source, target) positions. They are as the
    file gives them, but that NAACL's are moved to count from 0.

    Args:
        path: Lines of `i-j` and `i?j`, alone or after both sentences, or the NAACL 2003 format.

    >>> from pathlib import Path
    >>> _ = Path("test.gold").write_text("0-0 1?2")
    >>> [(sorted(pair.sure), sorted(pair.possible)) for pair in read_links("test.gold")]
    [([(0, 0)], [(0, 0), (1, 2)])]
    """
    return LinkReader(os.fspath(path))


def read_gold(path: str | Path) -> list[MarkedLinks]:
    return read_gold_file(path).pairs


def read_gold_file(path: str | Path) -> LinkFile:
    """Gold links for the first pairs of a corpus. Blank lines at the end are not pairs."""
    lines = list(LinkReader(path).gold_lines())
    if not any(line.links.sure for line in lines):
        raise no_sure_links(path)
    lengths = {k: line.lengths for k, line in enumerate(lines) if line.lengths}
    return LinkFile(path, [line.links for line in lines], lengths, lines[0].is_naacl)


def no_sure_links(name: str | Path) -> TensorgramError:
    return TensorgramError(f"{name} holds no sure links. Give gold with links like 0-1.")


def _lines(path: str | Path) -> Iterator[LinkLine]:
    """The first lines that are not blank tell the format."""
    lines, leading, filled = enumerate(read_lines(path), start=1), [], []
    for number, line in lines:
        leading.append((number, line))
        filled += [line] * bool(line.strip())
        if len(filled) == _SAMPLE_LINES:
            break
    numbered = chain(leading, lines)
    if (column := _link_column(filled)) is not None:
        return _read_columns(path, numbered, column)
    rows = ((number, split_tokens(line)) for number, line in numbered)
    if filled and _NAACL_ROW.fullmatch(" ".join(split_tokens(filled[0]))):
        return (LinkLine(links, None, True) for links in _read_naacl(path, rows))
    return (LinkLine(parse_line(path, *row)) for row in rows)


def _cells(line: str) -> list[str]:
    return line.split("\t") if line.count("\t") > 1 else _COLUMNS.split(line)


def are_links(text: str) -> bool:
    return bool(text.strip()) and all(map(_LINK.fullmatch, split_tokens(text.strip('"'))))


def _link_column(sample: list[str]) -> int | None:
    """Its place, if two columns of sentences stand before it."""
    for cells in (_cells(line) for line in sample if not are_links(line)):
        for place in range(2, len(cells)):
            if are_links(cells[place]):
                return place
    return None


def _read_columns(
    path: str | Path, lines: Iterable[tuple[int, str]], column: int
) -> Iterator[LinkLine]:
    for number, line in lines:
        source, target, links = (_cells(line) + [""] * (column + 1))[column - 2 : column + 1]
        if number == 1 and re.fullmatch(r"\D+", links.strip()):  # a header
            continue
        if line.strip() and not target.strip() and not links.strip() and len(_cells(line)) == 1:
            raise TensorgramError(
                f"{path}, line {number} lacks the source, the target and the links that the "
                "other lines have. Put tabs between them."
            )
        lengths = len(split_tokens(source)), len(split_tokens(target))
        found = parse_line(path, number, split_tokens(links.strip('"')))
        yield LinkLine(found, lengths if line.strip() else None)


def parse_link(field: str) -> Link | None:
    match = _LINK.fullmatch(field)
    return (int(match[1]), int(match[3])) if match else None


def parse_line(path: str | Path, number: int, fields: list[str]) -> MarkedLinks:
    sure, possible = set(), set()
    for field in fields:
        match = _LINK.fullmatch(field)
        if match is None:
            raise TensorgramError(
                f"{path}, line {number}: {field[:40]!r} is not a link. "
                "Write 0-based positions as 3-4 for a sure link and 3?4 for a possible one."
            )
        link = int(match[1]), int(match[3])
        possible.add(link)
        if match[2] == "-":
            sure.add(link)
    return MarkedLinks(frozenset(sure), frozenset(possible))


def _read_naacl(path: str | Path, rows: Iterable[tuple[int, list[str]]]) -> Iterator[MarkedLinks]:
    """Its rows may come in any order, so they are all read first, at 16 bytes each."""
    numbers = array("i")
    for number, fields in rows:
        if not fields:
            continue
        match = _NAACL_ROW.fullmatch(" ".join(fields))
        if match is None or not 1 <= int(match[1]) <= MAX_NAACL_SENTENCE:
            raise TensorgramError(
                f"{path}, line {number} is not in the NAACL 2003 format like the lines before it. "
                f"Write a sentence number from 1 to {MAX_NAACL_SENTENCE:,}, "
                "two 1-based positions, and S or P."
            )
        numbers.extend((*(int(match[k]) - 1 for k in (1, 2, 3)), match[4] not in ("P", "p")))
    table, done = np.frombuffer(numbers, np.intc).reshape(-1, 4), 0
    in_order = (table[k].tolist() for k in np.argsort(table[:, 0], kind="stable"))
    for sentence, own in groupby(in_order, lambda row: row[0]):
        yield from repeat(NO_LINKS, sentence - done)
        # Position 0 of the file is the null word.
        links = [((i, j), is_sure) for _, i, j, is_sure in own if min(i, j) >= 0]
        sure = frozenset(link for link, is_sure in links if is_sure)
        yield MarkedLinks(sure, frozenset(link for link, _ in links))
        done = sentence + 1
