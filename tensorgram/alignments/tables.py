"""The tab-separated files of a run: the dictionary and the skipped pairs."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain
from typing import BinaryIO

from tensorgram.corpus.skipping import Skipped

# A spreadsheet runs a cell that starts as a formula does, and reads on past an opening quote.
# The apostrophe is here so that removing one leading apostrophe always restores the word.
_ACTIVE_STARTS = frozenset("=+-@\"'＝＋－＠")
_LINE_BREAKERS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")


def spreadsheet_cell(text: str) -> str:
    if not text.isprintable():
        text = _LINE_BREAKERS.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    return "'" + text if text.lstrip()[:1] in _ACTIVE_STARTS else text


def write_table(file: BinaryIO, header: Sequence[str], rows: Iterable[Iterable[str]]) -> None:
    """For text that a spreadsheet is to open, and so with a byte-order mark."""
    file.write("\ufeff".encode())
    lines = ("\t".join(map(spreadsheet_cell, row)) + "\n" for row in chain([header], rows))
    file.writelines(line.encode(errors="replace") for line in lines)


def write_skipped(
    file: BinaryIO, skipped: Iterable[Skipped], ids: Iterable[str] | None = None
) -> None:
    """With `ids`, one for each input line, the table has a third column."""
    file.write(b"line\treason\n" if ids is None else b"line\treason\tid\n")
    cell = cache(lambda reason: spreadsheet_cell(reason).encode())
    numbered = enumerate(ids or ())
    for line, reason in skipped:
        cells = [b"%d" % (line + 1), cell(reason)]
        if ids is not None:
            own = next(each for number, each in numbered if number == line)
            cells.append(spreadsheet_cell(own).encode(errors="replace"))
        file.write(b"\t".join(cells) + b"\n")
