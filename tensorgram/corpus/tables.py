"""Find the header and the two columns of sentences in a TSV or CSV file."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from tensorgram.corpus.languages import find_language, language_code
from tensorgram.corpus.records import Row
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.corpus.skipping import Reason, marker
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

SAMPLE_ROWS = 200
_SOURCE = {"source", "src", "original", "input"}
_TARGET = {"target", "tgt", "trg", "translation", "translated", "output", "reference"}
_TEXT = {"text", "sentence", "sent", "segment", "phrase", "lang", "language", "column", "col"}
_METADATA = {"id", "index", "key", "score", "date", "url", "domain", "note", "notes", "comment"}


def table_pairs(
    rows: Iterator[Row], width: int, name: str, settings: DataSettings, progress: Progress
) -> Iterator[tuple[bytes, bytes]]:
    """Yield the two sides of each row below the header."""
    wanted = split_pair(settings.pair) if settings.pair else ()
    if settings.header_rows is None:
        sample = list(islice(rows, SAMPLE_ROWS))
        above, header = _find_header(sample, wanted)
        sample = sample[above:]
        if above:
            progress.note(
                f"The pairs of {name} begin at row {above + 1}, below its "
                f"{'header' if header else 'title'}. If that is wrong, set data.header_rows."
            )
    else:
        header = []
        for row in islice(rows, settings.header_rows):
            header = _names(row)
        sample = list(islice(rows, SAMPLE_ROWS))
    if not sample:
        return
    source, target = _choose_columns(header, sample, width, wanted, name)
    needed = max(source, target) + 1
    for row in chain(sample, rows):
        if len(row) > width and b"".join(row[width:]).strip():
            yield marker(Reason.MANY_SEPARATORS), b""
        elif len(row) >= needed:
            yield row[source], row[target]
        elif row[0] == marker(Reason.OVERSIZED):
            yield row[0], b""
        else:
            yield marker(Reason.NO_SEPARATOR) if b"".join(row).strip() else b"", b""


def _names(row: Row) -> list[str]:
    return [cell.decode(errors="replace").strip().lower() for cell in row]


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", name))


def _names_a_side(name: str) -> bool:
    if language_code(name):
        return True
    unknown = _words(name) - _SOURCE - _TARGET - _TEXT
    if not _words(name) or len(unknown) > 1 or name[-1] in ".?!":
        return False
    return all(map(language_code, unknown))


def _find_header(sample: list[Row], wanted: tuple[str, ...]) -> tuple[int, list[str]]:
    """The number of rows above the first pair, and the columns' names if there are any."""
    for place, row in enumerate(sample[:10]):
        names = _names(row)
        if len({name for name in names if name in wanted or _names_a_side(name)}) >= 2:
            return place + 1, names
        if place and sum(map(bool, names)) >= 2:  # only the first row may be a title with commas
            break
    if not sample or not sample[0][0].strip() or sample[0][0] == marker(Reason.OVERSIZED):
        return 0, []
    blank = [not b"".join(row).strip() for row in sample[1:10]] + [False]
    # A title has no separator, unless a spreadsheet padded it; then a blank row must follow it.
    if len(sample[0]) == 1 or (blank[0] and not b"".join(sample[0][1:]).strip()):
        return 1 + blank.index(False), []
    return 0, []


def _choose_columns(
    header: list[str], sample: list[Row], width: int, wanted: tuple[str, ...], name: str
) -> tuple[int, int]:
    if wanted and all(key.isdecimal() for key in wanted):
        if not all(1 <= int(key) <= width for key in wanted):
            raise TensorgramError(
                f"{name} has {width} columns. Give two of them, from 1, as in data.pair=1-2."
            )
        return int(wanted[0]) - 1, int(wanted[1]) - 1
    columns = [k for k in range(width) if width == 2 or _holds_text(k, header, sample)]
    if wanted:
        labels = [_label(heading, wanted) for heading in header]
        source, target = (find_language(key, labels) for key in wanted)
        if source is not None and target is not None and source != target:
            return source, target
    named = [k for k in columns if k < len(header) and _names_a_side(header[k])]
    sources = [k for k in named if _words(header[k]) & _SOURCE]
    targets = [k for k in named if _words(header[k]) & _TARGET]
    if len(sources) == len(targets) == 1 and sources != targets:
        return sources[0], targets[0]
    columns = named if len(named) == 2 else columns
    if wanted and len(named) == 2 and all(language_code(header[k]) for k in named):
        columns = []  # the header names other languages than data.pair does
    if len(columns) != 2:
        listed = f" ({', '.join(header)[:200]})" if header else ""
        raise TensorgramError(
            f"Cannot tell which of the {width} columns of {name}{listed} to align. "
            "Give their names or numbers, as in data.pair=fr-en or data.pair=1-2."
        )
    return columns[0], columns[1]


def _label(heading: str, wanted: tuple[str, ...]) -> str:
    """`fr` for the heading text_fr."""
    rest = _words(heading) - _SOURCE - _TARGET - _TEXT
    return (
        rest.pop()
        if len(rest) == 1 and rest != _words(heading) and heading not in wanted
        else heading
    )


def _holds_text(column: int, header: list[str], sample: list[Row]) -> bool:
    if column < len(header) and _words(header[column]) & _METADATA:
        return False
    cells = [row[column] for row in sample if column < len(row) and row[column].strip()]
    return 2 * sum(bool(re.search(rb"[A-Za-z\x80-\xff]", cell)) for cell in cells) > len(cells)
