"""Adapt the filter's scores to a user's own verdicts, and measure the gain on held-out ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.errors import TensorgramError

Floats = NDArray[np.float64]
FEWEST_OF_EACH = 10
_FOLDS = 5
#: How strongly the cues' weights are held to zero. The last leaves only the threshold to be fitted.
_PENALTIES = (20.0, 100.0, 1e6)
_ON_THE_LOGIT = 2.0  # the penalty on changing its slope or its offset


class JudgedFit(NamedTuple):
    """What the verdicts did. Each pair was scored by a fit that had not seen it."""

    pairs: int
    auc_before: float
    auc_after: float
    accuracy_before: float  # at a threshold of 0.5
    accuracy_after: float
    is_used: bool  # not if it predicts the held-out verdicts worse than the shipped model

    def __str__(self) -> str:
        return (
            f"Learned from {self.pairs:,} judged pairs. Held out in turns, their ROC AUC went from "
            f"{self.auc_before:.3f} to {self.auc_after:.3f}, and the share that is sorted rightly "
            f"from {self.accuracy_before:.1%} to {self.accuracy_after:.1%}."
        ) + ("" if self.is_used else " That is no gain, so the shipped model's scores stand.")


def area_under_roc(good: NDArray[np.floating], bad: NDArray[np.floating]) -> float:
    """How often a good pair outscores a bad one; a tie counts half."""
    bad = np.sort(bad)
    below = np.searchsorted(bad, good, "left") + np.searchsorted(bad, good, "right")
    return float(below.mean() / (2 * len(bad)))


def check_verdicts(is_good: NDArray[np.bool_]) -> None:
    if min(is_good.sum(), (~is_good).sum()) < FEWEST_OF_EACH:
        raise TensorgramError(
            f"`judged` has {is_good.sum():,} good and {(~is_good).sum():,} bad pairs that can be "
            f"used. Judge at least {FEWEST_OF_EACH} distinct pairs of each kind."
        )


def corrected(logits: Floats, cues: Floats, weights: Floats) -> Floats:
    """`cues` are standardised, and `weights` come from `refit`."""
    return logits + weights[0] + weights[1] * logits + cues @ weights[2:]


def refit(logits: Floats, cues: Floats, is_good: NDArray[np.bool_]) -> tuple[Floats, JudgedFit]:
    """Fit a linear correction of the logits. Its weights are zero unless it is a gain."""
    check_verdicts(is_good)
    weights = _fit(logits, cues, is_good, _best_penalty(logits, cues, is_good))
    held_out = _held_out(logits, cues, is_good, None)
    is_used = _loss(held_out, is_good) < _loss(logits, is_good)
    areas = [area_under_roc(each[is_good], each[~is_good]) for each in (logits, held_out)]
    shares = [float(((each >= 0) == is_good).mean()) for each in (logits, held_out)]
    fit = JudgedFit(len(logits), areas[0], areas[1], shares[0], shares[1], is_used)
    return weights * is_used, fit


def _best_penalty(logits: Floats, cues: Floats, is_good: NDArray[np.bool_]) -> float:
    return min(_PENALTIES, key=lambda each: _loss(_held_out(logits, cues, is_good, each), is_good))


def _held_out(
    logits: Floats, cues: Floats, is_good: NDArray[np.bool_], penalty: float | None
) -> Floats:
    """Without a penalty, each fold chooses its own, so the choice cannot flatter the result."""
    folds = np.empty(len(logits), int)
    shuffled = np.random.default_rng(0).permutation(len(logits))
    folds[shuffled[np.argsort(is_good[shuffled], kind="stable")]] = np.arange(len(logits)) % _FOLDS
    found = np.empty(len(logits))
    for fold in range(_FOLDS):
        seen = logits[folds != fold], cues[folds != fold], is_good[folds != fold]
        weights = _fit(*seen, penalty or _best_penalty(*seen))
        found[folds == fold] = corrected(logits[folds == fold], cues[folds == fold], weights)
    return found


def _loss(logits: Floats, is_good: NDArray[np.bool_]) -> float:
    return float(np.logaddexp(0, np.where(is_good, -logits, logits)).sum())


def _fit(logits: Floats, cues: Floats, is_good: NDArray[np.bool_], penalty: float) -> Floats:
    """Ridge logistic regression by Newton's method, with steps halved until they help."""
    inputs = np.column_stack([np.ones(len(logits)), logits, cues])
    penalties = np.array([_ON_THE_LOGIT] * 2 + [penalty] * cues.shape[1])

    def cost(weights: Floats) -> float:
        return _loss(logits + inputs @ weights, is_good) + float(penalties @ weights**2) / 2

    weights = np.zeros(inputs.shape[1])
    for _ in range(30):
        good = probabilities(logits + inputs @ weights)
        curvature = inputs.T @ (inputs * (good * (1 - good))[:, None]) + np.diag(penalties)
        step = np.linalg.solve(curvature, inputs.T @ (good - is_good) + penalties * weights)
        while cost(weights - step) > cost(weights) and np.abs(step).max() > 1e-6:
            step /= 2
        weights = weights - step
        if np.abs(step).max() < 1e-3:
            break
    return weights


def probabilities(logits: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -logits))
