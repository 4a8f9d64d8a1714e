"""One side of a unit in TMX, XLIFF or PO, and where it stands in its file."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from tensorgram.corpus.formats.pairs import as_line
from tensorgram.corpus.inline.codes import HIDDEN, Code, Content
from tensorgram.corpus.inline.parsing import MAY_HAVE_CODES, Syntax, content_of
from tensorgram.corpus.skipping import Reason, marker
from tensorgram.corpus.text import LONGEST_LINE


class Run(NamedTuple):
    """Characters of a segment, and the bytes that they take in the file as UTF-8."""

    first: int  # the first one's index in the written string
    start: int
    stop: int
    is_literal: bool  # else it is a reference, an escape or an element, which nothing may enter
    in_cdata: bool = False


class Segment:
    """The written string as it arrives, with one character for each of the file's own codes."""

    __slots__ = ("_parts", "codes", "runs", "size")

    def __init__(self) -> None:
        self._parts: list[str] = []
        self.size = 0
        self.codes: list[Code] = []
        self.runs: list[Run] = []  # only where the file is to be written again

    def add(self, text: str, run: Run | None = None) -> None:
        if text and self.size <= LONGEST_LINE:
            if run:
                self.runs.append(run._replace(first=self.size))
            self._parts.append(text)
            self.size += len(text)

    def add_code(self, code: Code, run: Run | None) -> None:
        if not self.is_oversized:
            self.codes.append(code._replace(start=self.size, stop=self.size + 1))
            self.add(HIDDEN, run)

    @property
    def is_oversized(self) -> bool:
        return self.size > LONGEST_LINE

    @property
    def written(self) -> str:
        if len(self._parts) != 1:
            self._parts = ["".join(self._parts)]
        return self._parts[0]

    def content(self, syntax: Syntax | None = None) -> Content:
        return content_of(self.written, self.codes, syntax)

    def line(self) -> tuple[bytes, Sequence[Code]]:
        """Return the sentence without its codes, and the codes."""
        if self.size > LONGEST_LINE:
            return marker(Reason.OVERSIZED), ()
        written = "".join(self._parts)
        if not self.codes and not MAY_HAVE_CODES.search(written):
            return as_line(written), ()
        content = self.content()
        return as_line(content.text.replace(HIDDEN, " ")), content.codes

    def run_at(self, index: int) -> Run:
        return self.runs[bisect_right(self.runs, index, key=lambda run: run.first) - 1]

    def offset(self, index: int) -> tuple[int, bool]:
        """Return the file's offset after `written[:index]`, and whether it is within CDATA."""
        run = self.run_at(max(index - 1, 0))
        if run.is_literal or index == 0:
            return run.start + len(self.written[run.first : index].encode()), run.in_cdata
        return run.stop, run.in_cdata
