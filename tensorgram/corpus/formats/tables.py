"""Read pairs from rows of cells, whatever file they come from."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from tensorgram.corpus.formats.columns import (
    LANGUAGES,
    NOTHING,
    Choice,
    Column,
    choose_columns,
    languages_of,
)
from tensorgram.corpus.formats.header import find_header, headings
from tensorgram.corpus.formats.pairs import Bitext, Entry, Pairs, Row, Table
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.corpus.skipping import MARKER_BYTE, Reason, marker
from tensorgram.corpus.text import TextFile

SAMPLE_ROWS = 200
_ID = re.compile(r"(?:(?:segment|seg|string|sentence|unit|tu)[ _-]?)?(?:id|key)")
_MARKED = bytes([MARKER_BYTE])


def table_bitext(
    rows: Iterator[Row], width: int, file: TextFile, settings: DataSettings, barred: bool = False
) -> Bitext:
    """The pairs below the title and the header."""
    header: list[str] = []
    if settings.header_rows is None:
        sample = list(islice(rows, SAMPLE_ROWS))
        above, header = find_header(sample, _wanted(settings), barred)
        rows = chain(sample[above:], rows)
        if above:
            file.progress.note(
                f"The pairs of {file.name} begin at row {above + 1}, below its "
                f"{'header' if header else 'title'}. If that is wrong, set `header_rows`."
            )
    for row in islice(rows, settings.header_rows or 0):
        header = headings(row)
    return headed_bitext([*header, *[""] * width][:width], rows, file, settings, barred)


def headed_bitext(
    header: list[str],
    rows: Iterator[Row],
    file: TextFile,
    settings: DataSettings,
    barred: bool = False,
) -> Bitext:
    """`header` has a heading for every column, which may be empty."""
    sample = list(islice(rows, SAMPLE_ROWS))
    if not sample:
        return Bitext(iter(()))
    whole = [row for row in sample if len(row) > 1]
    columns = [Column(k, heading, _cells(whole, k)) for k, heading in enumerate(header)]
    choice = choose_columns(columns, _wanted(settings), file.name, barred)
    _note_the_choice(choice, columns, file)
    rows, sides = chain(sample, rows), (choice.source.place, choice.target.place)
    ids = [k for k, heading in enumerate(header) if _ID.fullmatch(heading) and k not in sides]
    entries = (
        Entry(b"".join(row[ids[0] : ids[0] + 1]).decode(errors="replace").strip(), *pair)
        for row in rows
        for pair in _pairs([row], len(header), *sides)
    )
    pairs, languages = _pairs(rows, len(header), *sides), languages_of(choice, columns)
    table = Table(header, sides, rows)
    return Bitext(pairs, languages, choice.follows_pair, entries if ids else None, table)


def _wanted(settings: DataSettings) -> tuple[str, ...]:
    return split_pair(settings.pair) if settings.pair else ()


def _cells(rows: list[Row], place: int) -> list[str]:
    cells = (row[place].strip() for row in rows if place < len(row))
    return [cell[:400].decode(errors="ignore") for cell in cells if cell[:1] not in (b"", _MARKED)]


def _note_the_choice(choice: Choice, columns: list[Column], file: TextFile) -> None:
    if sum(column.content != NOTHING for column in columns) > 2 and not choice.follows_pair:
        source, target = (
            c.heading or f"column {c.place + 1}" for c in (choice.source, choice.target)
        )
        file.progress.note(
            f"Of the {len(columns)} columns of {file.name}, aligning {source} with {target}. "
            "If that is wrong, set `pair`."
        )
    for column in columns:
        if column.content == LANGUAGES and len(codes := sorted(set(column.cells))) > 1:
            file.progress.note(
                f"Column {column.place + 1} of {file.name} names several languages "
                f"({', '.join(codes)[:100]}), and all their rows are aligned together."
            )


def _pairs(rows: Iterable[Row], width: int, source: int, target: int) -> Pairs:
    needed = max(source, target) + 1
    for row in rows:
        if len(row) > width and b"".join(row[width:]).strip():
            yield marker(Reason.MANY_SEPARATORS), b""
        elif len(row) >= needed:
            yield row[source], row[target]
        elif row[0].startswith(_MARKED):
            yield row[0], b""
        else:
            yield marker(Reason.NO_SEPARATOR) if b"".join(row).strip() else b"", b""
