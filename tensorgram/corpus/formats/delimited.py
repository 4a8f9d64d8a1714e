"""Split the lines of a TSV or CSV file into cells.

The csv module and CleverCSV both let one stray quote swallow the lines after it. Here a quote opens
a cell only if it also closes one, and a cell spans lines only if that gives its row its width.
"""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice

from tensorgram.corpus.formats.pairs import Row

LINES_IN_A_CELL = 20
_QUOTED = rb' *"([^"]*(?:""[^"]*)*)" *'
_QUOTED_CELL = re.compile(_QUOTED)
_UNCLOSED = re.compile(rb' *"[^"]*(?:""[^"]*)*\Z')


@dataclass(frozen=True)
class Dialect:
    delimiter: bytes
    quoting: bool
    width: int
    fit: float  # the share of the sample's rows that have this width


def fit_dialect(sample: list[bytes], delimiter: bytes) -> Dialect:
    quoted = _fit(sample, delimiter, quoting=True)
    if delimiter != b"\t":
        return quoted
    # Most TSV files quote nothing, and their sentences may well begin and end with a quote.
    literal = _fit(sample, delimiter, quoting=False)
    return quoted if quoted.fit > literal.fit or _written_with_quoting(sample) else literal


def _fit(sample: list[bytes], delimiter: bytes, quoting: bool) -> Dialect:
    lines = [line for line in sample if line.strip(b" ")]
    widths = Counter(
        len(_cells(line, delimiter)[0]) if quoting else line.count(delimiter) + 1 for line in lines
    )
    width = max(sorted(widths.keys() - {1}), key=widths.__getitem__, default=2)
    found = [len(row) for row in rows(lines, Dialect(delimiter, quoting, width, 0))]
    return Dialect(delimiter, quoting, width, found.count(width) / max(1, len(found)))


def _written_with_quoting(sample: list[bytes]) -> bool:
    """Whether quotes surround every cell of text, or just those that a spreadsheet would quote."""
    cells = [cell for line in sample for cell in line.split(b"\t") if cell.strip(b" .0123456789")]
    quoted = [bool(_QUOTED_CELL.fullmatch(cell)) for cell in cells]
    needed = [b"," in cell or b'"' in cell[1:-1] for cell in cells]
    return any(quoted) and (all(quoted) or quoted == needed)


def rows(lines: Iterable[bytes], dialect: Dialect) -> Iterator[Row]:
    delimiter, lines = dialect.delimiter, iter(lines)
    ahead: deque[bytes] = deque()
    while (line := ahead.popleft() if ahead else next(lines, None)) is not None:
        if b'"' not in line:
            yield line.split(delimiter)
        elif not dialect.quoting:
            yield [_unquote_if_doubled(cell) for cell in line.split(delimiter)]
        else:
            row, unclosed = _cells(line, delimiter)
            if unclosed:
                ahead.extend(islice(lines, LINES_IN_A_CELL - len(ahead)))
                row = _joined(line, ahead, dialect) or row
            yield row


def row_sizes(lines: Iterable[bytes], dialect: Dialect | None) -> Iterator[int]:
    """Yield how many lines each of `rows` takes. Without a dialect, every line is a row."""
    lines, ahead = iter(lines), deque[bytes]()
    while (line := ahead.popleft() if ahead else next(lines, None)) is not None:
        size = 1
        if dialect and dialect.quoting and b'"' in line and _cells(line, dialect.delimiter)[1]:
            ahead.extend(islice(lines, LINES_IN_A_CELL - len(ahead)))
            waiting = len(ahead)
            _joined(line, ahead, dialect)
            size += waiting - len(ahead)
        yield size


def _joined(line: bytes, ahead: deque[bytes], dialect: Dialect) -> Row | None:
    """The row that an unclosed quote begins, if the next lines complete it; they are consumed."""
    for count, following in enumerate(ahead, 1):
        line += b" " + following
        if b'"' in following:
            row, unclosed = _cells(line, dialect.delimiter, strict=True)
            if not unclosed:
                if len(row) != dialect.width:
                    return None
                for _ in range(count):
                    ahead.popleft()
                return row
    return None


@cache
def _quoted_before(delimiter: bytes) -> re.Pattern[bytes]:
    return re.compile(_QUOTED + rb"(?=%s|\Z)" % re.escape(delimiter))


def _cells(line: bytes, delimiter: bytes, strict: bool = False) -> tuple[Row, bool]:
    """A line's cells, and whether one opens a quote that the line leaves open.

    With `strict`, a line that has a quote in an unquoted cell has no cells.
    """
    quoted_cell = _quoted_before(delimiter)
    row, place, unclosed = [], 0, False
    while place <= len(line):
        if quoted := quoted_cell.match(line, place):
            row.append(quoted[1].replace(b'""', b'"'))
            place = quoted.end() + 1
            continue
        stop = line.find(delimiter, place)
        cell = line[place:stop] if stop >= 0 else line[place:]
        if b'"' in cell and not unclosed:
            unclosed = bool(_UNCLOSED.match(line, place))
            if strict and not unclosed:
                return [], False
        row.append(cell)
        place += len(cell) + 1
    return row, unclosed


def _unquote_if_doubled(cell: bytes) -> bytes:
    quoted = _QUOTED_CELL.fullmatch(cell)
    return quoted[1].replace(b'""', b'"') if quoted and b'""' in quoted[1] else cell
