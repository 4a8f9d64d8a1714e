"""Parse XML a chunk at a time, in bounded memory and without entities of the file's own."""

import re
from collections.abc import Iterator
from contextlib import suppress
from html.entities import html5
from typing import NamedTuple
from xml.parsers import expat

from tensorgram.corpus.formats.segments import Run, Segment
from tensorgram.corpus.formats.units import Unit
from tensorgram.corpus.formats.xml_codes import code_of, holds_no_text
from tensorgram.corpus.inline.codes import Code, Role
from tensorgram.corpus.text import LONGEST_LINE
from tensorgram.errors import TensorgramError

_DEEPEST = 100
_LONGEST_TAG = 16 << 20
#: Bytes parsed at once. Units that wait in greater numbers keep the garbage collector busy.
_PIECE = 8 << 10
# XML forbids control characters, but translation tools write them, raw or as references.
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))
_AS_SPACES = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))
_CONTROL_REFERENCE = re.compile(rb"&#(?:x0{0,6}1?[0-9a-fA-F]|0{0,6}(?:[12]?[0-9]|3[01]));")
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")


class _Inline(NamedTuple):
    """An open element within a segment."""

    tag: str
    attributes: dict[str, str]
    depth: int
    start_tag: Run | None
    code: Code | None  # None while its content is still to be read


class Handler:
    """Collects finished units. `path` holds the open elements, without their prefixes.

    Given the whole file as `located`, each segment also learns where its characters stand in it.
    """

    def __init__(self, located: bytes | None = None) -> None:
        self.finished: list[Unit] = []
        self.path: list[str] = []
        self.open: list[Segment] = []  # those that text goes to
        self._inline: list[_Inline] = []
        self._original: list[str] | None = None  # the content of the open code
        self._located, self._skipped, self._in_cdata = located, 0, False
        # The text is decoded already, whatever it declares.
        self._parser = expat.ParserCreate("utf-8")

    @property
    def position(self) -> int:
        """The byte of the text at which the tag or the characters that are being handled begin."""
        return self._parser.CurrentByteIndex + self._skipped

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Before the tag joins `path`."""

    def end(self, tag: str) -> None:
        """After it has left."""

    def units(self, chunks: Iterator[bytes], name: str, kind: str) -> Iterator[Unit]:
        parser, self._name, fed = self._parser, name, 0
        parser.buffer_text, parser.EntityDeclHandler = not self._located, self._refuse_entity
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.SkippedEntityHandler = self._text, self._entity
        parser.StartCdataSectionHandler = parser.EndCdataSectionHandler = self._turn_cdata
        parser.UseForeignDTD(True)  # so that HTML's entities are passed on; no DTD is read
        try:
            for chunk in _without_controls(chunks):
                if not fed:
                    self._skipped += len(chunk) - len(chunk := chunk.lstrip())
                # Expat reads an unfinished tag again with each piece, so a long one gets none.
                waiting = (fed - parser.CurrentByteIndex) % (1 << 32)
                step = _PIECE if waiting < _PIECE else len(chunk) + 1
                for start in range(0, len(chunk), step):
                    parser.Parse(chunk[start : start + step], False)
                    yield from self.finished
                    self.finished = []
                fed += len(chunk)
                # The byte index wraps around on systems where it has 32 bits.
                if (fed - parser.CurrentByteIndex) % (1 << 32) > _LONGEST_TAG:
                    raise TensorgramError(f"{name} has a tag of over 16 MiB. Export it again.")
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise TensorgramError(
                f"{name} is not well-formed {kind} ({error}). Repair that line or export it again."
            ) from None
        yield from self.finished

    def _refuse_entity(self, *declaration: object) -> None:
        raise TensorgramError(
            f"{self._name} declares XML entities, which are not read. Export it without them."
        )

    def _entity(self, name: str, is_parameter: bool) -> None:
        if f"{name};" in html5:
            self._text(html5[f"{name};"])
        elif self.open:
            raise TensorgramError(
                f"{self._name}, line {self._parser.CurrentLineNumber:,}: the entity &{name[:40]}; "
                "is unknown. Write the character itself."
            )

    def _turn_cdata(self) -> None:
        self._in_cdata = not self._in_cdata

    def _text(self, text: str) -> None:
        if self._original is not None:
            if len(self._original) < 100:
                self._original.append(text[:LONGEST_LINE])
        elif self.open:
            run = self._run_of(text) if self._located else None
            for segment in self.open:
                segment.add(text, run)

    def _run_of(self, text: str) -> Run:
        """Unbuffered, expat reports each reference and each line's end by itself."""
        assert self._located
        data, start = self._located, self.position
        if data.startswith(b"&", start) and not self._in_cdata:
            return Run(0, start, data.index(b";", start) + 1, False)
        if data.startswith(b"\r\n", start):
            return Run(0, start, start + 2, False, self._in_cdata)
        return Run(0, start, start + len(text.encode()), True, self._in_cdata)

    def _tag_here(self) -> Run | None:
        start = self.position
        tag = _TAG.match(self._located, start) if self._located else None
        return Run(0, *tag.span(), False) if tag else None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.path) > _DEEPEST:
            raise TensorgramError(f"{self._name} nests its tags too deeply. Export it again.")
        tag = tag.rpartition(":")[2]
        if self._original is None:
            if self.open:
                self._start_inline(tag, attributes)
            self.start(tag, attributes)
        self.path.append(tag)

    def _start_inline(self, tag: str, attributes: dict[str, str]) -> None:
        run, code = self._tag_here(), None
        if tag == "cp" or holds_no_text(tag, attributes):
            self._original = []
        else:
            code = code_of(tag, attributes)
            for segment in self.open:
                segment.add_code(code, run)
        self._inline.append(_Inline(tag, attributes, len(self.path), run, code))

    def _end(self, _: str) -> None:
        tag = self.path.pop()
        if self._original is None:
            self.end(tag)
        if self._inline and self._inline[-1].depth == len(self.path):
            self._end_inline(self._inline.pop())

    def _end_inline(self, element: _Inline) -> None:
        first = last = element.start_tag
        if self._located and first and self._located[first.stop - 2] != ord("/"):
            last = self._tag_here()
        whole = first and last and first._replace(stop=last.stop)
        original, self._original = "".join(self._original or ()), None
        for segment in self.open:
            if element.tag == "cp":
                segment.add(_character(element.attributes), whole)
            elif element.code is None:
                segment.add_code(code_of(element.tag, element.attributes, original), whole)
            elif _ends_with_an_opening_element(segment):
                segment.codes[-1] = segment.codes[-1]._replace(role=Role.ALONE)
                if whole:
                    segment.runs[-1] = whole._replace(first=segment.runs[-1].first)
            else:
                segment.add_code(element.code._replace(role=Role.CLOSES), last)


def _ends_with_an_opening_element(segment: Segment) -> bool:
    last = segment.codes[-1] if segment.codes else None
    is_opening = last and last.role is Role.OPENS and last.pairing == "element"
    return bool(last and is_opening and last.stop == segment.size)


def _character(attributes: dict[str, str]) -> str:
    with suppress(ValueError, OverflowError):
        if (character := chr(int(attributes.get("hex", ""), 16))).isprintable():
            return character
    return " "


def _without_controls(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Each becomes white space of its own length, so that offsets stay true."""
    held = b""  # what may be the start of a reference that the next chunk ends
    for chunk in chunks:
        chunk = _CONTROL_REFERENCE.sub(_blank_reference, held + chunk.translate(_AS_SPACES))
        cut = chunk.rfind(b"&", -12)
        chunk, held = (chunk, b"") if cut < 0 else (chunk[:cut], chunk[cut:])
        yield chunk
    yield held


def _blank_reference(found: re.Match[bytes]) -> bytes:
    digits = len(found[0]) - len(b"&#;")
    return b"&#%0*d;" % (digits, ord(" ") if digits > 1 else ord("\t"))
