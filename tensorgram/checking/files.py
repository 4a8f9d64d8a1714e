"""Write findings as JSON Lines and as a table, and as a page on which they are marked."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import BinaryIO

from tensorgram.alignments.alignment import json_text
from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.tables import write_table
from tensorgram.checking.findings import SIDES, Finding
from tensorgram.checking.interface import Checked
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.raw_pairs import RawPair
from tensorgram.corpus.spans import Span, spans_of_tokens, token_spans
from tensorgram.report.page import shortened
from tensorgram.report.view.page import view_page
from tensorgram.report.view.rows import LinkLine, Row, ShownFinding, Written

_MOST_PAIRS = 2000  # on the page; the table has all findings
_LONGEST_QUOTE = 100  # characters; the sentence shows the rest
COLUMNS = [item.name for item in fields(Finding)]


def write_findings(lines: BinaryIO, table: BinaryIO, findings: Sequence[Finding]) -> None:
    def records() -> Iterator[dict[str, object]]:
        for finding in findings:
            record = {name: getattr(finding, name) for name in COLUMNS}
            yield record | {"confidence": float(f"{finding.confidence:.4g}")}

    lines.writelines(f"{json_text(each)}\n".encode(errors="replace") for each in records())
    cells = (["" if cell is None else str(cell) for cell in each.values()] for each in records())
    write_table(table, COLUMNS, cells)


def findings_page(checked: Checked, facts: Mapping[str, str]) -> str:
    """With all pairs of a short text, and else with those that have the likeliest findings."""
    by_line = defaultdict(list)
    for finding in checked.findings:
        by_line[finding.line - 1].append(finding)
    count = len(checked.text.pairs)
    lines: Iterable[int] = range(count)
    extent = f"{count:,} pairs, {len(by_line):,} of them with findings."
    if count > _MOST_PAIRS:
        ranked = sorted(by_line, key=lambda line: -max(f.confidence for f in by_line[line]))
        lines = sorted(ranked[:_MOST_PAIRS]) or [0]
        extent += f" The page holds {len(lines):,}."
    reasons, blocks, rows = dict(checked.skipped), iter(checked.links), []
    block = next(blocks, None)
    for line in lines:
        raw = checked.text.pairs[line]
        if line in reasons:
            row = Row(line, "", "", None, skipped=reasons[line])
            row.written = [Written(text, token_spans(text, None)) for text in raw.texts]
        else:
            pair = int(checked.corpus.lines.searchsorted(line))
            while block is not None and pair >= block.first + len(block):
                block = next(blocks)
            assert block is not None
            row = _row(checked.corpus, block, pair, raw)
        row.id = raw.id or None
        spans = [side.spans for side in row.written]
        row.findings = [_shown(finding, spans) for finding in by_line.get(line, ())]
        rows.append(row)
    return view_page(rows, [], facts, checked.text.languages, extent)


def _row(corpus: Corpus, block: AlignedBlock, pair: int, raw: RawPair) -> Row:
    cells = slice(*block.offsets[pair - block.first : pair - block.first + 2])
    links = " ".join(f"{i}-{j}" for i, j in block.links[cells].tolist())
    sides = corpus.source.sentence(pair), corpus.target.sentence(pair)
    row = Row(int(corpus.lines[pair]), " ".join(sides[0]), " ".join(sides[1]), LinkLine("", links))
    row.probabilities = " ".join(f"{each:.2f}" for each in block.probabilities[cells].tolist())
    row.written = [
        Written(raw.texts[side], spans_of_tokens(raw.prose(side), sides[side], tokeniser))
        for side, tokeniser in enumerate(corpus.preparation.tokenisers)
    ]
    return row


def _shown(finding: Finding, spans: list[Sequence[Span]]) -> ShownFinding:
    side = SIDES.index(finding.side)
    own = [k for k, (a, b) in enumerate(spans[side]) if a < finding.end and finding.start < b]
    notes = [f"Expected: {finding.expected}."] if finding.expected != finding.text else []
    notes = notes if finding.expected else []
    if finding.found and finding.found != finding.text:
        notes.append(f"Found: {finding.found}.")
    elif not notes and finding.kind in ("number", "tag"):
        notes.append(f"The {SIDES[1 - side]} has nothing like it.")
    elif finding.kind == "term" and side == 1:
        notes.insert(0, "It is forbidden.")
    first, stop = (own[0], own[-1] + 1) if own else (0, 0)
    confidence = round(finding.confidence, 3)
    return ShownFinding(
        finding.kind,
        confidence,
        side,
        first,
        stop,
        shortened(finding.text, _LONGEST_QUOTE),
        " ".join(notes),
    )
