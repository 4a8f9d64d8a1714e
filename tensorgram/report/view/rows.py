"""A line of a corpus as it streams past. Little is parsed until the line is chosen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tensorgram.alignments.formats import NO_LINKS, MarkedLinks, parse_line
from tensorgram.corpus.text import split_tokens
from tensorgram.errors import TensorgramError


class LinkLine(NamedTuple):
    path: str
    text: str  # as in `0-0 1?2`


class Written(NamedTuple):
    """A side as it was given, and each token's place in it."""

    text: str
    spans: Sequence[tuple[int, int]]


class ShownFinding(NamedTuple):
    """A finding, as assets/findings.js takes it."""

    kind: str
    confidence: float
    side: int
    first: int  # its tokens, as a slice
    stop: int
    text: str
    note: str


@dataclass(slots=True)
class Row:
    line: int  # 0-based
    source: str  # tokens with spaces between
    target: str
    links: LinkLine | None
    second: LinkLine | None = None
    score: float | None = None
    probabilities: str = ""  # its line of link-probabilities.txt
    record: bytes = b""  # its line of alignments.jsonl
    skipped: str = ""  # why a run has no tokens for it
    written: Sequence[Written] = ()  # of both sides, in place of a record
    id: str | None = None  # of its unit in the user's file
    findings: Sequence[ShownFinding] = ()

    def parsed(self, links: LinkLine | None) -> MarkedLinks:
        """Refuses a link that these sentences are too short for."""
        if links is None:
            return NO_LINKS
        marked = parse_line(links.path, self.line + 1, split_tokens(links.text))
        n, m = len(split_tokens(self.source)), len(split_tokens(self.target))
        outside = [(i, j) for i, j in marked.possible if i >= n or j >= m]
        if outside and not self.skipped:
            i, j = min(outside)
            raise TensorgramError(
                f"{links.path} links {i}-{j} in pair {self.line + 1:,}, which has {n} source and "
                f"{m} target tokens. Links must count these tokens from 0, source first."
            )
        return marked


class LinkedText(NamedTuple):
    rows: Iterator[Row]  # one for each input line
    names: dict[str, str]  # of the source, the target and the links, as far as they are known
    languages: tuple[str | None, str | None]


def written(links: MarkedLinks) -> str:
    return " ".join(f"{i}{'-' if (i, j) in links.sure else '?'}{j}" for i, j in sorted(links[1]))
