"""Undo the line breaks that a program made to fit a width."""

import re
from collections.abc import Sequence
from functools import cached_property

import regex

from tensorgram.documents.reading.paragraphs import Paragraph, Piece, line_joint

BULLET = re.compile(r"(?:[•◦▪▫‣⁃●○■\uf0a7\uf0b7]\s*|[*+]\s+|-\s{2,})(?=\S)")
_LIST_ITEM = re.compile(rf"{BULLET.pattern}|(?:[-–—]|\d{{1,2}}[.)])\s")
_BROKEN = regex.compile(r"(?r)([\p{L}\p{N}]{1,40})[-‐]$")
_WORD = re.compile(r"\w+")
_UNSPACED = regex.compile(r"[\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]{2}")
_FIRST_WORD = regex.compile(r"[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]|[^ \t]*")


def first_word(line: str) -> str:
    """What would have had to fit on the line before."""
    match = _FIRST_WORD.match(line)
    return match[0] if match else ""


def starts_item(line: str) -> bool:
    return _LIST_ITEM.match(line) is not None


class Unwrapper:
    """For the lines of one document, whose own words tell whether a final hyphen belongs."""

    def __init__(self, lines: Sequence[str]) -> None:
        self._lines = lines

    def join(self, paragraph: Paragraph, line: Piece, may_cut_words: bool) -> None:
        """Add a line. `may_cut_words` says that Thai and its like were not broken at a space."""
        last = paragraph.pieces[-1]
        joint = line_joint(last.text[-1], line.text[0])
        if last.text[-1] == "\xad" or (
            may_cut_words and _UNSPACED.match(last.text[-1] + line.text[0])
        ):
            joint = ""
        elif halves := _halves(last.text, line.text):
            joint = " " if halves[1] in self._after_open_hyphens else ""
            verdict = self._is_one_word(*halves)
            is_added = self._hyphenates and line.text[0].islower() if verdict is None else verdict
            if is_added and not joint:
                paragraph.pieces[-1] = Piece(last.text[:-1], last.start, last.end - 1)
        paragraph.pieces += [Piece(joint, last.end, line.start), line]

    @cached_property
    def _words(self) -> set[str]:
        """A compound is there too, as each two neighbouring parts with their hyphen."""
        text = "\n".join(self._lines).lower()
        return {*_WORD.findall(text), *re.findall(r"\b(?=(\w+-\w+))", text)}

    @cached_property
    def _after_open_hyphens(self) -> set[str]:
        """Such as "and", in "first- and second-class"."""
        return set(re.findall(r"(?<=\w)- (\w+)", "\n".join(self._lines)))

    def _is_one_word(self, head: str, tail: str) -> bool | None:
        if f"{head}-{tail}" in self._words:
            return False
        return True if head + tail in self._words else None

    @cached_property
    def _hyphenates(self) -> bool:
        """Whether the program broke words, and not only compounds at their own hyphens."""
        broken = map(_halves, self._lines, self._lines[1:])
        verdicts = [self._is_one_word(*halves) for halves in broken if halves]
        return verdicts.count(True) > 1 + verdicts.count(False)


def _halves(before: str, after: str) -> tuple[str, str] | None:
    head, tail = _BROKEN.search(before[-41:]), _WORD.match(after)
    return (head[1].lower(), tail[0].lower()) if head and tail else None
