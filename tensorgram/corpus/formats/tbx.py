"""The concepts of a termbase in TBX: the `martif` of 2008 or the `tbx` of 2019."""

from collections.abc import Iterator
from typing import NamedTuple

from tensorgram.corpus.formats.segments import Segment
from tensorgram.corpus.formats.statuses import YES, forbids, plain
from tensorgram.corpus.formats.units import plain_tag
from tensorgram.corpus.formats.xml_stream import Handler

_CONCEPTS, _LANGUAGES = ("termEntry", "conceptEntry"), ("langSet", "langSec")
_TERMS = ("tig", "ntig", "termSec")
#: TBX 2019 may write a data category as an element of its own.
_NOTES = ("termNote", "admin", "descrip", "administrativeStatus", "normativeAuthorization")


class Name(NamedTuple):
    text: str
    is_forbidden: bool


Concept = dict[str, list[Name]]  # by the language's tag


class Tbx(Handler):
    def __init__(self) -> None:
        super().__init__()
        self._concepts: list[Concept] = []
        self._language = self._term = self._note_type = ""
        self._is_forbidden = False

    def concepts(self, chunks: Iterator[bytes], name: str) -> list[Concept]:
        list(self.units(chunks, name, "TBX"))
        return self._concepts

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.open:
            return
        if tag in _CONCEPTS:
            self._concepts.append({})
        elif tag in _LANGUAGES:
            self._language = plain_tag(attributes.get("xml:lang", attributes.get("lang", "")))
        elif tag in _TERMS:
            self._term, self._is_forbidden = "", False
        elif tag == "term" or tag in _NOTES:
            self.open, self._note_type = [Segment()], attributes.get("type", "")

    def end(self, tag: str) -> None:
        if self.open and (tag == "term" or tag in _NOTES):
            text = " ".join(self.open.pop().content().text.split())
            if tag == "term":
                self._term = text
            elif (
                forbids(text)
                and self._note_type not in ("definition", "context")
                or forbids(self._note_type)
                and plain(text) in YES
            ):
                self._is_forbidden = True
        elif tag in _TERMS and self._term and self._concepts and not self.open:
            names = self._concepts[-1].setdefault(self._language, [])
            names.append(Name(self._term, self._is_forbidden))
