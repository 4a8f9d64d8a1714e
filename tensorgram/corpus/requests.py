"""Read sentence pairs from a pipe, each as soon as its line has arrived."""

import codecs
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from tensorgram.corpus.corpus import Sentence
from tensorgram.corpus.encoding import codec_name
from tensorgram.corpus.formats.bitext import barred_rows
from tensorgram.corpus.given import sentence_pairs
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.skipping import Reason, describe, marker
from tensorgram.corpus.text import whole_lines
from tensorgram.errors import TensorgramError

_BYTES_AT_ONCE = 1 << 16


class Request(NamedTuple):
    source: Sentence = ""
    target: Sentence = ""
    problem: str | None = None  # why the line holds no pair
    echoed: dict[str, Any] = {}  # a record's `id`, for the answer


def arriving_requests(pipe: Any, data: DataSettings, with_records: bool) -> Iterator[list[Request]]:
    """Yield the lines that have come so far. `with_records` lets a line be a JSON object."""
    for block in whole_lines(_arriving(pipe, data.encoding)):
        lines = (line.rstrip(b"\r") for line in block.split(b"\n")[:-1])
        yield [with_records and _of_record(line) or _of_line(line, data) for line in lines]


def _arriving(pipe: Any, encoding: str | None) -> Iterator[bytes]:
    """This never waits for more than has come, so no encoding can be detected from a sample."""
    name = codec_name(encoding, f"`encoding={encoding!r}`") if encoding else "utf-8"
    decoder = codecs.getincrementaldecoder("utf-8-sig" if name == "utf-8" else name)("replace")
    while chunk := pipe.read1(_BYTES_AT_ONCE):
        yield decoder.decode(chunk).encode(errors="replace")


def _of_record(line: bytes) -> Request | None:
    if not line.lstrip().startswith(b"{"):
        return None
    try:
        record = json.loads(line, parse_constant=str)
    except (ValueError, RecursionError):
        return None
    echoed = {"id": record["id"]} if "id" in record else {}
    try:
        ((source, target),) = sentence_pairs([record["source"]], [record["target"]])
    except (KeyError, TensorgramError):
        problem = 'the record needs "source" and "target", as strings or lists of tokens'
        return Request(problem=problem, echoed=echoed)
    return Request(source, target, echoed=echoed)


def _of_line(line: bytes, data: DataSettings) -> Request:
    if line == marker(Reason.OVERSIZED):
        return Request(problem=describe(Reason.OVERSIZED, data.max_length))
    fields = next(barred_rows([line], 2)) if b"|||" in line else line.split(b"\t")
    if len(fields) == 2:
        source, target = fields[::-1] if data.pair == "2-1" else fields
        return Request(source.decode(), target.decode())
    if fields[2:] or b"|||" in line:
        reason = Reason.MANY_SEPARATORS
    else:
        reason = Reason.NO_SEPARATOR if line.strip() else Reason.EMPTY
    return Request(problem=describe(reason, data.max_length))
