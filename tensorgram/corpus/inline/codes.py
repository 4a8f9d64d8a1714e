"""The one model of inline content, which the readers and the projection share.

A segment is *written* as a string that holds its codes. Its *text* is what a reader of the
sentence sees: that string without the codes, but with the placeholders.
"""

from bisect import bisect_right
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

#: Stands for an XML element in the written string, and hides a code from the later searches.
HIDDEN = "\x00"
MOST_CODES = 4096  # in a segment


class Role(Enum):
    OPENS = auto()
    CLOSES = auto()
    ALONE = auto()


class Kind(Enum):
    ELEMENT = auto()  # an XML element of the file that holds text, such as XLIFF's <g>
    NATIVE = auto()  # one that stands for a code of the original document, such as <bpt> or <x/>
    ANNOTATION = auto()  # one that belongs to its own side, such as a comment's <mrk>
    TAG = auto()  # XML or HTML within the text
    MARKDOWN = auto()
    ICU = auto()  # the syntax of a plural or select message
    PLACEHOLDER = auto()
    IGNORED = auto()  # neither text nor carried, such as the & of a keyboard accelerator


class Code(NamedTuple):
    start: int  # in the written string
    stop: int
    kind: Kind
    role: Role
    name: str  # the HTML element where that is known, else the tag, or a placeholder as written
    keys: tuple[str, ...] = ()  # what it shares with its like on the other side, surest first
    pairing: str = ""  # what an opening code shares with the one that closes it
    breaks: bool = False  # whether it parts the words on its two sides
    place: int = 0  # in the text
    partner: int | None = None  # None also where the partner is missing or crosses another pair


@dataclass(frozen=True)
class Content:
    """A segment's text and its codes, in order. Codes that have partners nest."""

    written: str
    text: str
    codes: list[Code]
    shifts: list[tuple[int, int]]  # places in the text, with the written index that each follows
    problem: str | None = None  # why the codes cannot be trusted

    def written_index(self, place: int) -> int:
        """Return the index in `written` that directly follows `text[:place]`."""
        if place == 0:
            return 0
        end, index = self.shifts[bisect_right(self.shifts, place - 1, key=lambda shift: shift[0])]
        return index - (end - place)
