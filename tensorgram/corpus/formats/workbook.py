"""The rows of an xlsx workbook's first sheet that holds a table."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import chain, islice
from typing import Any
from xml.parsers import expat

from tensorgram.corpus.formats.pairs import Bitext, Row, as_line, require_extra
from tensorgram.corpus.formats.tables import SAMPLE_ROWS, table_bitext
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.text import TextFile
from tensorgram.errors import TensorgramError

LARGEST_WORKBOOK = 2 << 30  # bytes, unpacked; all its strings are held in memory


class _ReachedRoot(Exception):
    """Past here, a part can declare nothing."""


def workbook_bitext(file: TextFile, settings: DataSettings) -> Bitext:
    require_extra("openpyxl", file.name, "an Excel workbook")
    _check_parts(file)
    rows = workbook_rows(file)
    sample = list(islice(rows, SAMPLE_ROWS))
    width = max([2, *map(len, sample)])
    # As in a CSV file, only a first row of one cell can be a title without a blank row below it.
    rest = ((row + [b""] * width)[:width] for row in chain(sample[1:], rows))
    return table_bitext(chain(sample[:1], rest), width, file, settings)


def _check_parts(file: TextFile) -> None:
    def refuse_entity(*declaration: object) -> None:
        raise TensorgramError(f"{file.name} declares XML entities. Save it again in a spreadsheet.")

    def stop(*element: object) -> None:
        raise _ReachedRoot

    assert file.path is not None
    with file.reading(), zipfile.ZipFile(file.path) as archive:
        if sum(part.file_size for part in archive.infolist()) > LARGEST_WORKBOOK:
            raise TensorgramError(
                f"{file.name} unpacks to more than the limit of 2 GiB. Save it as CSV."
            )
        for part in archive.infolist():
            parser = expat.ParserCreate()
            parser.EntityDeclHandler, parser.StartElementHandler = refuse_entity, stop
            with archive.open(part) as content, suppress(_ReachedRoot, expat.ExpatError):
                parser.ParseFile(content)


def workbook_rows(file: TextFile, as_values: bool = False) -> Iterator[Any]:
    """Yield each row as a `Row`, or as its cells' own values, blank rows at the end included."""
    import openpyxl

    assert file.path is not None
    try:
        with file.path.open("rb") as stored:  # given a path, openpyxl goes by its suffix
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of styles and extensions
                book = openpyxl.load_workbook(stored, read_only=True, data_only=True)
            with closing(book):
                sheet = _sheet(book.worksheets, file)
                if as_values:
                    yield from sheet.iter_rows(values_only=True)
                else:
                    yield from _without_blank_end(_sheet_rows(sheet))
    except TensorgramError:
        raise
    except (LookupError, OSError, SyntaxError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise TensorgramError(
            f"{file.name} is a damaged workbook ({error}). Save it again, or as CSV."
        ) from None


def _sheet(sheets: list[Any], file: TextFile) -> Any:
    tables = [
        sheet
        for sheet in sheets
        if sheet.sheet_state == "visible"
        and any(sum(map(bool, row)) > 1 for row in islice(_sheet_rows(sheet), SAMPLE_ROWS))
    ]
    if not tables:
        raise TensorgramError(
            f"No sheet of {file.name} has two columns. Give the source and the target one each."
        )
    if len(tables) > 1:
        file.progress.note(
            f"Reading only the sheet {tables[0].title!r} of {file.name}. "
            "For another, move it to the front."
        )
    return tables[0]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    from openpyxl.utils.escape import unescape

    sheet.reset_dimensions()  # some programs write wrong ones
    for values in sheet.iter_rows(values_only=True):
        row = [b"" if value is None else as_line(unescape(str(value))) for value in values]
        while row and not row[-1]:
            row.pop()
        yield row or [b""]


def _without_blank_end(rows: Iterable[Row]) -> Iterator[Row]:
    """A spreadsheet keeps the rows that were only formatted."""
    blank = 0
    for row in rows:
        if any(row):
            yield from ([b""] for _ in range(blank))
            yield row
        blank = 0 if any(row) else blank + 1
