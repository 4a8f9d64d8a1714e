"""Open one file that holds both sides, in whatever format it has."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

from tensorgram.corpus.binary import PARQUET
from tensorgram.corpus.formats import sniffing
from tensorgram.corpus.formats.archives import is_workbook
from tensorgram.corpus.formats.delimited import Dialect, fit_dialect, rows
from tensorgram.corpus.formats.pairs import Bitext, Row
from tensorgram.corpus.formats.po import po_units
from tensorgram.corpus.formats.records import json_records, parquet_records, record_bitext
from tensorgram.corpus.formats.tables import table_bitext
from tensorgram.corpus.formats.tmx import Tmx
from tensorgram.corpus.formats.units import unit_bitext
from tensorgram.corpus.formats.workbook import workbook_bitext
from tensorgram.corpus.formats.xliff import Xliff
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.skipping import Reason, marker
from tensorgram.corpus.text import CHUNK_BYTES, TextFile, whole_lines
from tensorgram.errors import TensorgramError

SAMPLE_LINES = 500
_BARS = b"|||"
#: One space on either side belongs to the separator, so that offsets count from the sentence.
_ANY_BARS = re.compile(rb"[ \t]?\|\|\|[ \t]?")
_SPACED_BARS = re.compile(rb"(?:^|[ \t])\|\|\|(?:[ \t]|$)")


def open_bitext(file: TextFile, settings: DataSettings) -> Bitext:
    if file.signature().startswith(PARQUET):
        _refuse_keys(settings, file, "a Parquet file", "header_rows", "encoding")
        return record_bitext(parquet_records(file), file, settings)
    if is_workbook(file):
        _refuse_keys(settings, file, "a workbook", "encoding")
        return workbook_bitext(file, settings)
    chunks = file.chunks()
    head = next(chunks, b"")
    chunks, kind = chain([head], chunks), sniffing.structured_format(head)
    lines = (
        line.rstrip(b"\r") for block in whole_lines(chunks) for line in block.split(b"\n")[:-1]
    )
    if kind is None:
        return _delimited(lines, file, settings)
    sniffing.refuse_unread(kind, file.name)
    _refuse_keys(settings, file, kind, "header_rows")
    if kind == sniffing.JSON_LINES:
        return record_bitext(json_records(lines), file, settings)
    if kind == sniffing.PO:
        units = po_units(chunks, file.name, settings.pair)
    else:
        units = (Tmx() if kind == sniffing.TMX else Xliff()).units(chunks, file.name, kind)
    return unit_bitext(units, file.name, settings.pair, file.progress)


def _refuse_keys(settings: DataSettings, file: TextFile, kind: str, *keys: str) -> None:
    for key in keys:
        if getattr(settings, key):
            raise TensorgramError(f"`{key}` cannot apply, as {file.name} is {kind}. Remove it.")


def dialect_of(lines: Iterator[bytes], name: str) -> tuple[Dialect | None, int, Iterator[bytes]]:
    """Return a table's dialect (None for `|||`), how many lines declare it, and the rest."""
    sample = _sample(lines)
    # A spreadsheet may name its separator in the first line.
    declared = re.fullmatch(rb'"?sep=([\t,;|:])"?', sample[0]) if sample else None
    if declared:
        del sample[0]
    dialect = fit_dialect(sample, declared[1]) if declared else _table_dialect(sample, name)
    return dialect, int(bool(declared)), chain(sample, lines)


def _delimited(lines: Iterator[bytes], file: TextFile, settings: DataSettings) -> Bitext:
    dialect, _, lines = dialect_of(lines, file.name)
    if dialect is not None:
        return table_bitext(rows(lines, dialect), dialect.width, file, settings)
    sample = _sample(lines)
    lines = chain(sample, lines)
    widths = Counter(line.count(_BARS) + 1 for line in sample if _BARS in line)
    width = min(widths, default=2)
    width = width if widths[width] > 2 or len(widths) == 1 < widths[width] else 2
    return table_bitext(barred_rows(lines, width), width, file, settings, barred=True)


def _sample(lines: Iterator[bytes]) -> list[bytes]:
    sample, size = [], 0
    for line in lines:
        sample.append(line)
        size += len(line)
        if len(sample) == SAMPLE_LINES or size > 4 * CHUNK_BYTES:
            break
    return sample


def _table_dialect(sample: list[bytes], name: str) -> Dialect | None:
    """The table's dialect, or None for a file of `|||` lines."""
    lines = [line for line in sample if line.strip() and line != marker(Reason.OVERSIZED)]
    if not lines:
        return None
    barred, tabbed = (
        sum(separator in line.strip(b" ") for line in lines) / len(lines)
        for separator in (_BARS, b"\t")
    )
    is_table = re.search(r"\.[ct]sv(\.\w+)?$", name.lower())
    if barred >= max(0.5, tabbed) and not is_table:
        return None
    if tabbed >= 0.5 and tabbed > barred and ".csv" not in name.lower():
        return fit_dialect(lines, b"\t")
    # A tie goes to the separator that is rarer in sentences.
    separators = [b"\t", b";", b","] if barred else [b"\t", b"|", b";", b","]
    best = max((fit_dialect(lines, separator) for separator in separators), key=lambda d: d.fit)
    if barred > best.fit or (barred and best.fit < 0.5):
        return None
    if best.fit < (0.3 if is_table or best.delimiter == b"\t" else 0.6):
        raise TensorgramError(
            f"Cannot find two sides in {name}. Give lines of 'source ||| target', TSV or CSV, "
            "or two files as `source` and `target`."
        )
    return best


def barred_rows(lines: Iterable[bytes], width: int) -> Iterator[Row]:
    for line in lines:
        fields = line.split(b" ||| ")
        if len(fields) != width or line.count(b"|") > 3 * (width - 1):
            # Bars inside a token are text, if those between spaces settle the matter.
            spaced = _SPACED_BARS.split(line)
            fields = spaced if len(spaced) == width else _ANY_BARS.split(line)
        yield fields if len(fields) <= width else [marker(Reason.MANY_SEPARATORS)]
