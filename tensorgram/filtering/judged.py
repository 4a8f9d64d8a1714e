"""Read the pairs that a user has judged good or bad."""

import os
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

from tensorgram.corpus.formats.delimited import fit_dialect, rows
from tensorgram.corpus.formats.records import json_records
from tensorgram.corpus.text import read_lines
from tensorgram.errors import TensorgramError

MOST_JUDGED = 20_000
_HEADER_ROWS = 20  # at most
_VERDICTS = {"good": True, "bad": False}
_REMEDY = "Give a source, a target, and good or bad in each row."


class JudgedPair(NamedTuple):
    source: str
    target: str
    is_good: bool


def judged_pairs(given: Any) -> list[JudgedPair]:
    """From a file, or from (source, target, verdict) triples; a verdict may be a bool there."""
    if isinstance(given, str | os.PathLike):
        pairs = _of_table(_table(os.fspath(given)), os.fspath(given))
    else:
        pairs = [_of_triple(triple, k) for k, triple in enumerate(islice(given, MOST_JUDGED + 1))]
    if len(pairs) > MOST_JUDGED:
        raise TensorgramError(f"`judged` has over {MOST_JUDGED:,} pairs. Give a sample of them.")
    return pairs


def _of_triple(triple: Any, place: int) -> JudgedPair:
    match triple:
        case [str() as source, str() as target, verdict]:
            word = str(verdict).strip().lower()
            if word in ("true", "false", *_VERDICTS):
                return JudgedPair(source, target, word in ("true", "good"))
    raise TensorgramError(f"judged[{place}] is not a judged pair. {_REMEDY}")


def _table(path: str) -> list[list[str]]:
    """The cells of TSV, CSV, `|||` lines or JSON Lines, whose keys become a header."""
    # Rows without a verdict do not count, as in a rejected.tsv of which only a part was judged.
    lines = [
        line.encode()
        for line in read_lines(path, composed=False)
        if line.strip() and not line.startswith("```")
    ]
    if lines and lines[0].lower().lstrip(b'"').startswith(b"sep="):
        del lines[0]
    if lines and lines[0].lstrip().startswith(b'{"'):
        records = [each if isinstance(each, dict) else {"": "?"} for each in json_records(lines)]
        keys = list(dict.fromkeys(key for record in records for key in record))
        return [keys, *([str(record.get(key) or "") for key in keys] for record in records)]
    if lines and all(line.count(b" ||| ") >= 2 for line in lines[:20]):
        return [line.decode().split(" ||| ") for line in lines]
    dialects = (fit_dialect(lines[:500], delimiter) for delimiter in (b"\t", b";", b","))
    dialect = max(
        dialects, key=lambda each: (each.width > 2) * (each.fit + (each.delimiter == b"\t"))
    )
    return [[cell.decode() for cell in row] for row in rows(lines, dialect)]


def _of_table(table: list[list[str]], name: str) -> list[JudgedPair]:
    width = max(map(len, table), default=0)
    columns = [[row[k] if k < len(row) else "" for row in table] for k in range(width)]
    counts = [sum(cell.strip().lower() in _VERDICTS for cell in column) for column in columns]
    if width < 3 or not any(counts):
        raise TensorgramError(f"{name} lacks two sides and a column of verdicts. {_REMEDY}")
    verdicts = [cell.strip().lower() for cell in columns.pop(counts.index(max(counts)))]
    # The rows above the first verdict are a title and a header, or were not judged.
    first = next(row for row, verdict in enumerate(verdicts) if verdict in _VERDICTS)
    sides = sorted(sorted(range(len(columns)), key=lambda k: -_variety(columns[k][first:]))[:2])
    for row in range(min(first, _HEADER_ROWS)):
        headings = [column[row].strip().lower() for column in columns]
        if "source" in headings and "target" in headings:
            sides = [headings.index("source"), headings.index("target")]
    for row, verdict in enumerate(verdicts[first:], first + 1):
        if verdict and verdict not in _VERDICTS:
            raise TensorgramError(
                f"Row {row:,} of {name} has the verdict {verdict[:40]!r}. {_REMEDY}"
            )
    found = zip(columns[sides[0]], columns[sides[1]], verdicts, strict=True)
    return [
        JudgedPair(source, target, _VERDICTS[v]) for source, target, v in found if v in _VERDICTS
    ]


def _variety(cells: Iterable[str]) -> int:
    """The letters of a column's distinct cells, of which sentences have the most."""
    return sum(sum(map(str.isalpha, cell)) for cell in set(cells) if "://" not in cell[:10])
