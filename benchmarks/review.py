"""Measure `terms` and `check` on rated translations and marked terms.

    python -m benchmarks.review DATA

The glossary check runs twice: on the text as it is, and with one marked term in each line replaced
by another term's translation.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.processes import data_folder, print_header, print_row
from benchmarks.review_data import Record, is_marked, omission_auc, records, sides
from tensorgram import Aligner, check_pairs, extract_terms

ENCODERS = (None, "minilm")
RATERS = {"en-de": 2, "zh-en": 1}  # who must have marked a major omission
TEST_LINES = 1000


def omissions(data: Path, languages: str, encoder: str | None) -> list[str]:
    rated = records(data, f"omissions.{languages}")
    findings = check_pairs(*sides(rated), threshold=0, encoder=encoder, languages=languages)
    findings = [finding for finding in findings if finding.kind == "omission"]
    scores = [0.0] * len(rated)
    for finding in findings:
        scores[finding.line - 1] = max(scores[finding.line - 1], finding.confidence)
    ratios = [len(record["source"]) / max(len(record["target"]), 1) for record in rated]
    cells = [f"{omission_auc(rated, each, RATERS[languages]):.3f}" for each in (ratios, scores)]
    for threshold in (0.5, 0.2):
        spans = [(f.line - 1, f.start, f.end) for f in findings if f.confidence >= threshold]
        right = sum(is_marked(rated[line], start, end) for line, start, end in spans)
        recalled = [
            any(at == line and start < o["end"] and o["start"] < end for at, start, end in spans)
            for line, record in enumerate(rated)
            for o in record["omissions"]
            if o["severity"] == "Major"
        ]
        cells.append(f"{right} of {len(spans)}, {np.mean(recalled):.0%}")
    return cells


def given_terms(marked: Sequence[Record], encoder: str | None) -> list[list[str]]:
    """Ours, and the commonest of the smallest stretches around a term's links."""
    gold: dict[str, Counter[str]] = defaultdict(Counter)
    for source, target in (pair for record in marked for pair in record["terms"]):
        gold[source.lower()][target.lower()] += 1
    terms = extract_terms(*sides(marked), terms=list(gold), encoder=encoder, languages="en-cs")
    rows = []
    for found in (
        _around_links(marked, gold, encoder),
        {t.source: t.target.lower() for t in terms},
    ):
        commonest = np.mean([found.get(s) == own.most_common(1)[0][0] for s, own in gold.items()])
        any_form = np.mean([found.get(s) in own for s, own in gold.items()])
        uses = sum(own[found.get(s, "")] for s, own in gold.items())
        shares = commonest, any_form, uses / sum(own.total() for own in gold.values())
        rows.append([f"{share:.1%}" for share in shares])
    return rows


def _around_links(marked: Sequence[Record], terms: dict, encoder: str | None) -> dict[str, str]:
    options = {"tokenize": True, "lowercase": True, "languages": "en-cs", "encoder": encoder}
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    for pair in Aligner.train(*sides(marked), **options).training_alignments():  # type: ignore[arg-type]
        for s, (start, _) in enumerate(pair.source_spans):
            for t, (_, end) in enumerate(pair.source_spans[s : s + 20], start=s + 1):
                term = pair.source_text[start:end].lower()
                if term in terms and (own := [j for i, j in pair.links if s <= i < t]):
                    first, stop = pair.target_spans[min(own)][0], pair.target_spans[max(own)][1]
                    votes[term][pair.target_text[first:stop].lower()] += 1
    return {term: own.most_common(1)[0][0] for term, own in votes.items()}


def glossary(marked: Sequence[Record], encoder: str | None) -> list[str]:
    entries = sorted({(source, target) for record in marked for source, target in record["terms"]})
    chance, replaced = random.Random(0), []
    for record in marked:
        terms = [pair for pair in record["terms"] if record["target"].count(pair[1]) == 1]
        chosen = [chance.choice(terms)] if terms else []
        target = record["target"]
        for source, old in chosen:
            new = chance.choice([t for s, t in entries if s.lower() != source.lower()])
            target = target.replace(old, new)
        replaced.append({"source": record["source"], "target": target, "terms": chosen})
    return [f"{_flagged(text, entries, encoder):.1%}" for text in (marked, replaced)]


def _flagged(
    marked: Sequence[Record], entries: list[tuple[str, str]], encoder: str | None
) -> float:
    """The share of the marked terms that some finding overlaps."""
    spans = defaultdict(list)
    for f in check_pairs(*sides(marked), glossary=entries, encoder=encoder, languages="en-cs"):
        if f.kind == "term":
            spans[f.line - 1].append((f.start, f.end))
    flags = [
        any(start < first + len(term) and first < end for start, end in spans[line])
        for line, record in enumerate(marked)
        for term, _ in record["terms"]
        if (first := record["source"].find(term)) >= 0
    ]
    return float(np.mean(flags))


def main(data: Path) -> None:
    at = [f"at {threshold}: right spans, recall" for threshold in (0.5, 0.2)]
    print_header("omissions", "encoder", "AUC of the lengths' ratio", "AUC", *at)
    for languages in RATERS:
        for encoder in ENCODERS:
            print_row(languages, encoder or "none", *omissions(data, languages, encoder))
    marked = records(data, "terms.en-cs")[:TEST_LINES]
    print_header("given terms", "encoder", "the commonest marked form", "any marked form", "by use")
    for encoder in ENCODERS:
        for name, row in zip(
            ("around the links", "`terms`"), given_terms(marked, encoder), strict=True
        ):
            print_row(name, encoder or "none", *row)
    print_header("encoder", "true uses flagged", "replaced uses flagged")
    for encoder in ENCODERS:
        print_row(encoder or "none", *glossary(marked, encoder))


if __name__ == "__main__":
    main(data_folder(__doc__))
