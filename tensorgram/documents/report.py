"""A page that draws each document's path and shows its doubtful beads."""

from collections.abc import Sequence
from itertools import groupby

from tensorgram.alignments.drawing import text
from tensorgram.documents.beads import Bead, DocumentPair
from tensorgram.documents.pairing import SkippedFile
from tensorgram.report.page import figures, page, section, shortened, table, tiles

_DOUBTFUL = 0.8
_MOST_DRAWN, _MOST_SHOWN, _MOST_LISTED, _LONGEST_TEXT = 60, 200, 2000, 600
_SIZE, _LEFT, _TOP = 300, 24, 8
_COLOURS = {"sure": "#1c6dd0", "doubtful": "#e8590c", "alone": "#8a94a3"}


def report_page(
    documents: Sequence[DocumentPair],
    skipped: Sequence[SkippedFile],
    threshold: float,
    f1: float | None,
) -> str:
    counts = [_counts(pair, threshold) for pair in documents]
    names = "Source sentences", "Target sentences", "Pairs", "Below the threshold", "Left alone"
    facts = {"Documents": f"{len(documents):,}"}
    facts |= {
        name: f"{sum(own):,}" for name, own in zip(names, zip(*counts, strict=True), strict=True)
    }
    if f1 is not None:
        facts["Strict F1"] = f"{f1:.3f}"
    parts = [tiles(facts)]
    if warnings := [(pair.name, line) for pair in documents for line in pair.warnings]:
        parts.append(
            _listed("Warnings", "Look at these documents first.", ("Document", "Warning"), warnings)
        )
    if skipped:
        parts.append(
            _listed("Skipped files", "These were not aligned.", ("File", "Reason"), skipped)
        )
    worst = sorted(
        range(len(counts)),
        key=lambda k: (not documents[k].warnings, counts[k][2] / max(counts[k][:2])),
    )
    drawn = [documents[k] for k in sorted(worst[:_MOST_DRAWN])]
    some = f" These are the {_MOST_DRAWN} documents that pair up worst." * (
        len(drawn) < len(documents)
    )
    explanation = (
        "The source runs across and the target down, so a faithful translation is a diagonal. "
        f"Blue pairs are sure, orange ones are doubtful, and grey sentences are left alone.{some}"
    )
    parts.append(
        section(
            "Paths", explanation, figures(_path(pair, max(threshold, _DOUBTFUL)) for pair in drawn)
        )
    )
    parts += [_doubtful(documents, threshold), _gaps(documents)]
    if len(documents) > 1:
        rows = [
            (pair.name, *(f"{n:,}" for n in own))
            for pair, own in zip(documents, counts, strict=True)
        ]
        parts.append(
            _listed("Documents", "What became of each.", ("Document", *names), rows, range(1, 6))
        )
    return page("Aligned documents", parts)


def _counts(pair: DocumentPair, threshold: float) -> tuple[int, ...]:
    kept = sum(bead.is_kept(threshold) for bead in pair.beads)
    paired = sum(bead.is_kept(0) for bead in pair.beads)
    return (
        len(pair.source.sentences),
        len(pair.target.sentences),
        kept,
        paired - kept,
        len(pair.beads) - paired,
    )


def _listed(
    title: str,
    explanation: str,
    header: Sequence[str],
    rows: Sequence[Sequence[object]],
    numeric: Sequence[int] = (),
    most: int = _MOST_LISTED,
) -> str:
    if not rows:
        return section(title, "There are none.", "")
    more = f" These are the first {most:,} of {len(rows):,}." * (len(rows) > most)
    return section(title, explanation + more, table(header, rows[:most], numeric))


def _numbers(numbers: Sequence[int]) -> str:
    return f"{numbers[0]}–{numbers[-1]}" if len(numbers) > 1 else str(numbers[0])


def _doubtful(documents: Sequence[DocumentPair], threshold: float) -> str:
    limit = max(threshold, _DOUBTFUL)
    beads = [
        (pair.name, bead)
        for pair in documents
        for bead in pair.beads
        if bead.is_kept(0) and bead.probability < limit
    ]
    rows = [
        (
            name,
            f"{_numbers(bead.source)} : {_numbers(bead.target)}",
            f"{bead.probability:.2f}",
            "yes" if bead.is_kept(threshold) else "no",
            shortened(bead.source_text, _LONGEST_TEXT),
            shortened(bead.target_text, _LONGEST_TEXT),
        )
        for name, bead in sorted(beads, key=lambda each: each[1].probability)
    ]
    explanation = f"Pairs below {limit:g}, the least probable first. Sentences count from 0."
    header = "Document", "Sentences", "Probability", "Kept", "Source", "Target"
    return _listed("Doubtful pairs", explanation, header, rows, (1, 2), _MOST_SHOWN)


def _gaps(documents: Sequence[DocumentPair]) -> str:
    gaps = []
    for pair in documents:
        written = (bead for bead in pair.beads if bead.source_text or bead.target_text)
        for (in_source, in_target), run in groupby(
            written, lambda b: (bool(b.source), bool(b.target))
        ):
            if in_source != in_target:
                beads = list(run)
                numbers = [number for bead in beads for number in bead.source + bead.target]
                start = " ".join(bead.source_text + bead.target_text for bead in beads[:5])
                side = "source" if in_source else "target"
                gaps.append(
                    (len(beads), (pair.name, side, _numbers(numbers), shortened(start, 200)))
                )
    rows = [row for _, row in sorted(gaps, key=lambda gap: -gap[0])]
    explanation = "The passages that have no counterpart at their place, the longest first."
    return _listed(
        "Left alone",
        explanation,
        ("Document", "Side", "Sentences", "Text"),
        rows,
        (2,),
        _MOST_SHOWN,
    )


def _kind(bead: Bead, limit: float) -> str:
    if not (bead.source and bead.target):
        return "alone"
    return "sure" if bead.probability >= limit else "doubtful"


def _path(pair: DocumentPair, limit: float) -> str:
    """Only beads that reach a new pixel are drawn, so a long document makes no large page."""
    n, m = len(pair.source.sentences), len(pair.target.sentences)
    strokes = dict.fromkeys(_COLOURS, "")
    i = j = 0
    start = _LEFT, _TOP
    for bead in pair.beads:
        i, j = i + len(bead.source), j + len(bead.target)
        end = _LEFT + round(_SIZE * i / n), _TOP + round(_SIZE * j / m)
        if end != start:
            strokes[_kind(bead, limit)] += f"M{start[0]} {start[1]}L{end[0]} {end[1]}"
            start = end
    lines = "".join(
        f'<path d="{strokes[kind]}" stroke="{colour}" stroke-width="2.5" stroke-linecap="round"/>'
        for kind, colour in _COLOURS.items()
        if strokes[kind]
    )
    return (
        f"<figure><figcaption>{text(shortened(pair.name, 45))}</figcaption>"
        f'<svg role="img" aria-label="The path of {text(pair.name)}" '
        f'width="{_LEFT + _SIZE + 4}" height="{_TOP + _SIZE + 22}">'
        f'<rect class="rule" x="{_LEFT}" y="{_TOP}" width="{_SIZE}" height="{_SIZE}"/>{lines}'
        f'<text x="{_LEFT + _SIZE // 2}" y="{_TOP + _SIZE + 16}" text-anchor="middle">'
        f"{n:,} source sentences</text>"
        f'<text transform="translate({_LEFT - 8} {_TOP + _SIZE // 2}) rotate(-90)" '
        f'text-anchor="middle">{m:,} target sentences</text>'
        "</svg></figure>"
    )
