"""Read files of links: `i-j` lines, and the NAACL 2003 format."""

import re
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from tensorgram.corpus.text import read_lines, split_tokens
from tensorgram.errors import TensorgramError

Link = tuple[int, int]

#: A NAACL file may leave sentences out, so one mistyped number could ask for any amount of memory.
MAX_NAACL_SENTENCE = 10_000_000

_LINK = re.compile(r"([0-9]{1,9})([-?pP])([0-9]{1,9})")
_NAACL_ROW = re.compile(r"([0-9]{1,9}) ([0-9]{1,9}) ([0-9]{1,9})(?: ([SPsp]))?(?: [0-9.eE+-]+)?")


class MarkedLinks(NamedTuple):
    """One pair's 0-based links. `possible` includes `sure`."""

    sure: frozenset[Link]
    possible: frozenset[Link]


NO_LINKS = MarkedLinks(frozenset(), frozenset())


def read_links(path: str | Path, limit: int | None = None) -> list[MarkedLinks]:
    """The links of each pair, or of the first `limit`. The first link tells the format."""
    rows = enumerate((split_tokens(line) for line in read_lines(path)), start=1)
    leading = []
    for number, fields in rows:
        leading.append((number, fields))
        if fields:
            break
    if leading and _NAACL_ROW.fullmatch(" ".join(leading[-1][1])):
        return _read_naacl(path, chain(leading, rows))[:limit]
    return [_parse_line(path, *row) for row in islice(chain(leading, rows), limit)]


def read_gold(path: str | Path) -> list[MarkedLinks]:
    """Gold links for the first pairs of a corpus. Blank lines at the end are not pairs."""
    gold = read_links(path)
    while gold and not gold[-1].possible:
        gold.pop()
    if not any(pair.sure for pair in gold):
        raise TensorgramError(f"{path} holds no sure links. Give a gold file with links like 0-1.")
    return gold


def _parse_line(path: str | Path, number: int, fields: list[str]) -> MarkedLinks:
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


def _read_naacl(path: str | Path, rows: Iterable[tuple[int, list[str]]]) -> list[MarkedLinks]:
    sentences: dict[int, tuple[set[Link], set[Link]]] = {}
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
        sure, possible = sentences.setdefault(int(match[1]), (set(), set()))
        link = int(match[2]) - 1, int(match[3]) - 1
        if min(link) < 0:  # position 0 is the null word
            continue
        possible.add(link)
        if match[4] not in ("P", "p"):
            sure.add(link)
    pairs = [NO_LINKS] * max(sentences)
    for sentence, (sure, possible) in sentences.items():
        pairs[sentence - 1] = MarkedLinks(frozenset(sure), frozenset(possible))
    return pairs
