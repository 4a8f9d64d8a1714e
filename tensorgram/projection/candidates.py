"""Score every stretch of the target as the image of some source words."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tensorgram.projection.cues import Stretches

Weights = Mapping[str, float]  # by the name of the cue
WEIGHTS_FILE = Path(__file__).parent / "weights" / "placer.json"
_KEPT = 200


class Candidate(NamedTuple):
    first: int
    stop: int
    score: float  # the log of its odds against the span's having no image
    confidence: float  # its probability among all stretches and none


@cache
def shipped_weights() -> Weights:
    return json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))


def candidates(stretches: Stretches, weights: Weights) -> list[Candidate]:
    """Return the best stretches, best first."""
    scores = np.zeros(len(stretches.first))
    if len(scores) == 0:
        return []
    for name, values in stretches.cues():
        scores += weights[name] * values
    shares = np.exp(scores - np.logaddexp.reduce(scores, initial=0))
    best = np.argsort(-scores, kind="stable")[:_KEPT]
    columns = (
        column[best].tolist() for column in (stretches.first, stretches.stop, scores, shares)
    )
    return list(map(Candidate, *columns))
