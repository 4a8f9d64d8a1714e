"""The page of one run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.dictionary import Entry
from tensorgram.alignments.verdict import Verdict
from tensorgram.corpus.corpus import Corpus
from tensorgram.report.grid import LONGEST_SENTENCE, Example, grids
from tensorgram.report.page import figures, headline, page, section, shortened, table, tiles
from tensorgram.report.plot import line_plot
from tensorgram.report.score_plots import position_plot

_ENTRIES_PER_TABLE = 15


def run_page(
    *,
    facts: Mapping[str, object],
    metrics: Mapping[str, Any],
    corpus: Corpus,
    scores: NDArray[np.float32],
    verdict: Verdict,
    examples: Sequence[Example],
    entries: Sequence[Entry],
    worst: Sequence[tuple[float, int]],
    worst_examples: Sequence[Example] = (),
) -> str:
    """`entries` are the dictionary's most frequent; `worst` holds scores and kept pairs."""
    return page(
        "Tensorgram run",
        [
            headline(verdict, verdict.is_bad),
            tiles(facts),
            _by_position(corpus, scores, verdict),
            _learning_curve(metrics, len(corpus.source.tokens) + len(corpus.target.tokens)),
            _alignments(examples),
            _dictionary(entries),
            _worst_pairs(corpus, worst, worst_examples),
            _skipped_pairs(corpus),
        ],
    )


def _by_position(corpus: Corpus, scores: NDArray[np.float32], verdict: Verdict) -> str:
    return section(
        "Scores by position",
        "The line is the median pair score in each part of the text, and the band holds the middle "
        "half of the pairs. Where the text slips, they fall. To find and drop single bad pairs, "
        "run tensorgram filter.",
        position_plot("Pair score", corpus.lines[: len(scores)], scores, verdict),
    )


def _learning_curve(metrics: Mapping[str, Any], tokens: int) -> str:
    """Only values that compare: a guided grammar's weights are not probabilities."""
    if passes := metrics.get("guide_passes"):
        first, axis = 2, "pass of the guide"
        explanation = (
            "How well each sentence is predicted from its translation, by what the other pairs "
            "taught; higher is better. Pass 1 is left out: it still counts each pair's own words, "
            "which flatters it."
        )
    elif metrics.get("estimator") != "guided":
        passes, first, axis = metrics.get("iterations", []), 1, "iteration"
        explanation = (
            "How probable the grammar finds the training text as each iteration starts; higher is "
            "better. Once the curve is flat, more iterations change little."
        )
    else:
        return ""
    series: dict[str, dict[int, float | None]] = {}
    for step, record in enumerate(passes[first - 1 :]):
        value = record["log_likelihood"]
        series.setdefault(record.get("name", ""), {})[step] = value and value / tokens
    steps = [str(number) for number in range(first, len(passes) + 1)]
    if len(steps) < 2 or not (plot := line_plot("Log-likelihood per token", axis, steps, series)):
        return ""
    return section("Learning curve", explanation, figures([plot]))


def _alignments(examples: Sequence[Example]) -> str:
    if not examples:
        return ""
    return section(
        "Alignments",
        "The source runs down and the target across. A higher score is more like a translation. "
        "To see or correct any pair, run tensorgram view run=FOLDER on this folder.",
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
        "Ranked by links times both probabilities. The rest is in dictionary.tsv.",
        figures(tables),
    )


def _worst_pairs(
    corpus: Corpus, worst: Sequence[tuple[float, int]], examples: Sequence[Example]
) -> str:
    rows = [
        (
            f"{corpus.lines[pair] + 1:,}",
            f"{score:.2f}",
            shortened(" ".join(corpus.source.sentence(pair)), LONGEST_SENTENCE),
            shortened(" ".join(corpus.target.sentence(pair)), LONGEST_SENTENCE),
        )
        for score, pair in worst
    ]
    return section(
        "Worst-scoring pairs",
        "The least like translations. Every pair's score is in pair-scores.txt.",
        table(("line", "score", "source", "target"), rows, numeric=(0, 1))
        + (grids(examples, "worst") if examples else ""),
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
