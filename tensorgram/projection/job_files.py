"""An XLIFF, TMX or PO file whose targets get their sources' codes, while every other byte stays."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import BinaryIO
from xml.sax.saxutils import escape

from tensorgram.corpus.encoding import whole_text
from tensorgram.corpus.formats import po_lines, sniffing
from tensorgram.corpus.formats.po import po_units
from tensorgram.corpus.formats.segments import Segment
from tensorgram.corpus.formats.tmx import Tmx
from tensorgram.corpus.formats.units import Unit, chosen_sides
from tensorgram.corpus.formats.xliff import Xliff
from tensorgram.corpus.inline.codes import HIDDEN, Code, Kind
from tensorgram.corpus.skipping import Reason, describe
from tensorgram.corpus.spooled import Spooled
from tensorgram.corpus.text import CHUNK_BYTES, TextFile
from tensorgram.errors import TensorgramError
from tensorgram.projection.line_files import Reading
from tensorgram.projection.marks import Annotated
from tensorgram.projection.markup import Carried, Written
from tensorgram.projection.matching import Allowances
from tensorgram.projection.projecting import Pairing
from tensorgram.projection.task import Item

RESULTS = {
    sniffing.XLIFF: "projected.xlf",
    sniffing.TMX: "projected.tmx",
    sniffing.PO: "projected.po",
}
LARGEST_JOB = 256 << 20  # bytes; the file is held in memory
_TMX_NUMBER = re.compile(r"""(?<=\s)(i\s*=\s*["'])([0-9]+)""")


class JobFile:
    """Opening it tells the `languages`. Then `read` it, with their tokenisers."""

    items: Iterable[Item] = ()

    def __init__(self, path: str, pair: str | None, reading: Reading) -> None:
        file, self._reading = TextFile(path, reading.encoding, reading.progress), reading
        stored, self._name = _bytes_of(file), file.name
        self._mark, self._encoding, text = whole_text(
            stored, file.name, reading.encoding, reading.progress
        )
        self._stored = stored[len(self._mark) :]
        self._data = self._stored if self._encoding == "utf-8" else text.encode()
        data = self._data if b"\n" in self._data else self._data.replace(b"\r", b"\n")
        self._kind = sniffing.structured_format(data[:CHUNK_BYTES])
        if not data.strip():
            raise TensorgramError(f"{file.name} is empty. Export it again.")
        if self._kind not in RESULTS:
            raise TensorgramError(
                f"{file.name} is not XLIFF, TMX or PO. Give other text as `source` and `target`."
            )
        self.result_name = RESULTS[self._kind]
        chunks = (data[k : k + CHUNK_BYTES] for k in range(0, len(data), CHUNK_BYTES))
        if self._kind == sniffing.PO:
            units = po_units(chunks, file.name, pair, located=True)
        else:
            units = (Tmx if self._kind == sniffing.TMX else Xliff)(data).units(
                chunks, file.name, self._kind
            )
        self._chosen, self.languages = chosen_sides(units, file.name, pair, reading.progress)

    def read(self, pairing: Pairing) -> "JobFile":
        self.items = Spooled(self._items(pairing), self._reading.scratch)
        return self

    def _items(self, pairing: Pairing) -> Iterator[Item]:
        number = translated = 0
        for unit, source, target in self._chosen:
            if self._kind != sniffing.TMX and target is unit.texts[unit.source]:
                raise TensorgramError(
                    f"`pair` makes the sources of {self._name} its targets. Name its source first."
                )
            number += not unit.is_extra
            is_translated = bool(source.written.strip() and target.written.strip())
            translated += is_translated
            is_left_alone = unit.is_locked or not is_translated
            if source.is_oversized or target.is_oversized:
                pair = pairing.skipped(Annotated(""), describe(Reason.OVERSIZED, 0))
            else:
                sides = (Written(side.written, side.codes) for side in (source, target))
                pair = pairing.of_markup(*sides, tags="embedded")  # type: ignore[misc]
            pair = replace(pair, allowances=_allowances(unit, target))
            yield Item(pair, number, unit.id, unit.is_extra, is_left_alone, (source, target))
        if not translated:
            raise TensorgramError(
                f"{self._name} has no translations to put codes in. Fill in its targets first."
            )

    def write(self, results: Iterable[tuple[Item, Carried]], file: BinaryIO) -> None:
        edits = []
        for item, carried in results:
            source, target = item.site
            for index, piece in carried.insertions:
                offset, in_cdata = target.offset(index)
                edits.append((offset, self._spelled(piece, source, target, in_cdata)))
        file.write(self._mark + self._with(sorted(edits, key=lambda edit: edit[0])))

    def _spelled(self, piece: Code | str, source: Segment, target: Segment, in_cdata: bool) -> str:
        """Return a code or text as the file must have it at this place of the target."""
        if isinstance(piece, str):
            return self._as_text(piece, in_cdata)
        parts, index = [], piece.start
        for part in re.split(f"({HIDDEN})", source.written[piece.start : piece.stop]):
            if part == HIDDEN and self._kind != sniffing.PO:
                element = self._element(index, source, target)
                parts.append(f"]]>{element}<![CDATA[" if in_cdata and element else element)
            else:
                parts.append(self._as_text(part, in_cdata))
            index += len(part)
        return "".join(parts)

    def _as_text(self, text: str, in_cdata: bool) -> str:
        if self._kind == sniffing.PO:
            return po_lines.escaped(text)
        return text.replace("]]>", "]]]]><![CDATA[>") if in_cdata else escape(text)

    def _element(self, index: int, source: Segment, target: Segment) -> str:
        code, run = next(c for c in source.codes if c.start == index), source.run_at(index)
        if code.kind is Kind.ANNOTATION:
            return ""
        element = self._data[run.start : run.stop].decode()
        is_pairing_taken = any(
            other.pairing == code.pairing and other.role is code.role for other in target.codes
        )
        if self._kind == sniffing.TMX and is_pairing_taken:  # each side numbers its own pairs
            numbers = [
                n for c in (*source.codes, *target.codes) for n in re.findall("[0-9]+", c.pairing)
            ]
            free = max(map(int, numbers), default=0) + 1
            element = _TMX_NUMBER.sub(lambda old: f"{old[1]}{free + int(old[2])}", element, count=1)
        return element

    def _with(self, edits: list[tuple[int, str]]) -> bytes:
        """Return the stored bytes with text inserted at these offsets of the UTF-8."""
        pieces, texts, done, stored = list[bytes](), list[str](), 0, 0
        for offset, text in edits:
            between = self._data[done:offset].decode()
            size = len(between.encode(self._encoding))
            errors = "replace" if self._kind == sniffing.PO else "xmlcharrefreplace"
            pieces += self._stored[stored : stored + size], text.encode(self._encoding, errors)
            texts += between, pieces[-1].decode(self._encoding)
            done, stored = offset, stored + size
        result = b"".join([*pieces, self._stored[stored:]])
        # An encoding with shift states cannot be cut and joined like this.
        if result.decode(self._encoding, "replace") != "".join(
            [*texts, self._data[done:].decode()]
        ):
            raise TensorgramError(
                f"Codes cannot be put into {self._name} as {self._encoding}. Save it as UTF-8."
            )
        return result


def _bytes_of(file: TextFile) -> bytes:
    stored = bytearray()
    for chunk in file.decompressed():
        stored += chunk
        if len(stored) > LARGEST_JOB:
            raise TensorgramError(f"{file.name} is past the limit of 256 MiB for a job. Split it.")
    return bytes(stored)


def _allowances(unit: Unit, target: Segment) -> Allowances:
    """XLIFF lets a code move to another segment of its unit. Only one with an id is known there."""

    def keys(segments: Iterable[Segment]) -> Counter[str]:
        codes = (code for each in segments for code in each.codes)
        return Counter(code.keys[0] for code in codes if len(code.keys) > 1)

    elsewhere = keys({id(each): each for each in unit.related}.values()) - keys([target])
    return Allowances(frozenset(elsewhere), unit.may_spell_numbers, unit.may_add_numbers)
