"""Paired bootstrap resampling (Koehn, 2004): is one system's lead more than the test set's luck?"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.scoring.metrics import Measured

SIGNIFICANT = 0.05


def resampled_scores(systems: Sequence[Measured], samples: int, seed: int) -> NDArray[np.float64]:
    """[systems, samples]: every system's score on the same test sets, drawn with replacement."""
    random, sentences = np.random.default_rng(seed % 2**64), len(systems[0].statistics)
    totals = np.empty((len(systems), samples, systems[0].statistics.shape[1]))
    statistics = np.stack([system.statistics for system in systems])
    for sample in range(samples):
        drawn = np.bincount(random.integers(sentences, size=sentences), minlength=sentences)
        totals[:, sample] = drawn.astype(np.float64) @ statistics
    return np.stack([system.aggregate(sums) for system, sums in zip(systems, totals, strict=True)])


def p_values(systems: Sequence[Measured], samples: int = 1000, seed: int = 0) -> list[list[float]]:
    """For every two systems, twice the share of samples in which the usual winner does not win.

    The share is doubled because either system might have led.
    """
    scores = resampled_scores(systems, samples, seed)
    failures = (scores[:, None] <= scores[None, :]).sum(axis=2)
    return np.minimum(1, 2 * (np.minimum(failures, failures.T) + 1) / (samples + 1)).tolist()
