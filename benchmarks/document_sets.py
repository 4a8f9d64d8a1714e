"""Raw documents made of NTREX's articles, and how many of their pairs are right."""

from bisect import bisect_right
from collections.abc import Iterable
from pathlib import Path
from random import Random
from typing import NamedTuple

from recipes.bead_examples import ntrex_lines
from tensorgram.documents.beads import Bead

LANGUAGES = ("deu", "rus", "swa", "arb", "hin", "tha", "jpn", "zho-CN")


class RawText(NamedTuple):
    paragraphs: list[str]
    lines: list[tuple[int, int, int]]  # each line's start and end in the text, and its number


def raw_text(data: Path, language: str, numbers: Iterable[int], seed: int) -> RawText:
    """An article's first line is a heading. The seed says where its paragraphs end."""
    lines, articles = ntrex_lines(data, language), ntrex_lines(data, "document-ids")
    random, space = Random(seed), "" if language in ("jpn", "zho-CN") else " "
    opens = [
        k < 2 or articles[k - 2] != articles[k] or random.random() < 0.3 for k in range(len(lines))
    ]
    text, spans = "", []
    for number in numbers:
        text += ("\n" if opens[number] else space) if text else ""
        spans.append((len(text), len(text) + len(lines[number]), number))
        text += lines[number]
    return RawText(text.split("\n"), spans)


def is_right(bead: Bead, source: RawText, target: RawText) -> bool:
    """Both sides start in the same line and end in the same line, at its edge or both within it."""
    assert bead.source_span and bead.target_span
    return _extent(bead.source_span, source) == _extent(bead.target_span, target)


def _extent(span: tuple[int, int], text: RawText) -> tuple[int, int, bool, bool]:
    first, last = (
        text.lines[bisect_right(text.lines, (place + 1,)) - 1] for place in (span[0], span[1] - 1)
    )
    return first[2], last[2], span[0] <= first[0] + 1, span[1] >= last[1] - 1
