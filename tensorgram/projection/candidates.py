"""Score the stretches of the target as the image of some source words."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tensorgram.projection.cues import Floats, Stretches
from tensorgram.storage import read_stored

WEIGHTS_FILE = Path(__file__).parent / "weights" / "placer.json"


class Candidate(NamedTuple):
    first: int
    stop: int
    score: float  # the log of its odds against the span's having no image
    confidence: float  # its probability among all stretches and none


@dataclass(frozen=True)
class Weights:
    """A sum of the cues, and one hidden layer for how they bear on each other.

    The cue "stretch" is always 1, and so serves as the bias of both.
    """

    cues: Sequence[str]
    direct: Floats  # [cues]
    hidden: Floats  # [cues, units]
    output: Floats  # [units]

    def scores(self, cues: Floats) -> Floats:
        return cues @ self.direct + np.maximum(cues @ self.hidden, 0) @ self.output


def read_weights(path: Path) -> Weights:
    header, tensors = read_stored(path)
    return Weights(header["cues"], *(tensors[name] for name in ("direct", "hidden", "output")))


@cache
def shipped_weights() -> Weights:
    return read_weights(WEIGHTS_FILE)


def candidates(stretches: Stretches, weights: Weights) -> list[Candidate]:
    """Return the stretches, best first."""
    if len(stretches.first) == 0:
        return []
    scores = weights.scores(stretches.table(weights.cues)).astype(np.float64)
    shares = np.exp(scores - np.logaddexp.reduce(scores, initial=0))
    order = np.argsort(-scores, kind="stable")
    columns = stretches.first, stretches.stop, scores, shares
    return list(map(Candidate, *(column[order].tolist() for column in columns)))
