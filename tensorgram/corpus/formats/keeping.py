"""Copy some of a file's pairs to a new file of the same format, with all else that they carry.

The copy is uncompressed UTF-8. Rows, records and units are copied as they are written, and so are
a table's header and whatever surrounds the units.
"""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, compress, islice, repeat
from pathlib import PurePosixPath
from typing import BinaryIO

from tensorgram.corpus.binary import PARQUET
from tensorgram.corpus.formats import sniffing
from tensorgram.corpus.formats.archives import is_workbook
from tensorgram.corpus.formats.bitext import dialect_of
from tensorgram.corpus.formats.delimited import row_sizes
from tensorgram.corpus.formats.keeping_units import keep_messages, keep_xml_units
from tensorgram.corpus.formats.workbook import workbook_rows
from tensorgram.corpus.text import TextFile, whole_lines
from tensorgram.errors import TensorgramError

Create = Callable[[str], BinaryIO]  # opens the copy that has this suffix
_SUFFIXES = {
    sniffing.TMX: "tmx",
    sniffing.XLIFF: "xlf",
    sniffing.PO: "po",
    sniffing.JSON_LINES: "jsonl",
}
_PACKED = re.compile(r"(\.(gz|xz|bz2|zstd?|zip))+$", re.IGNORECASE)


def keep_pairs(files: Sequence[TextFile], wanted: Sequence[bool], create: Create) -> int:
    """Copy from one file, or from two that hold a side each. `wanted` has a value for every pair.

    A unit of several pairs, such as a message with plurals, is copied only if all are wanted.
    Returns how many wanted pairs were left out for that reason.
    """
    if len(files) == 2:
        suffixes = [_suffix(file) for file in files]
        if not all(suffixes) or suffixes[0].lower() == suffixes[1].lower():
            suffixes = ["src", "tgt"]
        for file, suffix in zip(files, suffixes, strict=True):
            _write_lines(create(suffix), _chosen(_lines(file), wanted, file))
        return 0
    (file,) = files
    if file.signature().startswith(PARQUET):
        _keep_parquet(file, wanted, create("parquet"))
    elif is_workbook(file):
        _keep_workbook(file, wanted, create("xlsx"))
    elif not (kind := sniffing.structured_format(next(file.chunks(), b""))):
        _keep_rows(file, wanted, create)
    else:
        copy = create(_suffix(file) or _SUFFIXES[kind])
        if kind == sniffing.JSON_LINES:
            records = (line for line in _lines(file) if not sniffing.is_aside(line))
            _write_lines(copy, _chosen(records, wanted, file))
        elif kind == sniffing.PO:
            return keep_messages(file, wanted, copy)
        else:
            return keep_xml_units(file, kind, wanted, copy)
    return 0


def _suffix(file: TextFile) -> str:
    suffix = PurePosixPath(_PACKED.sub("", file.name)).suffix[1:]
    return suffix if re.fullmatch(r"[A-Za-z][\w-]{0,11}", suffix) else ""


def _lines(file: TextFile) -> Iterator[bytes]:
    """With any carriage return that ends them."""
    return chain.from_iterable(block.split(b"\n")[:-1] for block in whole_lines(file.chunks()))


def _write_lines(copy: BinaryIO, lines: Iterator[bytes]) -> None:
    while some := list(islice(lines, 4096)):
        copy.write(b"\n".join(some) + b"\n")


def _chosen(items: Iterable[bytes], wanted: Iterable[bool], file: TextFile) -> Iterator[bytes]:
    try:
        yield from (item for item, is_wanted in zip(items, wanted, strict=True) if is_wanted)
    except ValueError:
        raise TensorgramError(f"{file.name} changed while it was read. Try again.") from None


def _keep_rows(file: TextFile, wanted: Sequence[bool], create: Create) -> None:
    """All rows above the first pair are the title and the header."""
    dialect, declarations, lines = dialect_of((k.rstrip(b"\r") for k in _lines(file)), file.name)
    sizes = bytes([1] * declarations) + bytes(row_sizes(lines, dialect))
    usual = {b"\t": "tsv", b",": "csv", b";": "csv"}.get(
        dialect.delimiter if dialect else b"", "txt"
    )
    copy = create(_suffix(file) or usual)
    if file.signature().startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        copy.write(codecs.BOM_UTF8)  # a spreadsheet needs it
    by_row = chain(repeat(True, len(sizes) - len(wanted)), wanted)
    by_line = by_row if max(sizes) == 1 else chain.from_iterable(map(repeat, by_row, sizes))
    _write_lines(copy, _chosen(_lines(file), by_line, file))


def _keep_parquet(file: TextFile, wanted: Sequence[bool], copy: BinaryIO) -> None:
    import pyarrow
    import pyarrow.parquet

    with (
        pyarrow.parquet.ParquetFile(file.path) as table,
        pyarrow.parquet.ParquetWriter(copy, table.schema_arrow) as writer,
    ):
        marks = iter(wanted)
        for batch in table.iter_batches(1024, use_threads=False):
            writer.write_batch(batch.filter(pyarrow.array(list(islice(marks, len(batch))), "bool")))


def _keep_workbook(file: TextFile, wanted: Sequence[bool], copy: BinaryIO) -> None:
    """The values of the sheet that was read, without its formulas and styles."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet, above = book.create_sheet(), sum(1 for _ in workbook_rows(file)) - len(wanted)
    for values in compress(workbook_rows(file, as_values=True), chain(repeat(True, above), wanted)):
        cells = [WriteOnlyCell(sheet, value) for value in values]
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # or text that starts with = would become a formula
        sheet.append(cells)
    book.save(copy)
