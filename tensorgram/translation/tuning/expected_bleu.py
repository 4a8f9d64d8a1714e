"""A starting point for MERT, by gradient ascent on a smooth stand-in for BLEU.

BLEU on a tuning set has many narrow peaks that do not carry over to other text. The BLEU of the
expected statistics, with each sentence's translations weighted by a softmax of their scores (Smith
and Eisner, 2006), has few, so it leads the line search to a broad one.
"""

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import kernel
from tensorgram.translation.scoring.bleu import LENGTH, ORDER, REFERENCE_LENGTH, STATISTICS
from tensorgram.translation.tuning.line_search import Floats
from tensorgram.translation.tuning.pool import Pool

SHARPNESS = 20.0  # of the softmax, for weights whose sizes sum to one
STEPS = 40
FIRST_STEP = 0.04  # as a share of the weights' length; the steps shrink to zero
MOMENTUM = 0.7
BREVITY_SHARPNESS = 150.0  # rounds off the brevity penalty's corner over about 1% of the length


def ascend(pool: Pool, weights: Floats) -> Floats:
    """Turn the weights without lengthening them, which would only sharpen the softmax."""
    spreads = _spreads(pool)
    position, velocity = weights * spreads, np.zeros(len(weights))
    radius = np.linalg.norm(position) or 1.0
    for step in range(STEPS):
        slope = gradient(pool, SHARPNESS * position / spreads) / spreads
        slope -= position * (slope @ position) / radius**2
        if np.linalg.norm(slope) < 1e-12:
            break
        velocity = MOMENTUM * velocity + slope / np.linalg.norm(slope)
        position = position + FIRST_STEP * (1 - step / STEPS) * radius * velocity
        position *= radius / np.linalg.norm(position)
    return position / spreads


def gradient(pool: Pool, weights: Floats) -> Floats:
    """Of the logarithm of expected BLEU."""
    shares, totals = _expectations(pool.scores(weights), pool.offsets, pool.statistics)
    totals = np.maximum(totals, 1)
    worth = np.concatenate([1 / totals[:ORDER], -1 / totals[ORDER:-1], [0]]) / ORDER
    ratio = totals[LENGTH] / totals[REFERENCE_LENGTH]
    too_short = (1 - np.tanh(BREVITY_SHARPNESS * (ratio - 1))) / 2
    worth[LENGTH] += too_short / (ratio * totals[LENGTH])
    return _covariances(shares, worth, pool.offsets, pool.statistics, pool.features)


def _spreads(pool: Pool) -> Floats:
    """How much each feature varies between the translations of a sentence.

    The floor keeps a feature that seldom fires from getting a huge weight on little evidence.
    """
    firsts = np.repeat(pool.offsets[:-1], np.diff(pool.offsets))
    spreads = np.array([np.std(row - row[firsts]) for row in pool.features], np.float64)
    return np.maximum(spreads, max(spreads.mean() / 2, 1e-3))


@kernel
def _expectations(
    scores: Floats, offsets: NDArray[np.int64], statistics: NDArray[np.int32]
) -> tuple[Floats, Floats]:
    """Each translation's probability, and the expected statistics of the corpus."""
    shares, totals = np.empty(len(scores)), np.zeros(STATISTICS)
    for sentence in range(len(offsets) - 1):
        entries = range(offsets[sentence], offsets[sentence + 1])
        top, mass = -np.inf, 0.0
        for entry in entries:
            top = max(top, scores[entry])
        for entry in entries:
            shares[entry] = np.exp(scores[entry] - top)
            mass += shares[entry]
        for entry in entries:
            shares[entry] /= mass
            for statistic in range(STATISTICS):
                totals[statistic] += shares[entry] * statistics[entry, statistic]
    return shares, totals


@kernel
def _covariances(
    shares: Floats,
    worth: Floats,
    offsets: NDArray[np.int64],
    statistics: NDArray[np.int32],
    features: NDArray[np.float32],
) -> Floats:
    """Of each feature with the worth of a translation's statistics, summed over sentences."""
    gains, result = np.zeros(len(shares)), np.zeros(len(features))
    for sentence in range(len(offsets) - 1):
        entries = range(offsets[sentence], offsets[sentence + 1])
        mean = 0.0
        for entry in entries:
            for statistic in range(STATISTICS):
                gains[entry] += worth[statistic] * statistics[entry, statistic]
            mean += shares[entry] * gains[entry]
        for entry in entries:
            for feature in range(len(features)):
                result[feature] += shares[entry] * (gains[entry] - mean) * features[feature, entry]
    return result
