"""The time that reading takes a pair, in each format, at two sizes."""

import csv
import json
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from benchmarks.corpora import EUROPARL
from benchmarks.processes import data_folder, print_header, print_row
from tensorgram.corpus.formats.po_lines import escaped
from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.text import read_lines

Pairs = list[tuple[str, str]]
SIZES = (10_000, 100_000)


def as_text(line: Callable[[str, str], str], frame: str = "{}") -> Callable[[Path, Pairs], object]:
    return lambda path, pairs: path.write_text(
        frame.format("".join(line(*pair) + "\n" for pair in pairs)), encoding="utf-8"
    )


def as_csv(path: Path, pairs: Pairs) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(pairs)


def as_zip(path: Path, pairs: Pairs) -> None:
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name, side in zip(("a.fr-en.fr", "a.fr-en.en"), zip(*pairs, strict=True), strict=True):
            archive.writestr(name, "\n".join(side))


def as_parquet(path: Path, pairs: Pairs) -> None:
    import pyarrow.parquet

    records = [{"translation": {"fr": f, "en": e}} for f, e in pairs]
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(records), path)


def as_xlsx(path: Path, pairs: Pairs) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for pair in pairs:
        sheet.append(pair)
    book.save(path)


_TU = '<tu><tuv xml:lang="fr"><seg>{}</seg></tuv><tuv xml:lang="en"><seg>{}</seg></tuv></tu>'
_UNIT = "<trans-unit><source>{}</source><target>{}</target></trans-unit>"
WRITERS: dict[str, Callable[[Path, Pairs], object]] = {
    "bars": as_text("{} ||| {}".format),
    "CSV": as_csv,
    "JSON Lines": as_text(lambda f, e: json.dumps({"translation": {"fr": f, "en": e}})),
    "TMX": as_text(lambda *pair: _TU.format(*map(escape, pair)), "<tmx>{}</tmx>"),
    "XLIFF": as_text(lambda *pair: _UNIT.format(*map(escape, pair)), "<xliff>{}</xliff>"),
    "PO": as_text(lambda f, e: f'msgid "{escaped(f)}"\nmsgstr "{escaped(e)}"\n'),
    "zip": as_zip,
    "Parquet": as_parquet,
    "xlsx": as_xlsx,
}


def microseconds(settings: DataSettings) -> str:
    start = time.process_time()
    lines = load_corpus(settings).line_count
    return f"{1e6 * (time.process_time() - start) / lines:.1f} µs"


def main() -> None:
    data = data_folder(__doc__)
    sides = (islice(read_lines(data / name), SIZES[-1]) for name in EUROPARL)
    pairs: Pairs = list(zip(*sides, strict=True))
    print_header("format", *(f"{size:,} pairs" for size in SIZES))
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "a.fr"), Path(folder, "a.en")

        def two_files(size: int, tokenize: bool) -> str:
            as_text(lambda f, _: f)(source, pairs[:size])
            as_text(lambda _, e: e)(target, pairs[:size])
            return microseconds(DataSettings("files", str(source), str(target), tokenize=tokenize))

        def one_file(size: int, write: Callable[[Path, Pairs], object]) -> str:
            write(source, pairs[:size])
            return microseconds(DataSettings("files", bitext=str(source)))

        # The first size only loads the libraries.
        for name, tokenize in (("two files", False), ("two files, tokenised", True)):
            print_row(name, *[two_files(size, tokenize) for size in (100, *SIZES)][1:])
        for name, write in WRITERS.items():
            print_row(name, *[one_file(size, write) for size in (100, *SIZES)][1:])


if __name__ == "__main__":
    main()
