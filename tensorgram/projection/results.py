"""Project each pair, write the result and the table of spans, and sum them up."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

from tensorgram.alignments.alignment import json_text
from tensorgram.alignments.tables import spreadsheet_cell
from tensorgram.projection import records
from tensorgram.projection.marks import Annotated, Projection
from tensorgram.projection.projecting import Links, Pair
from tensorgram.projection.scoring import score

RESULTS = {"conll": "projected.conll", "markup": "projected.txt", "spans": "projected.jsonl"}
SPANS = "spans.tsv"


class Tally(NamedTuple):
    metrics: dict[str, Any]
    summary: list[str]


def write_results(
    pairs: list[Pair],
    links: Iterable[Links],
    references: list[Annotated],
    result: BinaryIO,
    table: BinaryIO,
) -> Tally:
    found = [pair.project(own) for pair, own in zip(pairs, links, strict=True)]
    for file, lines in ((result, _lines), (table, _table)):
        file.writelines(f"{line}\n".encode(errors="replace") for line in lines(pairs, found))
    kind = pairs[0].kind
    unplaced = [line for line, each in enumerate(found, 1) for s in each.spans if not s.placed]
    spans = sum(len(each.spans) for each in found)
    metrics: dict[str, Any] = {"pairs": len(pairs), "spans": spans, "unplaced": len(unplaced)}
    summary = [f"Projected {spans - len(unplaced):,} of {spans:,} spans in {len(pairs):,} pairs."]
    if unplaced:
        fate = (
            "stand empty at the end of what encloses them" if kind == "markup" else "are left out"
        )
        summary.append(
            f"{len(unplaced):,} had no evidence and {fate}, first in pair {unplaced[0]:,}."
        )
    if references:
        metrics |= (scores := score(pairs, found, references))
        summary.append(
            ", ".join(f"{name.replace('f1', 'F1')} {v:.2%}" for name, v in scores.items())
        )
    return Tally(metrics, summary)


def _lines(pairs: list[Pair], found: list[Projection]) -> Iterator[str]:
    for pair, projection in zip(pairs, found, strict=True):
        if pair.kind == "conll":
            yield from map("\t".join, zip(pair.target.words, projection.tags, strict=True))
            yield ""
        elif pair.kind == "spans":
            record = records.write(pair.annotated, projection.spans, projection.text)
            yield json_text(record)
        else:
            yield projection.text


def _table(pairs: list[Pair], found: list[Projection]) -> Iterator[str]:
    yield "\ufeffpair\tlabel\tsource\ttarget\tconfidence\tstatus"
    for number, (pair, projection) in enumerate(zip(pairs, found, strict=True), 1):
        for span in projection.spans:
            source = pair.annotated.text[span.source_start : span.source_stop]
            texts = map(
                spreadsheet_cell, (span.label, source, pair.plain.text[span.start : span.stop])
            )
            status = "placed" if span.placed else "no evidence"
            yield "\t".join([str(number), *texts, f"{span.confidence:.3f}", status])
