"""Records with named fields, from JSON Lines or Parquet, as the rows of a table."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import Any

from tensorgram.corpus.formats.pairs import Bitext, Row, as_line, require_extra
from tensorgram.corpus.formats.sniffing import is_aside
from tensorgram.corpus.formats.tables import SAMPLE_ROWS, headed_bitext
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.skipping import Reason, marker
from tensorgram.corpus.text import LONGEST_LINE, TextFile
from tensorgram.errors import TensorgramError

Record = dict[str, Any] | Reason
_DEEPEST = 3
_ROWS_AT_ONCE = 1024
#: No sentence of 1,000 tokens is longer, and a small Parquet file can repeat one in every row.
_LONGEST_CELL = 100_000


def json_records(lines: Iterable[bytes]) -> Iterator[Record]:
    decode = json.JSONDecoder(strict=False).decode
    for line in lines:
        if line == marker(Reason.OVERSIZED):
            yield Reason.OVERSIZED
        elif not is_aside(line):
            text = line.decode().strip().lstrip("\ufeff")
            try:
                record = decode(text.removesuffix(","))
            except (ValueError, RecursionError):
                record = None
            if isinstance(record, list):
                record = {f"column {place}": cell for place, cell in enumerate(record, 1)}
            yield record if isinstance(record, dict) else Reason.NO_RECORD


def parquet_records(file: TextFile) -> Iterator[Record]:
    require_extra("pyarrow", file.name, "a Parquet file")
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(file.path) as table:
            groups = map(table.metadata.row_group, range(table.num_row_groups))
            file.check_size(sum(group.total_byte_size for group in groups))
            leaves = [
                column.path for column in table.schema if column.physical_type == "BYTE_ARRAY"
            ]
        # As dictionaries, a string that many rows repeat is held once.
        with pyarrow.parquet.ParquetFile(file.path, read_dictionary=leaves) as table:
            done = 0
            for batch in table.iter_batches(_ROWS_AT_ONCE, use_threads=False):
                done += len(batch)
                file.position = (file.size or 0) * done // table.metadata.num_rows
                columns = [_values(column) for column in batch.columns]
                yield from (
                    dict(zip(batch.schema.names, row, strict=True))
                    for row in zip(*columns, strict=True)
                )
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        raise TensorgramError(
            f"{file.name} is damaged or cut short ({error}). Copy or download it again."
        ) from None


def _values(column: Any) -> list[Any]:
    """Convert an Arrow array. Dates and the like, which Python may not hold, become None."""
    from pyarrow import types

    kind = column.type
    if types.is_dictionary(kind):
        used = column.indices.drop_null().unique()
        values = dict(zip(used.to_pylist(), _values(column.dictionary.take(used)), strict=True))
        return list(map(values.get, column.indices.to_pylist()))
    if types.is_struct(kind):
        names, fields = [field.name for field in kind], map(_values, column.flatten())
        return [dict(zip(names, row, strict=True)) for row in zip(*fields, strict=True)]
    if types.is_map(kind) or types.is_list(kind) or types.is_large_list(kind):
        offsets = column.offsets.to_pylist()
        items = _values(column.values[offsets[0] : offsets[-1]])
        rows = [items[a - offsets[0] : b - offsets[0]] for a, b in pairwise(offsets)]
        return (
            [dict(entry.values() for entry in row) for row in rows] if types.is_map(kind) else rows
        )
    if types.is_temporal(kind) or types.is_nested(kind) and "time" in str(kind):
        return [None] * len(column)
    return column.to_pylist()


def record_bitext(records: Iterator[Record], file: TextFile, settings: DataSettings) -> Bitext:
    flat = (record if isinstance(record, Reason) else _fields(record) for record in records)
    sample = list(islice(flat, SAMPLE_ROWS))
    # The fullest record gives the order of the fields, and so of the sides.
    fullest = sorted((each for each in sample if isinstance(each, dict)), key=len, reverse=True)
    names = list(dict.fromkeys(name for each in fullest for name in each))
    if sample and len(names) < 2:
        raise TensorgramError(
            f"The records of {file.name} lack two fields (they have: {', '.join(names)[:100]}). "
            'Give each a source and a target, as in {"en": "a cat", "fr": "un chat"}.'
        )

    def row(fields: Record) -> Row:
        if isinstance(fields, Reason):
            return [marker(fields)]
        return [_cell(fields.get(name)) for name in names]

    last = Counter(name.rpartition(".")[2] for name in names)
    header = [n if last[short := n.rpartition(".")[2]] > 1 else short for n in names]
    return headed_bitext([h.lower() for h in header], map(row, chain(sample, flat)), file, settings)


def _fields(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested ones get dotted names. Of Hugging Face's records, only the translation counts."""
    translation = record.get("translation")
    lists = translation if isinstance(translation, dict) else record
    match lists.get("language"), lists.get("translation"):
        case list() as languages, list() as texts if len(languages) == len(texts):
            first: dict[str, Any] = {}  # a language may have several translations
            for language, text in zip(languages, texts, strict=True):
                first.setdefault(str(language), text)
            return first
    if isinstance(translation, dict) and "text" not in translation:
        return translation
    fields: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST:
            fields |= _fields(value, f"{prefix}{name}.")
        else:
            fields[prefix + name] = value
    return fields


def _cell(value: Any) -> bytes:
    if isinstance(value, list) and all(isinstance(token, str) for token in value):
        if sum(map(len, value)) > _LONGEST_CELL:
            return marker(Reason.LONG_CELL)
        value = " ".join(value)
    if isinstance(value, str | bytes) and len(value) > _LONGEST_CELL:
        return marker(Reason.OVERSIZED if len(value) > LONGEST_LINE else Reason.LONG_CELL)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif isinstance(value, int | float) and not isinstance(value, bool) and value == value:
        value = str(value)
    return as_line(value) if isinstance(value, str) else b""
