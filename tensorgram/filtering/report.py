"""The page of a run of the filter."""

from collections.abc import Iterable, Mapping

import numpy as np

from tensorgram.filtering.result import Filtered, FilteredPair, first_with_each_reason
from tensorgram.filtering.scoring import REASONS
from tensorgram.report.page import headline, page, section, shortened, table, tiles
from tensorgram.report.score_plots import histogram, position_plot

_NEAR_THE_THRESHOLD, _FOR_A_REASON, _LONGEST_TEXT = 10, 3, 300
_MEANINGS = {
    "misaligned": "The sides say different things.",
    "partial": "One side has much that the other lacks.",
    "copy": "The target repeats the source.",
    "wrong language": "A side is not in the language of the other lines.",
    "numbers differ": "A number has another value on the other side, or is missing there.",
    "not text": "A side is code, symbols or garbled letters.",
    "duplicate": "An earlier pair has the same words.",
}


def filter_page(result: Filtered, facts: Mapping[str, object]) -> str:
    kept, rejected = np.flatnonzero(result.kept), np.flatnonzero(~result.kept)
    scored = np.flatnonzero(result.scores > 0)
    worst_kept = kept[np.argsort(result.scores[kept], kind="stable")[:_NEAR_THE_THRESHOLD]]
    best_rejected = rejected[
        np.argsort(-result.scores[rejected], kind="stable")[:_NEAR_THE_THRESHOLD]
    ]
    typical = first_with_each_reason(result, _FOR_A_REASON)
    wanted = typical.copy()
    wanted[worst_kept] = wanted[best_rejected] = True
    pairs = {pair.line - 1: pair for pair in result.at(wanted)}
    reasons = [
        (f"{count:,}", reason, _MEANINGS.get(reason, "The pair could not be scored."))
        for reason, count in result.reasons.items()
    ]
    examples = (pairs[line] for line in np.flatnonzero(typical).tolist())
    return page(
        "Tensorgram filter",
        [
            headline(summary(result)),
            headline(result.verdict, True) if result.verdict.is_bad else "",
            tiles(facts),
            section("Your verdicts", str(result.judged), "") if result.judged else "",
            section(
                "Scores",
                "A score is the probability that a pair is a good translation. Kept pairs are blue "
                "and rejected ones red. A duplicate scores 0. Every score is in filter-scores.txt.",
                histogram(result.scores[kept], result.scores[rejected])
                + position_plot("Score", scored, result.scores[scored], result.verdict),
            ),
            section(
                "Reasons",
                "A pair can have several. Every rejected pair is in rejected.tsv.",
                table(("pairs", "reason", "meaning"), reasons, numeric=(0,)),
            ),
            _pairs(
                "Just kept",
                "The kept pairs with the lowest scores. If they are bad, raise the threshold.",
                (pairs[line] for line in worst_kept[::-1].tolist()),
            ),
            _pairs(
                "Just rejected",
                "The rejected pairs with the best scores. If they are good, lower the threshold.",
                (pairs[line] for line in best_rejected.tolist()),
            ),
            _pairs(
                "Examples of each reason",
                "The first few in the text.",
                sorted(examples, key=lambda pair: REASONS.index(pair.reasons[0])),
            ),
        ],
    )


def summary(result: Filtered) -> str:
    kept = int(result.kept.sum())
    return (
        f"Kept {kept:,} of {len(result):,} pairs ({kept / max(len(result), 1):.1%}), "
        f"at a threshold of {result.threshold:g}."
    )


def _pairs(title: str, explanation: str, pairs: Iterable[FilteredPair]) -> str:
    rows = [
        (f"{line:,}", f"{score:.3f}", ", ".join(reasons) or "kept")
        + (shortened(source, _LONGEST_TEXT), shortened(target, _LONGEST_TEXT))
        for line, source, target, score, _, reasons in pairs
    ]
    header = ("line", "score", "reasons", "source", "target")
    return section(title, explanation, table(header, rows, numeric=(0, 1))) if rows else ""
