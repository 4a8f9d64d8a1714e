"""Copy a TMX, XLIFF or PO file without some of its units. See `keeping.py`."""

import mmap
import re
import tempfile
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from tensorgram.corpus.formats import sniffing
from tensorgram.corpus.formats.po import message_ends
from tensorgram.corpus.formats.tmx import Tmx
from tensorgram.corpus.formats.xliff import Xliff
from tensorgram.corpus.formats.xml_stream import Handler
from tensorgram.corpus.text import CHUNK_BYTES, TextFile

_DECLARED_ENCODING = re.compile(
    rb"""\A(\s*<\?xml[^>]*?encoding\s*=\s*["'])(?!utf-8)[\w.-]+""", re.I
)
_CHARSET = re.compile(rb"(Content-Type:[^\n]*charset= ?)(?!utf-8)[\w.-]+", re.I)
_PAIRED = ("tu", "trans-unit", "segment")


def keep_messages(file: TextFile, wanted: Sequence[bool], copy: BinaryIO) -> int:
    """Returns how many wanted pairs went with an unwanted form of their message."""
    data, start, done, lost = b"".join(file.chunks()), 0, 0, 0
    for end, pairs in message_ends(data, file.name):
        own = wanted[done : done + pairs]
        if all(own):
            copy.write(data[start:end] if pairs else _CHARSET.sub(rb"\1UTF-8", data[start:end]))
        else:
            lost += sum(own)
        start, done = end, done + pairs
    copy.write(data[start:])
    return lost


class _Cutter(Handler):
    """Finds the elements to cut out: their names, and where their start and end tags begin."""

    def prepare(self, wanted: Sequence[bool]) -> None:
        self.cuts: list[tuple[str, int, int]] = []
        self.lost = 0
        self._wanted, self._done = wanted, 0
        self._starts: dict[str, int] = {}
        self._has_a_segment = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in (*_PAIRED, "unit") and not self.open:
            self._starts[tag] = self.position
            self._has_a_segment &= tag != "unit"
        super().start(tag, attributes)

    def end(self, tag: str) -> None:
        before = len(self.finished)
        super().end(tag)
        if tag in _PAIRED and not self.open:
            # A segment is one pair, though it is handed on only when its unit ends.
            pairs = 1 if tag == "segment" else len(self.finished) - before
            own, self._done = self._wanted[self._done : self._done + pairs], self._done + pairs
            self._has_a_segment |= all(own)
            if not all(own):
                self.cuts.append((tag, self._starts[tag], self.position))
                self.lost += sum(own)
        elif tag == "unit" and not self.open and not self._has_a_segment:  # XLIFF 2 needs one
            while self.cuts and self.cuts[-1][1] > self._starts[tag]:
                self.cuts.pop()
            self.cuts.append((tag, self._starts[tag], self.position))


class _TmxCutter(_Cutter, Tmx):
    pass


class _XliffCutter(_Cutter, Xliff):
    pass


def keep_xml_units(file: TextFile, kind: str, wanted: Sequence[bool], copy: BinaryIO) -> int:
    """Returns how many wanted pairs went with an unwanted segment of their unit."""
    cutter = _TmxCutter() if kind == sniffing.TMX else _XliffCutter()
    cutter.prepare(wanted)
    with tempfile.TemporaryFile() as decoded:

        def chunks() -> Iterator[bytes]:
            for place, chunk in enumerate(file.chunks()):
                chunk = chunk if place else _DECLARED_ENCODING.sub(rb"\1UTF-8", chunk)
                decoded.write(chunk)
                yield chunk

        for _ in cutter.units(chunks(), file.name, kind):
            pass
        decoded.flush()
        with mmap.mmap(decoded.fileno(), 0, access=mmap.ACCESS_READ) as data:
            done = 0
            for tag, start, end in [*cutter.cuts, ("", len(data), len(data))]:
                for piece in range(done, start, CHUNK_BYTES):
                    copy.write(data[piece : min(piece + CHUNK_BYTES, start)])
                # An element that is written as one tag has ended already.
                found = re.compile(rb"(?:</(?:[^\s:>]+:)?%b\s*>)?\s*" % tag.encode()).match(
                    data, end
                )
                done = found.end() if found else end
                del found  # it holds on to the mapping
    return cutter.lost
