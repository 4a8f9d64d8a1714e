"""Paragraphs made of pieces of a text, which remember where each piece came from."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

import regex

_FINISHED = regex.compile(r"""[\p{Sentence_Terminal}…:][\s\p{Pe}\p{Pf}\p{Pi}"']*$""")
WIDE = regex.compile(r"[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\uff01-\uff60]")
_WIDE_QUOTES = "“”‘’…—"


def is_finished(text: str) -> bool:
    """Whether it ends as a sentence does."""
    return _FINISHED.search(text[-12:]) is not None


def runs_on(before: str, after: str) -> bool:
    """Whether a sentence plainly goes on from one line to the next."""
    before, after = before.rstrip(), after.lstrip()
    return not is_finished(before) and (after[:1].islower() or before.endswith(tuple(",،，、")))


def line_joint(before: str, after: str) -> str:
    """What a line break between two characters stands for: in Chinese and Japanese, nothing."""
    wide = [bool(WIDE.match(each)) for each in (before, after)]
    is_glued = all(wide) or (any(wide) and (before in _WIDE_QUOTES or after in _WIDE_QUOTES))
    return "" if is_glued else " "


class Piece(NamedTuple):
    text: str
    start: int
    end: int  # end - start differs from the text's length for an entity or a line break


@dataclass
class Paragraph:
    pieces: list[Piece] = field(default_factory=list)
    is_heading: bool = False

    @property
    def text(self) -> str:
        return "".join(piece.text for piece in self.pieces)

    def origins(self, spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """Where spans of `text`, none of them empty, lie in the document."""
        firsts = [0]
        for piece in self.pieces:
            firsts.append(firsts[-1] + len(piece.text))

        def origin(place: int) -> tuple[int, int]:
            number = bisect_right(firsts, place) - 1
            text, start, end = self.pieces[number]
            if end - start != len(text):
                return start, end
            return start + place - firsts[number], start + place - firsts[number] + 1

        return [(origin(start)[0], origin(end - 1)[1]) for start, end in spans]


class Extracted(NamedTuple):
    text: str  # in which the pieces' offsets count
    paragraphs: list[Paragraph]
    is_written_out: bool = False  # the text is not the file's own


def mended(lines: list[Paragraph]) -> list[Paragraph]:
    """Join the lines of one block, which manual breaks part, wherever a sentence runs on."""
    paragraphs: list[Paragraph] = []
    before = ""
    for line in lines:
        if not (text := line.text.strip()):
            continue
        if before and runs_on(before, text):
            pieces = paragraphs[-1].pieces
            pieces += [Piece(line_joint(before[-1], text[0]), pieces[-1].end, line.pieces[0].start)]
            pieces += line.pieces
        else:
            paragraphs.append(line)
        before = text
    return paragraphs


def written_out(paragraphs: list[tuple[str, bool]]) -> Extracted:
    """For a format that has no text of its own to count in: a blank line parts the paragraphs."""
    found, start = [], 0
    for text, is_heading in paragraphs:
        found.append(Paragraph([Piece(text, start, start + len(text))], is_heading))
        start += len(text) + 2
    return Extracted("\n\n".join(text for text, _ in paragraphs), found, True)
