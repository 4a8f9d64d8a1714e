"""Tell the formats that are written as text apart, by their first bytes."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from xml.parsers import expat

from tensorgram.corpus.text import TextFile, whole_lines
from tensorgram.errors import TensorgramError

TMX, XLIFF, PO, JSON_LINES = "TMX", "XLIFF", "PO", "JSON Lines"
JOBS = (TMX, XLIFF, PO)
TBX, XML, JSON, PYTHON = "TBX", "XML or HTML", "JSON", "Python's notation"
_REMEDIES = {
    TBX: "Give a termbase as `prior` or `glossary`.",
    XML: "Of XML, only TMX and XLIFF are read: export it as one of them, or as TSV.",
    JSON: "Save it as JSON Lines, one record a line, as jq -c '.[]' does.",
    PYTHON: "Write it as JSON Lines, with json.dumps.",
}
_PROLOGUE = re.compile(
    rb"(?:\s+|<\?[^>]*>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\]\s*)?>)*", re.DOTALL | re.IGNORECASE
)
_ROOT = re.compile(rb"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)[\s/>]")
_PO = re.compile(
    rb'(?:[ \t]*(?:#.*)?\r?\n)*[ \t]*(?:msgid|msgctxt|domain(?=[^\n]*\s+(?:#|msg)))\s*"'
)
_JSON_START = re.compile(rb'(?:\[\s*)?\{\s*"(?:[^"\\\n]|\\.)*"\s*:|\[\s*\[\s*"|\[\s*\n\s*"')
_PYTHON_START = re.compile(rb"\[?\{u?'[^'\n]*': ")
_SAMPLE_BYTES = 1 << 16


def structured_format(head: bytes) -> str | None:
    """None for lines of text, which may be a table."""
    text = head.lstrip()
    if text.startswith(b"<"):
        return _xml_format(text)
    if _PO.match(text):
        return PO
    lines = [line for line in text.split(b"\n", 40)[:40] if not is_aside(line)]
    records = sum(map(_is_record, lines))
    if lines and lines[0].strip() != b"[" and (2 * records >= len(lines) or _is_record(lines[0])):
        return JSON_LINES
    if lines and b"|||" not in lines[0]:
        start = b"\n".join(lines).lstrip()
        return JSON if _JSON_START.match(start) else PYTHON if _PYTHON_START.match(start) else None
    return None


def is_aside(line: bytes) -> bool:
    """Among records: a blank line, a comment, or the fence that Markdown puts around code."""
    return not line.strip() or line.lstrip().startswith((b"#", b"//", b"```"))


def refuse_unread(kind: str | None, name: str) -> None:
    if kind in _REMEDIES:
        raise TensorgramError(f"{name} looks like {kind}, and not like pairs. {_REMEDIES[kind]}")


def plain_blocks(file: TextFile) -> Iterator[bytes]:
    """The lines of a file that is to hold one side. Its sentences may well have markup."""
    chunks = file.chunks()
    head = next(chunks, b"")
    kind = structured_format(head)
    if kind == JSON_LINES:  # a single such line can be a sentence
        lines = head.split(b"\n", 5)[:5]
        kind = kind if all(_is_record(line) for line in lines if not is_aside(line)) else None
    if kind and (kind != XML or re.match(rb"\s*<[?!]", head)):
        raise TensorgramError(
            f"{file.name} looks like {kind}, and not like one sentence a line. "
            f"{_REMEDIES.get(kind, 'Give it as `bitext`.')}"
        )
    yield from whole_lines(chain([head], chunks))


def _is_record(line: bytes) -> bool:
    if not line.lstrip().startswith((b"{", b"[")):
        return False
    with suppress(ValueError, RecursionError):
        record = json.loads(line)
        if isinstance(record, list):
            return len(record) > 1 and all(isinstance(cell, str) for cell in record)
        return isinstance(record, dict) and bool(record)
    return False


def _xml_format(text: bytes) -> str | None:
    prologue = _PROLOGUE.match(text[:_SAMPLE_BYTES])
    start = prologue.end() if prologue else 0
    root = _ROOT.match(text, start)
    if root and root[1].lower() in (b"tmx", b"xliff"):
        return root[1].decode().upper()
    if root and root[1].lower() in (b"martif", b"tbx"):
        return TBX
    if re.match(rb"<\?xml|<!doctype|<html[\s>]", text, re.IGNORECASE):
        return XML
    first = text.split(b"\n", 1)[0]
    if not root or b"|||" in first:
        return None
    try:  # a table whose cells hold markup has text beside its first element
        expat.ParserCreate("utf-8").Parse(text[start : start + _SAMPLE_BYTES], False)
    except expat.ExpatError:
        return None
    return XML if b"</" in text and (b"\t" not in first.strip() or b"</" not in first) else None
