"""From features to the chart's log weights. `recipes.fit_beads` fits the shipped coefficients."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from tensorgram.beads.chart.cpu import Weights
from tensorgram.beads.evidence.habits import Habits
from tensorgram.beads.features import Lattice
from tensorgram.compiling.jit import in_threads

Scorer = dict[str, float]  # a coefficient for each feature, and the gap's EXTENSION
EXTENSION = "extension"
SHIPPED = Path(__file__).with_name("weights") / "beads.json"


@cache
def shipped_scorers() -> dict[str, Scorer]:
    """`rough` and `fine`, and the same with an encoder: `rough_encoder` and `fine_encoder`."""
    return json.loads(SHIPPED.read_text(encoding="utf-8"))


def bead_weights(lattice: Lattice, habits: Habits, scorer: Scorer) -> Weights:
    weights = np.full((lattice.band.item_starts[-1], len(lattice.shapes)), -np.inf, np.float32)

    def fill(stretch: tuple[int, int]) -> None:
        for places, features in lattice.features(habits, *stretch):
            total = np.zeros(len(places), np.float32)
            for name, values in features.items():
                total += np.float32(scorer.get(name, 0)) * values.astype(np.float32, copy=False)
            weights.ravel()[places] = total

    in_threads(fill, lattice.stretches())
    return weights
