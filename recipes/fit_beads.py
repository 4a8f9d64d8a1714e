"""Fit the bead scorers of `tensorgram documents`, as conditional random fields on gold paths.

    python -m recipes.fit_beads DATA [--output FILE]

The gradient is the features' expectation over all paths, less that over the paths that agree with
the gold. Each turn of the search is fitted on what the turns before it really learned.
"""

import argparse
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import torch

from recipes.bead_examples import Example, labelled_documents, ntrex_documents
from tensorgram.aligning.word_links import link_words
from tensorgram.beads.chart.band import Band, Ints
from tensorgram.beads.chart.cpu import posteriors
from tensorgram.beads.evidence.habits import Habits
from tensorgram.beads.evidence.side import Side
from tensorgram.beads.evidence.vectors import Vectors
from tensorgram.beads.features import Lattice
from tensorgram.beads.scorer import EXTENSION, SHIPPED, Scorer
from tensorgram.beads.search import Search
from tensorgram.evidence.encoder.encoder import Encoder
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.progress import SILENT
from tensorgram.settings import ENCODERS

#: The languages of each made-up translator, and how many lines they translate.
TRANSLATORS = [
    *(("eng", "deu", 600), ("zho-CN", "eng", 600), ("rus", "eng", 300), ("eng", "jpn", 300)),
    *(("arb", "eng", 200), ("eng", "hin", 200), ("swa", "eng", 200), ("eng", "tha", 200)),
    *(("deu", "rus", 300), ("deu", "eng", 200), ("eng", "zho-CN", 200), ("jpn", "deu", 60)),
    *(("eng", "rus", 44), ("deu", "eng", 44), ("eng", "deu", 8), ("hin", "arb", 44)),
    *(("deu", "eng", 500), ("eng", "rus", 400), ("rus", "deu", 300), ("jpn", "eng", 300)),
    *(("eng", "arb", 300), ("zho-CN", "deu", 300), ("tha", "eng", 200), ("eng", "swa", 100)),
]
PENALTY = 4.0  # on the squares of the coefficients
#: Added after fitting, and chosen on the dev sets: real translators leave out fewer sentences
#: than the made-up ones.
SHIFTS = {"gap": -1.5, EXTENSION: 1.2}


class Case(NamedTuple):
    """A lattice with its features as a matrix, and the beads that agree with the gold."""

    band: Band
    shapes: Ints
    places: Ints
    names: list[str]
    features: np.ndarray  # [beads, names]
    is_gold: np.ndarray


def gold_beads(examples: Sequence[Example]) -> Ints:
    """Rows (s, u, t, v) of the rising, unbroken beads, with -1 for an empty side."""
    beads, firsts = [], np.zeros(2, int)
    for source, target, gold in examples:
        counts, reached = (len(source.sentences), len(target.sentences)), [0, 0]
        for bead in filter(any, gold):
            sides = [(k, own) for k, own in enumerate(bead) if own]
            if all(
                reached[k] <= own[0] and own[0] + len(own) == own[-1] + 1 <= counts[k]
                for k, own in sides
            ):
                row = [-1] * 4
                for k, own in sides:
                    reached[k] = own[-1] + 1
                    row[k], row[k + 2] = firsts[k] + own[0], firsts[k] + reached[k]
                beads.append(row)
        firsts += counts
    return np.array(beads)


def gold_items(gold: Ints, borders: Ints) -> Ints:
    return np.unique(np.concatenate([gold[gold.min(1) >= 0].reshape(-1, 2), borders]), axis=0)


def case_of(lattice: Lattice, habits: Habits, gold: Ints) -> Case:
    """Sentences whose gold bead the lattice lacks may be aligned among themselves in any way."""
    band, shapes = lattice.band, lattice.shapes
    (gap_places, gaps), (pair_places, pairs) = lattice.features(habits, 0, band.item_starts[-1])
    places = np.append(gap_places, pair_places)
    features = np.zeros((len(places), len(gaps) + len(pairs)), np.float32)
    features[: len(gap_places), : len(gaps)] = np.stack(list(gaps.values()), 1)
    features[len(gap_places) :, len(gaps) :] = np.stack(list(pairs.values()), 1)
    starts = np.stack(band.corners(places // len(shapes)), 1)
    ends = starts + shapes[places % len(shapes)]
    beads = np.concatenate([starts, ends], 1)
    rows = np.where(np.tile(starts == ends, 2), -1, beads)
    sizes = [count + 2 for count in 2 * band.size]
    keys, gold_keys = (np.ravel_multi_index((each + 1).T, sizes) for each in (rows, gold))
    is_gold = np.isin(keys, gold_keys)
    is_free = np.ones(len(places), bool)
    for side, count in enumerate(band.size):
        taken = np.zeros(count + 1, int)
        for start, stop in beads[is_gold, side::2].tolist():
            taken[start + 1 : stop + 1] = 1
        is_free &= np.cumsum(taken)[starts[:, side]] == np.cumsum(taken)[ends[:, side]]
    return Case(band, shapes, places, [*gaps, *pairs], features, is_gold | is_free)


def loss_and_gradient(case: Case, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
    """The last coefficient is the gap's extension."""
    scores = case.features @ coefficients[:-1].astype(np.float32)
    weights = np.full((case.band.item_starts[-1], len(case.shapes)), -np.inf, np.float32)
    weights.ravel()[case.places] = scores
    every = posteriors(case.band, case.shapes, weights, coefficients[-1])
    weights.ravel()[case.places[~case.is_gold]] = -np.inf
    gold = posteriors(case.band, case.shapes, weights, coefficients[-1])
    difference = (every.beads - gold.beads).ravel()[case.places]
    return every.log_z - gold.log_z, np.append(
        difference @ case.features, every.extensions - gold.extensions
    )


def fit(cases: Sequence[Case], start: Scorer, penalty: float = PENALTY, steps: int = 60) -> Scorer:
    """L-BFGS, in coordinates in which the gold beads' features are uncorrelated."""
    names = [*cases[0].names, EXTENSION]
    gold = np.concatenate([case.features[case.is_gold] for case in cases]).astype(np.float64)
    moments = np.eye(len(names)) * 0.1
    moments[:-1, :-1] = gold.T @ gold / len(gold) + 0.003 * np.eye(len(names) - 1)
    basis = np.linalg.inv(np.linalg.cholesky(moments)).T
    point = torch.from_numpy(np.linalg.solve(basis, [start.get(name, 0.0) for name in names]))
    optimiser = torch.optim.LBFGS(
        [point], max_iter=steps, tolerance_change=1e-6, line_search_fn="strong_wolfe"
    )

    def objective() -> float:
        coefficients = basis @ point.numpy()
        losses, gradients = zip(
            *(loss_and_gradient(case, coefficients) for case in cases), strict=True
        )
        point.grad = torch.from_numpy((sum(gradients) + penalty * coefficients) @ basis / len(gold))
        return (sum(losses) + penalty * coefficients @ coefficients / 2) / len(gold)

    optimiser.step(objective)
    return dict(zip(names, (basis @ point.numpy()).round(4).tolist(), strict=True))


def corpora(data: Path) -> list[list[Example]]:
    random = Random(0)
    made = [ntrex_documents(data, (a, b), size, random) for a, b, size in TRANSLATORS]
    return [labelled_documents(data / "documents" / "parice"), *made]


def sides_of(examples: Sequence[Example]) -> tuple[Side, Side]:
    return Side([each.source.sentences for each in examples]), Side(
        [each.target.sentences for each in examples]
    )


def minilm() -> Encoder:
    encoder = load_encoder(ENCODERS["minilm"][0])
    encoder.speed_up(torch.device("cpu"))
    return encoder


def fitted_scorers(
    labelled: Sequence[list[Example]], searches: Sequence[Search], scorers: dict[str, Scorer]
) -> None:
    """Fill `scorers`, which the searches share. The bands lie around the gold paths."""
    golds = [gold_beads(examples) for examples in labelled]
    paths = [gold_items(gold, search.borders) for gold, search in zip(golds, searches, strict=True)]
    runs = list(zip(searches, paths, golds, strict=True))
    rough, first_turn = [], list[Case]()
    for turn in range(3):
        lattices = [search.fine_lattice(path, False, radius=1) for search, path, _ in runs]
        cases = [
            case_of(own, s.habits, gold) for own, (s, _, gold) in zip(lattices, runs, strict=True)
        ]
        scorers["fine"] = fit(cases + first_turn[::3], scorers.get("fine", {}))
        first_turn = first_turn or cases
        if turn == 2:
            break
        for lattice, (search, path, gold) in zip(lattices, runs, strict=True):
            rough.append(
                (search.rough_lattice(Band.around(path, 5, search.borders)), search.habits, gold)
            )
            search.learn_words(search.decode(lattice))
    cases = [
        case_of(s.fine_lattice(path, True, radius=1), s.habits, gold) for s, path, gold in runs
    ]
    scorers["fine_encoder"] = fit(cases, {})
    scorers["rough_encoder"] = fit([case_of(*each) for each in rough], {})
    scorers["rough"] = fit(
        [case_of(replace(own, products=None), habits, gold) for own, habits, gold in rough], {}
    )
    for scorer in scorers.values():
        scorer |= {name: round(scorer[name] + shift, 4) for name, shift in SHIFTS.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--output", type=Path, default=SHIPPED)
    arguments = parser.parse_args()
    labelled, encoder, scorers, searches = (
        corpora(arguments.data),
        minilm(),
        dict[str, Scorer](),
        [],
    )
    for source, target in map(sides_of, labelled):
        vectors = Vectors(source, encoder, SILENT), Vectors(target, encoder, SILENT)
        searches.append(Search((source, target), vectors, [], link_words, scorers))
    fitted_scorers(labelled, searches, scorers)
    arguments.output.write_text(json.dumps(scorers, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
