"""Plain text: a paragraph on each line, or wrapped at some width."""

import re
import unicodedata
from collections.abc import Callable
from itertools import pairwise

from tensorgram.documents.reading.paragraphs import (
    Extracted,
    Paragraph,
    Piece,
    is_finished,
    runs_on,
)
from tensorgram.documents.reading.wrapping import Unwrapper, first_word, starts_item

_LINE = re.compile(r"\S(?:[^\n\r\u2028\u2029]*\S)?")
_RULE = re.compile(r"([-=_*~])(?: ?\1){2,}")
_MARKED_HEADING = re.compile(r"#{1,6} +(?=\S)")
_NARROWEST, _WIDEST = 20, 200  # columns at which text is wrapped
_FULL = 0.85  # of the width, with the next line's first word; some programs even out their lines


def lines_as_they_are(text: str) -> Extracted:
    """Blank lines too, so that a paragraph's number is its line's."""
    paragraphs, start = [], 0
    for line in text.removesuffix("\n").split("\n"):
        paragraphs.append(Paragraph([Piece(line, start, start + len(line))]))
        start += len(line) + 1
    return Extracted(text, paragraphs)


def read_plain(text: str) -> Extracted:
    lines = [Piece(m[0], *m.span()) for m in _LINE.finditer(text) if not _RULE.fullmatch(m[0])]
    gaps = [text[a.end : b.start].replace("\r\n", "\n") for a, b in pairwise(lines)]
    indents = [0, *(len(gap.rpartition("\n")[2]) for gap in gaps)]
    touches = [gap.count("\n") == 1 and gap.isspace() for gap in gaps]
    wrapping = _wrapping(lines, indents, touches)
    has_blank_lines = 20 * touches.count(False) > len(touches)
    unwrapper, paragraphs = Unwrapper([line.text for line in lines]), list[Paragraph]()
    for k, line in enumerate(lines):
        if mark := _MARKED_HEADING.match(line.text):
            title = Piece(line.text[mark.end() :], line.start + mark.end(), line.end)
            paragraphs.append(Paragraph([title], is_heading=True))
            continue
        if wrapping and k and touches[k - 1] and not paragraphs[-1].is_heading:
            (width, columns), before = wrapping, lines[k - 1].text
            used = indents[k - 1] + columns(before)
            word = line.text.partition(" ")[0] if has_blank_lines else first_word(line.text)
            is_full = used + 1 + columns(word) > _FULL * width
            is_indented = indents[k] > indents[k - 1] and not starts_item(before)
            starts_anew = is_finished(before) and (is_indented or starts_item(line.text))
            if (is_full and not starts_anew) or runs_on(before, line.text):
                unwrapper.join(paragraphs[-1], line, may_cut_words=used >= width)
                continue
        paragraphs.append(Paragraph([line]))
    return Extracted(text, paragraphs)


def _screen_columns(text: str) -> int:
    if text.isascii():
        return len(text)
    return len(text) + sum(unicodedata.east_asian_width(each) in "WF" for each in text)


def _wrapping(
    lines: list[Piece], indents: list[int], touches: list[bool]
) -> tuple[int, Callable[[str], int]] | None:
    """The width at which the text is wrapped, and how it was counted. None if it is not wrapped.

    In wrapped text, most lines that stop in mid-sentence have no room for the next word.
    """
    followed = [k for k, touch in enumerate(touches) if touch]
    followed = followed[:: 1 + len(followed) // 2000]
    unfinished = [k for k in followed if not is_finished(lines[k].text)]
    best, found = 0.5, None
    for columns in (len, _screen_columns) if 3 * len(unfinished) > len(followed) else ():
        widths = sorted(indents[k] + columns(lines[k].text) for k in followed)
        width = widths[len(widths) * 19 // 20]
        needed = (
            indents[k] + columns(f"{lines[k].text} {first_word(lines[k + 1].text)}")
            for k in unfinished
        )
        share = sum(each > _FULL * width for each in needed) / len(unfinished)
        # A few lines are full by chance, since they set the width themselves.
        is_plain = len(unfinished) > 3 or any(
            runs_on(lines[k].text, lines[k + 1].text) for k in unfinished
        )
        fits = _NARROWEST <= width <= _WIDEST and _are_within(lines, 1.5 * width)
        if fits and is_plain and share > best:
            best, found = share, (width, columns)
    return found


def _are_within(lines: list[Piece], width: float) -> bool:
    return 10 * sum(len(line.text) > width for line in lines) <= len(lines)
