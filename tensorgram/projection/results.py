"""Project each pair, write the result and the tables that describe it, and sum them up."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any, BinaryIO

from tensorgram.alignments.tables import spreadsheet_cell
from tensorgram.projection.marks import Annotated
from tensorgram.projection.markup import Carried
from tensorgram.projection.projecting import Links
from tensorgram.projection.scoring import SpanTally
from tensorgram.projection.task import Item, Task

SPANS = "spans.tsv"
_PLACED, _UNSURE, _UNPLACED, _PRESENT = "placed", "unsure", "no evidence", "already there"
_FAULTY, _SKIPPED, _LEFT = "faulty", "skipped", "left alone"


def carried_items(task: Task, links: Iterable[Links]) -> Iterator[tuple[Item, Carried]]:
    for item, own in zip(task.items, links, strict=True):
        yield item, Carried([]) if item.is_left_alone else item.pair.carry(own)


class Results:
    """Writes `spans.tsv` and `skipped.tsv` as the pairs go by, and counts what they list."""

    def __init__(self, spans: BinaryIO, skipped: BinaryIO) -> None:
        self._spans, self._skipped = spans, skipped
        self._counts, self._first = Counter[str](), dict[str, int]()
        self._pairs, self._is_markup, self._first_reason = 0, False, ""
        self._tally: SpanTally | None = None
        spans.write("\ufeffpair\tlabel\tsource\ttarget\tconfidence\tstatus\tid\n".encode())
        skipped.write(b"line\treason\tid\n")

    def write(
        self,
        task: Task,
        links: Iterable[Links],
        references: Iterable[Annotated] | None,
        result: BinaryIO,
    ) -> None:
        self._tally = None if references is None else SpanTally()
        truths = repeat(None) if references is None else references
        task.write(map(self._noted, carried_items(task, links), truths), result)

    def _noted(
        self, result: tuple[Item, Carried], reference: Annotated | None
    ) -> tuple[Item, Carried]:
        item, carried = result
        self._pairs, self._is_markup = item.number, item.pair.kind == "markup"
        self._list(item, carried)
        if self._tally and reference:
            self._tally.add(item.pair, carried.spans, reference)
        return result

    def _list(self, item: Item, carried: Carried) -> None:
        pair = item.pair
        if item.is_left_alone:
            self._count(_LEFT, item)
        if carried.skipped:
            self._count(_SKIPPED, item)
            self._first_reason = self._first_reason or carried.skipped
            _write_row(self._skipped, item.number, carried.skipped, item.id)
        for number, span in enumerate(carried.spans):
            status = _UNSURE if span.unsure else _PLACED if span.placed else _UNPLACED
            status = _PRESENT if number in carried.present else status
            self._count(status, item)
            source = pair.annotated.text[span.source_start : span.source_stop]
            texts = span.label, source, pair.plain.text[span.start : span.stop]
            _write_row(self._spans, item.number, *texts, f"{span.confidence:.3f}", status, item.id)
        for name, fault in carried.faults:
            self._count(_FAULTY, item)
            _write_row(self._spans, item.number, name, "", "", "", fault, item.id)

    def _count(self, status: str, item: Item) -> None:
        self._counts[status] += 1
        self._first.setdefault(status, item.number)

    @property
    def metrics(self) -> dict[str, Any]:
        counts = self._counts
        return {
            "pairs": self._pairs,
            "spans": sum(counts[status] for status in (_PLACED, _UNSURE, _UNPLACED, _PRESENT)),
            "unplaced": counts[_UNPLACED],
            "unsure": counts[_UNSURE],
            "present": counts[_PRESENT],
            "faults": counts[_FAULTY],
            "skipped": counts[_SKIPPED],
            "left_alone": counts[_LEFT],
            **(self._tally.scores() if self._tally else {}),
        }

    @property
    def summary(self) -> list[str]:
        counts, spans = self._counts, self.metrics["spans"]
        fate = "stand empty at the end of what encloses them" if self._is_markup else "are left out"
        lines = [
            f"Projected {spans - counts[_UNPLACED]:,} of {spans:,} spans in {self._pairs:,} pairs."
        ]
        for status, words in (
            (_PRESENT, "were in the targets already"),
            (_UNSURE, "are unsure"),
            (_UNPLACED, f"had no evidence and {fate}"),
            (_FAULTY, "codes of the targets are not in the source or are out of order"),
            (_LEFT, "units are locked or untranslated, and were left alone"),
            (_SKIPPED, f"pairs were skipped ({self._first_reason})"),
        ):
            if counts[status]:
                lines.append(f"{counts[status]:,} {words}, first in pair {self._first[status]:,}.")
        if self._tally:
            scores = self._tally.scores().items()
            lines.append(", ".join(f"{name.replace('f1', 'F1')} {v:.2%}" for name, v in scores))
        return lines


def _write_row(file: BinaryIO, number: int, *cells: str) -> None:
    row = "\t".join([str(number), *map(spreadsheet_cell, cells)])
    file.write(f"{row}\n".encode(errors="replace"))
