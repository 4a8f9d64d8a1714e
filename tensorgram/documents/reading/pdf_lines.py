"""The lines of a PDF's page, from the characters that PDFium finds on it."""

import math
import re
import unicodedata
from contextlib import closing
from itertools import groupby
from statistics import median
from typing import Any, NamedTuple

import regex

_HYPHENS = "\x02\ufffe"  # PDFium writes one of these for a hyphen and the line break after it
_STRETCH = re.compile(rf"[^\s{_HYPHENS}](?:[^\r\n{_HYPHENS}]*[^\s{_HYPHENS}])?[{_HYPHENS}]?")
_LIGATURES = re.compile("[\ufb00-\ufdff\ufe70-\ufefc\u2f00-\u2fdf]")
_CJK = regex.compile(r"[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]")
_LEFTWARD = regex.compile(r"[\p{bc=R}\p{bc=AL}]")


class Line(NamedTuple):
    text: str
    left: float
    right: float
    baseline: float
    size: float  # of its font
    page: int


def page_lines(page: Any, number: int) -> list[Line]:
    from pypdfium2 import raw

    with closing(page.get_textpage()) as layer:
        codes = (raw.FPDFText_GetUnicode(layer.raw, k) for k in range(layer.count_chars()))
        text = "".join(chr(min(code, 0x10FFFF)) for code in codes)
        rows: list[list[int]] = []
        for match in _STRETCH.finditer(text):
            if rows and _are_level(layer, rows[-1][-1], match.start()):
                rows[-1] += range(match.start() - 1, match.end())
            else:
                rows.append(list(range(*match.span())))
        return [_line(layer, text, _in_reading_order(layer, text, row), number) for row in rows]


def _are_level(layer: Any, first: int, second: int) -> bool:
    (_, bottom, _, top), (_, low, _, high) = (layer.get_charbox(k, True) for k in (first, second))
    return min(top, high) - max(bottom, low) > 0.6 * min(top - bottom, high - low)


def _in_reading_order(layer: Any, text: str, places: list[int]) -> list[int]:
    """Mend two faults of the order in which the characters come.

    A line that mixes fonts may be stored font by font, as Chinese with Western quotation marks is.
    And a ligature's letters are turned around with the rest of a line that runs leftward.
    """
    from pypdfium2 import raw

    if _LEFTWARD.search(text, places[0], places[-1] + 1):
        glyphs = (list(run) for _, run in groupby(places, lambda k: layer.get_charbox(k, True)))
        return [k for run in glyphs for k in (run[::-1] if _LEFTWARD.match(text[run[0]]) else run)]
    if _CJK.search(text, places[0], places[-1] + 1):
        drawn = [k for k in places if not raw.FPDFText_IsGenerated(layer.raw, k)]
        ordered = sorted(drawn, key=lambda k: layer.get_charbox(k, True)[0])
        return places if ordered == drawn else ordered
    return places


def _line(layer: Any, text: str, places: list[int], page: int) -> Line:
    from pypdfium2 import raw

    drawn = [k for k in places if not text[k].isspace()]
    # A bullet or a note's mark has a size of its own, so three characters are asked.
    asked, matrix, sizes = (drawn[0], drawn[len(drawn) // 2], drawn[-1]), raw.FS_MATRIX(), []
    for place in asked:
        raw.FPDFText_GetMatrix(layer.raw, place, matrix)
        sizes.append(raw.FPDFText_GetFontSize(layer.raw, place) * math.hypot(matrix.c, matrix.d))
    outer = drawn if _LEFTWARD.search(text, min(places), max(places) + 1) else asked
    lefts, bottoms, rights, _ = zip(*(layer.get_charbox(k, True) for k in outer), strict=True)
    line = " ".join(re.sub(f"[{_HYPHENS}]", "-", "".join(text[k] for k in places)).split())
    line = line.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    line = _LIGATURES.sub(lambda match: unicodedata.normalize("NFKC", match[0]), line)
    return Line(line, min(lefts), max(rights), median(bottoms), max(median(sizes), 1.0), page)
