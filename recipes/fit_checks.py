"""Fit the confidence of an omission to raters' marks, and write it into the package.

    python -m recipes.fit_checks DATA

A gap counts as right if any rater marked some of it. The figure that is printed is for weights
that were fitted without the pair's source, in five turns.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.processes import data_folder, print_header, print_row
from benchmarks.review_data import Record, is_marked, omission_auc, records, sides
from tensorgram.aligning.context import Context
from tensorgram.checking.coverage import Coverage
from tensorgram.checking.omissions import FEATURES, WEIGHTS, Gaps, gaps_of
from tensorgram.terms.lexis import Floats
from tensorgram.terms.linked import LinkedText
from tensorgram.terms.reading import RawText, raw_text_of

ENCODERS = {"guide": None, "encoder": "minilm"}
_TURNS, _DECAY = 5, 0.1


def rated_gaps(rated: Sequence[Record], encoder: str | None) -> tuple[Gaps, np.ndarray]:
    """Every gap, with its line as its pair, and whether a rater marked it."""
    sentences = raw_text_of(*sides(rated), languages="en-de")
    corpus, blocks, _ = RawText.read(sentences, None, {"encoder": encoder}, Context()).linked()
    text = LinkedText(corpus)
    coverage = Coverage(text.sides)
    for block in blocks:
        coverage.add(block)
    gaps = Gaps(*map(np.concatenate, zip(*gaps_of(*text.sides, coverage.shares[0]), strict=True)))
    gaps = gaps._replace(pairs=corpus.lines[gaps.pairs])
    marks = [
        is_marked(rated[line], *text.surfaces[0].locate(start, stop)[1])
        for line, start, stop in zip(gaps.pairs, gaps.starts, gaps.stops, strict=True)
    ]
    return gaps, np.array(marks)


def fitted(features: Floats, is_right: np.ndarray) -> Floats:
    """Logistic regression, by Newton's method."""
    weights = np.zeros(features.shape[1])
    for _ in range(30):
        p = 1 / (1 + np.exp(-features @ weights))
        curvature = (features.T * p * (1 - p)) @ features + _DECAY * np.eye(len(weights))
        weights -= np.linalg.solve(curvature, features.T @ (p - is_right) + _DECAY * weights)
    return weights


def main(data: Path, path: Path = WEIGHTS) -> None:
    rated, stored = records(data, "omissions.en-de"), {}
    sources: dict[str, int] = {}
    turns = np.array([sources.setdefault(each["source"], len(sources)) % _TURNS for each in rated])
    print_header("links of", "ROC AUC, sources held out")
    for name, encoder in ENCODERS.items():
        gaps, is_right = rated_gaps(rated, encoder)
        weights = fitted(gaps.features, is_right).tolist()
        stored[name] = {key: round(w, 2) for key, w in zip(FEATURES, weights, strict=True)}
        scores = np.zeros(len(rated))
        for turn in range(_TURNS):
            is_out = turns[gaps.pairs] == turn
            confidences = gaps.confidences(fitted(gaps.features[~is_out], is_right[~is_out]))
            np.maximum.at(scores, gaps.pairs[is_out], confidences[is_out])
        print_row(name, f"{omission_auc(rated, scores.tolist(), raters=2):.3f}")
    path.write_text(json.dumps(stored, indent=2) + "\n")


if __name__ == "__main__":
    main(data_folder(__doc__))
