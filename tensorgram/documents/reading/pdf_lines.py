"""The lines of a PDF's page, from the characters that PDFium finds on it."""

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby, pairwise
from statistics import median
from typing import Any, NamedTuple

import regex

from tensorgram.documents.reading.leftward import LEFTWARD, Glyph, as_read, runs_leftward
from tensorgram.documents.reading.paragraphs import WIDE

_HYPHENS = "\x02\ufffe"  # PDFium writes one of these for a hyphen and the line break after it
_STRETCH = re.compile(rf"[^\s{_HYPHENS}](?:[^\r\n{_HYPHENS}]*[^\s{_HYPHENS}])?[{_HYPHENS}]?")
_LIGATURES = re.compile("[\ufb00-\ufdff\ufe70-\ufefc\u2f00-\u2fdf]")
_CJK = regex.compile(r"[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]")
_BESIDE_LATIN = regex.compile(rf"(?<={WIDE.pattern}) (?=[!-~])|(?<=[!-~]) (?={WIDE.pattern})")
_PADDING = 0.23  # of the font's size; a typed space is wider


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
        is_leftward = runs_leftward(text)
        return [_line(layer, text, row, number, is_leftward) for row in rows]


def _are_level(layer: Any, first: int, second: int) -> bool:
    (_, bottom, _, top), (_, low, _, high) = (layer.get_charbox(k, True) for k in (first, second))
    return min(top, high) - max(bottom, low) > 0.6 * min(top - bottom, high - low)


def _glyphs(layer: Any, text: str, places: list[int]) -> Iterator[Glyph]:
    """A ligature's letters share a box, and PDFium turns them around if they run leftward."""
    for (left, _, right, _), run in groupby(places, lambda k: layer.get_charbox(k, True)):
        letters = "".join(text[k] for k in run)
        if right > left or not letters.isspace():
            yield Glyph(letters[::-1] if LEFTWARD.search(letters) else letters, left, right)


def _unspaced_text(layer: Any, text: str, places: list[int], size: float) -> str:
    """Return a line of Chinese or Japanese.

    One that mixes fonts may be stored font by font. And a typesetter leaves a small gap beside
    Latin letters and digits, where PDFium makes up a space.
    """
    from pypdfium2 import raw

    def are_apart(first: int, second: int) -> bool:
        gap = layer.get_charbox(second, True)[0] - layer.get_charbox(first, True)[2]
        return gap > _PADDING * size

    drawn = [k for k in places if not raw.FPDFText_IsGenerated(layer.raw, k)]
    ordered = sorted(drawn, key=lambda k: layer.get_charbox(k, True)[0])
    if ordered != drawn:
        rest = (" " + text[k] if are_apart(j, k) else text[k] for j, k in pairwise(ordered))
        return text[ordered[0]] + "".join(rest)
    made_up = (k for k in set(places) - set(drawn) if _BESIDE_LATIN.match(text, k))
    padding = {k for k in made_up if not are_apart(k - 1, k + 1)}
    return "".join(text[k] for k in places if k not in padding)


def _line(layer: Any, text: str, places: list[int], page: int, is_leftward: bool) -> Line:
    from pypdfium2 import raw

    drawn = [k for k in places if not text[k].isspace()]
    # A bullet or a note's mark has a size of its own, so three characters are asked.
    asked, matrix, sizes = (drawn[0], drawn[len(drawn) // 2], drawn[-1]), raw.FS_MATRIX(), []
    for place in asked:
        raw.FPDFText_GetMatrix(layer.raw, place, matrix)
        sizes.append(raw.FPDFText_GetFontSize(layer.raw, place) * math.hypot(matrix.c, matrix.d))
    size, line, outer = max(median(sizes), 1.0), "".join(text[k] for k in places), drawn
    if LEFTWARD.search(line):
        line = as_read(list(_glyphs(layer, text, places)), size, is_leftward)
    elif _CJK.search(line):
        line = _unspaced_text(layer, text, places, size)
    else:
        outer = list(asked)
    lefts, bottoms, rights, _ = zip(*(layer.get_charbox(k, True) for k in outer), strict=True)
    line = " ".join(re.sub(f"[{_HYPHENS}]", "-", line).split())
    line = line.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    line = _LIGATURES.sub(lambda match: unicodedata.normalize("NFKC", match[0]), line)
    return Line(line, min(lefts), max(rights), median(bottoms), size, page)
