"""Respell a PO file as the plain lines that Babel reads rightly, and note where its strings are.

Unlike gettext, Babel takes several strings on a line for one, leaves numeric escapes as they are,
and cuts the last character off a string that the file breaks off.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from tensorgram.corpus.formats.segments import Run
from tensorgram.errors import TensorgramError

_TOKEN = re.compile(
    rb'\s*(?:(?P<comment>#[^\n]*)|"(?P<string>[^"\\\n]*(?:\\(?:\r\n|[\s\S])[^"\\\n]*)*)"'
    rb"|(?P<keyword>domain|msgctxt|msgid_plural|msgid|msgstr)(?:\s*\[\s*(?P<form>[0-9]{1,2})\s*\])?"
    rb"|(?P<other>\S))"
)
_ESCAPE = re.compile(rb"(?:\\[0-7]{1,3}|\\x[0-9a-fA-F]{1,2})+|\\\r\n|\\[\x00-\x7f]")
_LETTERS = dict(zip(b'abfnrtv"\\', '\a\b\f\n\r\t\v"\\', strict=True))
_CHARSET = re.compile(rb"Content-Type:[^\n]*charset= ?([\w.-]+)")
_ENDS = (None, "domain", "msgstr", "msgstr[]")
#: What each keyword may follow.
_AFTER = {
    "domain": _ENDS,
    "msgctxt": _ENDS,
    "msgid": (*_ENDS, "msgctxt"),
    "msgid_plural": ("msgid",),
    "msgstr": ("msgid",),
    "msgstr[]": ("msgid_plural", "msgstr[]"),
}


class Field(NamedTuple):
    keyword: str  # with its form, as in msgstr[1]
    strings: list[tuple[int, int]]  # where each stands in the file, without its quotes


class PoLines:
    """Iterate for the lines. `fields` then has each message's, by the line of its msgid."""

    def __init__(self, data: bytes, name: str) -> None:
        self._data, self._name = data, name
        declared = _CHARSET.search(data, 0, 10_000)
        self._charset = declared[1].decode() if declared else "utf-8"
        self.fields: dict[int, dict[str, Field]] = {}

    def __iter__(self) -> Iterator[str]:
        count, own = 0, dict[str, Field]()
        for flags, field in self._fields():
            if flags:
                count += 1
                yield f"#,{flags}"
            count += 1
            if field.keyword == "msgid":
                own = self.fields[count] = {}
            own[field.keyword] = field
            yield f'{field.keyword} "{self._respelled(field)}"'

    def _respelled(self, field: Field) -> str:
        written = b"".join([self._data[start:stop] for start, stop in field.strings])
        if b"\\" not in written and b"\r" not in written:
            return written.decode()
        return escaped("".join(text for text, _ in self.runs(field)))

    def runs(self, field: Field) -> Iterator[tuple[str, Run]]:
        """Yield the pieces of a field's text, each with its place in the file."""
        held = b""  # a character's escaped bytes may go on in the next string
        for start, stop in field.strings:
            for escape in _ESCAPE.finditer(self._data, start, stop):
                yield (
                    self._data[start : escape.start()].decode(),
                    Run(0, start, escape.start(), True),
                )
                text, held = self._unescaped(escape[0], held, escape.end() == stop)
                yield text, Run(0, *escape.span(), False)
                start = escape.end()
            yield self._data[start:stop].decode(), Run(0, start, stop, True)
        if held:
            yield self._decoded(held), Run(0, stop, stop, False)

    def _unescaped(self, escape: bytes, held: bytes, may_go_on: bool) -> tuple[str, bytes]:
        if escape[1:2] not in b"01234567x" or escape == b"\\x":
            return _LETTERS.get(escape[1], "" if escape[-1:] == b"\n" else escape.decode()), held
        for number in escape.split(b"\\")[1:]:
            held += bytes([int(number[1:], 16) if number[:1] == b"x" else int(number, 8) % 256])
        if may_go_on and "\ufffd" in held.decode(errors="replace"):
            return "", held
        return self._decoded(held), b""

    def _decoded(self, escaped_bytes: bytes) -> str:
        with suppress(LookupError, UnicodeError):
            return escaped_bytes.decode(self._charset)
        return escaped_bytes.decode(errors="replace")

    def _fields(self) -> Iterator[tuple[str, Field]]:
        """Yield each keyword with its strings, and any flags that stand before it."""
        flags, before, field, last, place = "", "", None, None, 0
        for token in _TOKEN.finditer(self._data):
            place = token.end() - 1
            if token["string"] is not None and field:
                field.strings.append(token.span("string"))
            elif comment := token["comment"]:
                if comment.startswith(b"#,"):
                    flags += "," + comment[2:].decode().strip()
                elif comment.startswith(b"#~"):  # the flags were an obsolete message's
                    flags = ""
            elif token["keyword"]:
                keyword = token["keyword"].decode() + ("[]" if token["form"] else "")
                if last not in _AFTER.get(keyword, ()) or field and not field.strings:
                    raise self._error(place, f"{keyword.removesuffix('[]')} is out of place")
                if field and last != "domain":
                    yield before, field
                before, flags = (
                    (flags, "") if last in _ENDS and keyword[:6] != "msgstr" else ("", flags)
                )
                form = f"[{int(token['form'])}]" if token["form"] else ""
                field, last = Field(token["keyword"].decode() + form, []), keyword
            elif token["other"] == b'"':
                raise self._error(place, "a string is never closed, so the file may be cut short")
            else:
                raise self._error(place, "this is neither a keyword, a string nor a comment")
        if last not in _ENDS or field and not field.strings:
            raise self._error(
                place, "the last message is not complete, so the file may be cut short"
            )
        if field and last != "domain":
            yield before, field

    def _error(self, place: int, problem: str) -> TensorgramError:
        line = self._data.count(b"\n", 0, place) + 1
        return TensorgramError(
            f"{self._name} is not valid PO. Line {line:,}: {problem}. Repair it."
        )


def escaped(text: str) -> str:
    for plain, escape in (("\\", r"\\"), ('"', r"\""), ("\n", r"\n"), ("\r", r"\r"), ("\t", r"\t")):
        text = text.replace(plain, escape)
    return text
