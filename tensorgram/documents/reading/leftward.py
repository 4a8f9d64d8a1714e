"""Put the glyphs of a line of Arabic or Hebrew into the order in which they are read.

Programs store such a line in many ways, but its glyphs always stand in the same places. So only
their places are believed, and Unicode's bidirectional ordering is undone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import regex

LEFTWARD = regex.compile(r"[\p{bc=R}\p{bc=AL}]")
_MARK = regex.compile(r"\p{Mn}+")
#: In the kinds of a line's glyphs, from its start: R runs leftward, L rightward, 0 is a digit, a
#: comma may stand within a number, and ( is any bracket.
_RIGHTWARD_RUN = regex.compile(r"\([L0][^R(]*\([^R(]*L|(?:[L0][^R]*)?L|0+(?:,0+)*")
_LEFTWARD_RUN = regex.compile(r"R(?:[^L]*R)?")
_KINDS = regex.compile(
    r"([\p{bc=R}\p{bc=AL}])|(\p{bc=L})|([\p{bc=EN}\p{bc=AN}])|([,.:/])|([()\[\]])|(?s:(.))"
)
_BRACKETS = regex.compile(r"[()]|[\[\]]|[«»]")
_PAIRS = {sign: pair for pair in ("()", "[]", "«»") for sign in pair}
_GAP = 0.27  # of the font's size; glyphs that are further apart have a space between them


class Glyph(NamedTuple):
    text: str
    left: float
    right: float

    @property
    def middle(self) -> float:
        return (self.left + self.right) / 2


def runs_leftward(text: str) -> bool:
    """Whether most of the letters do."""
    return 2 * len(LEFTWARD.findall(text)) > sum(map(str.isalpha, text))


def as_read(glyphs: Sequence[Glyph], size: float, is_leftward: bool) -> str:
    """`is_leftward` is the direction of the text around the line's runs."""
    pieces = _from_the_right(glyphs, size)
    if not is_leftward:
        pieces.reverse()
    kinds = "".join("RL0,( "[_KINDS.match(piece).lastindex - 1] for piece in pieces)  # type: ignore[union-attr, operator]
    for run in (_RIGHTWARD_RUN if is_leftward else _LEFTWARD_RUN).finditer(kinds):
        pieces[slice(*run.span())] = pieces[slice(*run.span())][::-1]
    return _with_brackets_turned("".join(pieces))


def _from_the_right(glyphs: Sequence[Glyph], size: float) -> list[str]:
    """Return each letter with its vowel signs, and the spaces."""
    pieces: list[str] = []
    edge = 0.0

    def place(glyph: Glyph) -> float:
        """A sign comes after the letter over whose left half it may stand, and before the next."""
        return glyph.middle if _MARK.fullmatch(glyph.text) else glyph.right

    for glyph in sorted(glyphs, key=place, reverse=True):
        if pieces and _MARK.fullmatch(glyph.text):
            pieces[-2 if pieces[-1] == " " and len(pieces) > 1 else -1] += glyph.text
        else:
            pieces += [" "] * (bool(pieces) and edge - glyph.right > _GAP * size) + [glyph.text]
        edge = glyph.left
    return pieces


def _with_brackets_turned(line: str) -> str:
    """A mirrored bracket may be named for its shape or its meaning, so its neighbours decide."""
    is_open: dict[str, bool] = {}

    def turned(found: regex.Match[str]) -> str:
        before, after = line[: found.start()][-1:].strip(), line[found.end() :][:1]
        pair = _PAIRS[found[0]]
        if before.isalnum() != after.isalnum():
            opens = after.isalnum()
        elif bool(before) != bool(after.strip()):
            opens = not before
        else:
            opens = not is_open.get(pair)
        is_open[pair] = opens
        return pair[not opens]

    return _BRACKETS.sub(turned, line)
