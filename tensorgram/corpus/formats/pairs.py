"""What every format's reader gives."""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from typing import NamedTuple

from tensorgram.corpus.inline.codes import Code
from tensorgram.corpus.skipping import Reason, marker
from tensorgram.corpus.text import CHUNK_BYTES, LONGEST_LINE
from tensorgram.errors import TensorgramError

Pairs = Iterator[tuple[bytes, bytes]]  # each side is one line of UTF-8, or a marker
Languages = tuple[str | None, str | None]
Row = list[bytes]
_LINE_BREAKS = bytes.maketrans(b"\r\n", b"  ")


class Entry(NamedTuple):
    """A pair with what its file says of it. A code's `place` counts the line's characters."""

    id: str  # a tuid, an XLIFF id, a PO context or a cell of an `id` column; empty without one
    source: bytes
    target: bytes
    source_codes: Sequence[Code] = ()
    target_codes: Sequence[Code] = ()


class Table(NamedTuple):
    header: list[str]  # in lower case; a heading may be empty
    sides: tuple[int, int]  # the columns of the source and the target
    rows: Iterator[Row]


class Bitext(NamedTuple):
    pairs: Pairs
    languages: Languages = (None, None)  # as the file declares them
    follows_pair: bool = False  # whether data.pair chose the sides
    described: Iterator[Entry] | None = None  # reads from the same stream as `pairs`
    table: Table | None = None  # likewise, where the file is one

    def entries(self) -> Iterator[Entry]:
        """Yield the pairs with their ids and codes. Use this or `pairs`, not both."""
        return self.described or (Entry("", *pair) for pair in self.pairs)

    def blocks(self) -> Pairs:
        """Yield a block of source lines and a block of as many target lines."""
        sources, targets, size = [], [], 0
        for source, target in self.pairs:
            sources.append(source)
            targets.append(target)
            size += len(source) + len(target) + 16
            if size > CHUNK_BYTES:
                yield b"\n".join(sources) + b"\n", b"\n".join(targets) + b"\n"
                sources, targets, size = [], [], 0
        if sources:
            yield b"\n".join(sources) + b"\n", b"\n".join(targets) + b"\n"


def as_line(text: str) -> bytes:
    """Every character keeps its offset."""
    line = text.encode(errors="replace").translate(_LINE_BREAKS)
    return marker(Reason.OVERSIZED) if len(line) > LONGEST_LINE else line


def require_extra(module: str, name: str, kind: str) -> None:
    if find_spec(module) is None:
        raise TensorgramError(f'{name} is {kind}, which needs: pip install ".[formats]"')
