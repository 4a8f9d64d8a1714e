"""What a check reports."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = Literal["omission", "addition", "term", "number", "tag", "untranslated"]
SIDES: tuple[Literal["source"], Literal["target"]] = ("source", "target")


@dataclass(frozen=True, slots=True)
class Finding:
    """One thing in one pair that may be wrong.

    Args:
        line: The pair's number, from 1.
        id: The id that its file gives the unit, or None.
        kind: "omission", "addition", "term", "number", "tag" or "untranslated".
        side: "source" or "target": the text that `start` and `end` count in.
        start, end: In code points, as a slice.
        text: That slice. For a code that the file keeps outside its text, the code's name.
        confidence: From 0 to 1.
        expected: What the glossary or the source asks for, where that is known.
        found: What stands in its place.

    >>> Finding(1, None, "number", "target", 0, 1, "7", 0.9, "9", "7").expected
    '9'
    """

    line: int
    id: str | None
    kind: Kind
    side: Literal["source", "target"]
    start: int
    end: int
    text: str
    confidence: float
    expected: str = ""
    found: str = ""


class Fault(NamedTuple):
    """A finding within its pair. `side` is 0 for the source."""

    kind: Kind
    side: int
    start: int
    end: int
    confidence: float
    expected: str = ""
    found: str = ""
    name: str = ""  # of a code that has no characters in the text
