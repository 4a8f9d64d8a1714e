"""An annotated file and its plain translation: lines of markup, CoNLL, or JSON records."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from tensorgram.alignments.alignment import json_text
from tensorgram.corpus.formats import sniffing
from tensorgram.corpus.inline.codes import Role
from tensorgram.corpus.inline.parsing import Syntax, content_of
from tensorgram.corpus.skipping import Reason, describe, marker
from tensorgram.corpus.spooled import Spooled
from tensorgram.corpus.text import TextFile
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress
from tensorgram.projection import conll, records
from tensorgram.projection.marks import Annotated
from tensorgram.projection.markup import Carried
from tensorgram.projection.projecting import Pair, Pairing
from tensorgram.projection.task import Item

RESULTS = {"conll": "projected.conll", "markup": "projected.txt", "spans": "projected.jsonl"}
_OVERSIZED = "\ud800"  # stands for a line that is too long to read; no decoded text holds it
_LIST_OF_RECORDS = re.compile(r"\s*\[\s*\{")
_Numbered = tuple[int, Any]  # a line's or a sentence's number from 1, and what it holds


@dataclass(frozen=True)
class Reading:
    """How the files of a projection are read."""

    encoding: str | None = None
    column: int | None = None  # of CoNLL's tags, from 1
    scratch: Path | None = None
    progress: Progress = SILENT


class LineFiles:
    def __init__(self, source: str, target: str, pairing: Pairing, reading: Reading) -> None:
        self._source, self._target = source, target
        self._pairing, self._reading, self._kind = pairing, reading, pairing.kind
        self.result_name = RESULTS[pairing.kind]
        self.items = Spooled(self._checked(self._items()), reading.scratch)

    def write(self, results: Iterable[tuple[Item, Carried]], file: BinaryIO) -> None:
        for item, carried in results:
            file.write(f"{_result(item.pair, carried)}\n".encode(errors="replace"))

    def references(self, path: str) -> Iterable[Annotated]:
        """Read the targets with their true annotations."""
        annotated = self._annotated(path)
        if not _filled(annotated) <= len(self.items) <= len(annotated):
            raise TensorgramError(
                f"{path} has {_filled(annotated):,} sentences and the source has "
                f"{len(self.items):,}. Give the target with its true annotations."
            )
        found = (
            self._reference(*each, item, path)
            for item, each in zip(self.items, annotated, strict=False)
        )
        return Spooled(found, self._reading.scratch)

    def _reference(self, number: int, given: Any, item: Item, path: str) -> Annotated:
        if self._kind == "markup":
            content = content_of(
                given, (), Syntax("strict", placeholders=self._pairing.placeholders)
            )
            return Annotated(content.text, content=content)
        try:
            reference = conll.parse(given) if self._kind == "conll" else records.parse(given)
        except ValueError as error:
            raise TensorgramError(f"{self._place(path, number)}: {error}. Mend it.") from None
        if reference.text != item.pair.plain.text:
            raise TensorgramError(
                f"Sentence {item.number:,} of {path} is not that of {self._target}. "
                "Give the same text, with its true annotations."
            )
        return reference

    def _items(self) -> Iterator[tuple[int, Item]]:
        sources = self._annotated(self._source)
        targets = self._plain(len(sources))
        # Editors leave blank lines at the end of a file.
        count = min(len(sources), len(targets))
        if max(_filled(sources), _filled(targets)) > count:
            raise TensorgramError(
                f"The source has {_filled(sources):,} sentences and the target has "
                f"{_filled(targets):,}. Give one translation for each sentence, in the same order."
            )
        for k, ((number, source), (_, target)) in enumerate(zip(sources, targets, strict=False), 1):
            is_tokens = self._kind == "conll"
            plain = (
                conll.of_tokens(target) if is_tokens else Annotated(target.replace(_OVERSIZED, ""))
            )
            if _OVERSIZED in (source, target):
                yield number, Item(self._pairing.skipped(plain, describe(Reason.OVERSIZED, 0)), k)
            else:
                yield number, Item(self._pairing.pair(source, plain), k)

    def _checked(self, items: Iterable[tuple[int, Item]]) -> Iterator[Item]:
        """Point out likely mistakes, and refuse a file in which nothing can be read."""
        progress, told = self._reading.progress, set[str]()
        first_fault, has_good, has_annotations = None, False, False
        for number, item in items:
            pair, place = item.pair, self._place(self._source, number)
            if pair.skipped and not pair.annotated.text:
                first_fault = first_fault or f"{place}: {pair.skipped}. Mend it."
            else:
                has_good |= bool(pair.annotated.text.strip() or pair.has_annotations)
            has_annotations |= pair.has_annotations
            if pair.annotated.note and pair.annotated.note not in told:
                told.add(pair.annotated.note)
                progress.note(f"{place}: {pair.annotated.note}")
            if "tags" not in told and _has_the_tags(pair):
                told.add("tags")
                progress.warn(
                    f"Line {item.number:,} of {self._target} has the source's tags already, and "
                    "they stay text. Give the translation without tags."
                )
            yield item
        if first_fault and not has_good:
            raise TensorgramError(first_fault)
        if not has_annotations and not first_fault:
            progress.warn(
                f"{self._source} has no annotations of the kind {self._kind}. Check `annotations`, "
                'and that records list theirs under "spans".'
            )

    def _place(self, path: str, number: int) -> str:
        return f"{path}, {'sentence' if self._kind == 'conll' else 'line'} {number:,}"

    def _lines(self, path: str) -> Spooled[str]:
        def lines() -> Iterator[str]:
            for number, block in enumerate(file.blocks()):
                if not number and (kind := sniffing.structured_format(block)) in sniffing.JOBS:
                    raise TensorgramError(f"{file.name} is {kind}. Give it alone, as `bitext`.")
                for line in block.split(b"\n")[:-1]:
                    if line == marker(Reason.OVERSIZED) and self._kind == "conll":
                        raise TensorgramError(f"{file.name} has a line of over 1 MiB. Split it.")
                    yield (
                        _OVERSIZED
                        if line == marker(Reason.OVERSIZED)
                        else line.rstrip(b"\r").decode()
                    )

        file = TextFile(path, self._reading.encoding, self._reading.progress)
        return Spooled(lines(), self._reading.scratch)

    def _annotated(self, path: str) -> Spooled[_Numbered]:
        lines, reading = self._lines(path), self._reading
        if not any(map(str.strip, lines)):
            raise TensorgramError(f"{path} is empty. Give the annotated text.")
        items: Iterable[_Numbered] = enumerate(lines, 1)
        if self._kind == "conll":
            column = reading.column if path == self._source else None
            items = enumerate(conll.read_tagged(lines, path, column, reading.progress), 1)
        elif self._kind == "spans":
            if _LIST_OF_RECORDS.match(" ".join(islice(filter(str.strip, lines), 2))):
                raise TensorgramError(
                    f"{path} is one JSON list. Write a record on each line, as jq -c '.[]' does."
                )
            items = _records(lines)
        return Spooled(items, reading.scratch)

    def _plain(self, count: int) -> Spooled[_Numbered]:
        lines = self._lines(self._target)
        items: Iterable[_Numbered] = enumerate(lines, 1)
        if self._kind == "conll":
            items = enumerate(conll.read_plain(lines, count, self._target), 1)
        elif self._kind == "spans" and any(
            isinstance(r, dict) for _, r in islice(_records(lines), 1)
        ):
            items = ((number, self._text(record, number)) for number, record in _records(lines))
        return Spooled(items, self._reading.scratch)

    def _text(self, record: Any, number: int) -> str:
        text = record if record == _OVERSIZED else records.text_of(record)
        if text is None:
            raise TensorgramError(
                f'{self._target}, line {number:,} is not a record like {{"text": "…"}}. Mend it.'
            )
        return text


def _records(lines: Iterable[str]) -> Iterator[_Numbered]:
    for number, line in enumerate(lines, 1):
        if not sniffing.is_aside(line.encode(errors="replace")):
            try:
                yield number, line if line == _OVERSIZED else json.loads(line, strict=False)
            except (ValueError, RecursionError):
                yield number, None


def _filled(items: Iterable[_Numbered]) -> int:
    """Return how many items there are, less any blank lines at the end."""
    counts = (
        k for k, (_, each) in enumerate(items, 1) if not isinstance(each, str) or each.strip()
    )
    return max(counts, default=0)


def _has_the_tags(pair: Pair) -> bool:
    codes = (
        pair.annotated.content.codes if pair.annotated.content and "</" in pair.plain.text else []
    )
    return any(f"</{code.name}>" in pair.plain.text for code in codes if code.role is Role.CLOSES)


def _result(pair: Pair, carried: Carried) -> str:
    projection = pair.written(carried)
    if pair.kind == "conll":
        words = (pair.plain.text[start:stop] for start, stop in pair.plain.tokens or [])
        return "".join(f"{word}\t{tag}\n" for word, tag in zip(words, projection.tags, strict=True))
    if pair.kind == "spans":
        record = records.write(pair.annotated, projection.spans, projection.text)
        return json_text(record | {"error": pair.skipped} if pair.skipped else record)
    return projection.text
