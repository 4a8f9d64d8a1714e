"""The page of one run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from tensorgram.alignments.tables import Entry
from tensorgram.corpus.corpus import Corpus
from tensorgram.report.grid import Example, grids
from tensorgram.report.page import figures, page, section, shortened, table, text
from tensorgram.report.plot import line_plot

_ENTRIES_PER_TABLE = 15
_LONGEST_SENTENCE = 400


def run_page(
    *,
    facts: Mapping[str, object],
    metrics: Mapping[str, Any],
    corpus: Corpus,
    examples: Sequence[Example],
    entries: Sequence[Entry],
    worst: Sequence[tuple[float, int]],
) -> str:
    """`entries` are the dictionary's most frequent; `worst` holds scores and kept pairs."""
    tiles = "".join(f"<div><dt>{text(k)}</dt><dd>{text(v)}</dd></div>" for k, v in facts.items())
    return page(
        "Tensorgram run",
        [
            f"<dl>{tiles}</dl>",
            _learning_curves(metrics, len(corpus.source.tokens) + len(corpus.target.tokens)),
            _alignments(examples),
            _dictionary(entries),
            _worst_pairs(corpus, worst),
            _skipped_pairs(corpus),
        ],
    )


def _learning_curves(metrics: Mapping[str, Any], tokens: int) -> str:
    def plot(title: str, axis: str, passes: Sequence[Mapping[str, Any]]) -> str:
        series: dict[str, dict[int, float | None]] = {}
        for step, record in enumerate(passes):
            value = record["log_likelihood"]
            series.setdefault(record.get("name", ""), {})[step] = value and value / tokens
        return line_plot(title, axis, [str(step + 1) for step in range(len(passes))], series)

    plots = [
        plot("Guide", "pass", metrics.get("guide_passes", [])),
        plot("Grammar", "iteration", metrics.get("iterations", [])),
    ]
    if not any(plots):
        return ""
    return section("Learning curve", "Log-likelihood per token.", figures(plots))


def _alignments(examples: Sequence[Example]) -> str:
    if not examples:
        return ""
    return section(
        "Alignments",
        "The source runs down and the target across. Each box is a node of the best parse.",
        grids(examples),
    )


def _dictionary(entries: Sequence[Entry]) -> str:
    # Frequent and likely in both directions, which keeps chance pairs of function words out.
    best = sorted(entries, key=lambda entry: -entry[2] * entry[3] * entry[4])
    rows = [
        (shortened(source, 40), shortened(target, 40), f"{count:,.0f}", f"{to:.2f}", f"{fro:.2f}")
        for source, target, count, to, fro in best[: 2 * _ENTRIES_PER_TABLE]
    ]
    header = ("source", "target", "count", "p(t|s)", "p(s|t)")
    tables = [
        table(header, rows[first : first + _ENTRIES_PER_TABLE], numeric=(2, 3, 4))
        for first in range(0, len(rows), _ENTRIES_PER_TABLE)
    ]
    return section(
        "Best dictionary entries",
        "Ranked by expected count times both probabilities. The rest is in dictionary.tsv.",
        figures(tables),
    )


def _worst_pairs(corpus: Corpus, worst: Sequence[tuple[float, int]]) -> str:
    rows = [
        (
            f"{corpus.lines[pair] + 1:,}",
            f"{score:.2f}",
            shortened(" ".join(corpus.source.sentence(pair)), _LONGEST_SENTENCE),
            shortened(" ".join(corpus.target.sentence(pair)), _LONGEST_SENTENCE),
        )
        for score, pair in worst
    ]
    return section(
        "Worst-scoring pairs",
        "The least like translations. Every pair's score is in pair-scores.txt.",
        table(("line", "score", "source", "target"), rows, numeric=(0, 1)),
    )


def _skipped_pairs(corpus: Corpus) -> str:
    if not corpus.skipped:
        return ""
    reasons = Counter(skipped.reason for skipped in corpus.skipped)
    rows = [(f"{count:,}", reason) for reason, count in reasons.most_common(10)]
    return section(
        "Skipped pairs",
        "The commonest reasons. Every line number is in skipped.tsv.",
        table(("pairs", "reason"), rows, numeric=(0,)),
    )
