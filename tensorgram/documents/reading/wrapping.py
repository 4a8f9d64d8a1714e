"""Undo the line breaks that a program made to fit a width."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, lru_cache

import regex

from tensorgram.documents.reading.paragraphs import WIDE, Paragraph, Piece, line_joint

BULLET = re.compile(r"(?:[•◦▪▫‣⁃●○■\uf0a7\uf0b7]\s*|[*+]\s+|-\s{2,})(?=\S)")
_LIST_ITEM = re.compile(rf"{BULLET.pattern}|(?:[-–—]|\d{{1,2}}[.)])\s")
_BROKEN = regex.compile(r"(?r)([\p{L}\p{N}]{1,40})[-‐]$")
_SAMPLE = 200_000  # characters, from which a document's habits are read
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
        """Add a line. `may_cut_words` says that the one before need not have ended at a space."""
        last = paragraph.pieces[-1]
        joint = self._usual_joint(last.text, line.text, may_cut_words)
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

    def _usual_joint(self, before: str, after: str, may_cut_words: bool) -> str:
        """Writers of Chinese and Japanese differ in where they put spaces around Latin text."""
        kinds = _kind(before[-1]) + _kind(after[0])
        if kinds == "aa" and may_cut_words and self._cuts_latin_words:
            return ""
        if WIDE.search(kinds):
            spaced, glued = (self._neighbours[kinds[0] + gap + kinds[1]] for gap in (" ", ""))
            if spaced != glued:
                return " " if spaced > glued else ""
        return line_joint(before[-1], after[0])

    @cached_property
    def _neighbours(self) -> Counter[str]:
        """How often two kinds of character follow each other in a line, with a space or without."""
        kinds = "".join(map(_kind, "\n".join(self._lines)[:_SAMPLE]))
        return Counter(re.findall(r"(?=(\S ?\S))", kinds))

    @cached_property
    def _cuts_latin_words(self) -> bool:
        """Whether the text is Chinese or Japanese, and was cut after a fixed number of letters."""
        text = "\n".join(self._lines)[:_SAMPLE]
        if 2 * len(WIDE.findall(text)) < len(text):
            return False
        words = set(re.findall(r"(?<=[^\n\w])\w+(?=[^\n\w])", text, re.ASCII))
        broken = re.findall(r"\b(\w+)\n(\w+)", text, re.ASCII)
        return 8 * sum(head + tail in words for head, tail in broken) > len(broken)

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


@lru_cache(1 << 14)
def _kind(character: str) -> str:
    """Letters and digits are of two kinds, wide or not. Each sign is a kind of its own."""
    if not character.isalnum():
        return character
    return "字" if WIDE.match(character) else "a"


def _halves(before: str, after: str) -> tuple[str, str] | None:
    head, tail = _BROKEN.search(before[-41:]), _WORD.match(after)
    return (head[1].lower(), tail[0].lower()) if head and tail else None
