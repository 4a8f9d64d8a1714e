"""Fit a scorer further to a user's gold. Pairs that are held out choose the epoch and threshold."""

import copy
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensorgram.linking import fitting
from tensorgram.linking.fitting import EvidenceOf, Example, Plan, Scored
from tensorgram.linking.linking import Linking
from tensorgram.progress import Progress

FEWEST_PAIRS = 5
#: A fifth is held out, but beyond this many only a tenth. Smaller fifths take turns.
_ENOUGH_HELD_OUT = 100
_THRESHOLDS = np.arange(0.2, 0.71, 0.02).round(2)
_SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9  # over thresholds, as few pairs give a ragged curve
_NOISE = 0.003  # in the held-out AER


class Refit(NamedTuple):
    """What refitting chose, and the AER of the held-out pairs under decode=threshold."""

    pairs: int
    held_out: int
    epochs: int
    threshold: float
    aer_before: float
    aer_after: float


class _Epoch(NamedTuple):
    held: Scored
    weights: list[Tensor]  # the scorer's


@dataclass(frozen=True)
class Upstream:
    """Weights that the evidence depends on. They are tuned in place, beside the scorer."""

    parameters: Sequence[Tensor]
    rate: float
    evidence_of: EvidenceOf


def refit(
    linking: Linking,
    examples: Sequence[Example],
    plan: Plan,
    progress: Progress,
    upstream: Upstream | None = None,
) -> tuple[Linking, Refit]:
    """The result is the mean of the turns' weights, which is steadier than any one of them.

    If no epoch helps, the weights stay as they were.
    """
    shuffled = random.Random(plan.seed).sample(list(examples), len(examples))
    size = max(min(len(shuffled) // 5, _ENOUGH_HELD_OUT), len(shuffled) // 10)
    turns = 1 if upstream else min(len(shuffled) // size, -(-_ENOUGH_HELD_OUT // size))
    total = plan.epochs * turns * (len(shuffled) - size)
    label, trials = "Tuning the encoder" if upstream else "Refitting the scorer", []
    with progress.task(label, total, "pair") as advance, _seeded(plan.seed):
        for first in range(0, turns * size, size):
            held, rest = shuffled[first : first + size], shuffled[:first] + shuffled[first + size :]
            trials.append(
                _trial(copy.deepcopy(linking.scorer), rest, held, plan, upstream, advance)
            )
    by_epoch = list(zip(*trials, strict=True))
    scores = [
        Scored(*map(torch.cat, zip(*(t.held for t in each), strict=True))) for each in by_epoch
    ]
    choices = [_best_threshold(scored) for scored in scores]
    epochs = _best_epoch(choices)
    threshold, scorer = choices[epochs][1], copy.deepcopy(linking.scorer)
    for part, *found in zip(
        scorer.parameters(), *(t.weights for t in by_epoch[epochs]), strict=True
    ):
        part.data = torch.stack(found).mean(0)
    before = scores[0].error_rate(linking.constants.threshold)
    after = scores[epochs].error_rate(threshold)
    if epochs == 0 and after >= before:
        threshold, after = linking.constants.threshold, before
    report = Refit(len(shuffled), turns * size, epochs, threshold, before, after)
    return Linking(scorer, linking.constants.with_threshold(threshold)), report


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """For dropout, which draws on the CPU whatever the device. The caller's state comes back."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


def _trial(
    scorer: fitting.LinkScorer,
    examples: Sequence[Example],
    held: Sequence[Example],
    plan: Plan,
    upstream: Upstream | None,
    advance: Callable[[int], object],
) -> list[_Epoch]:
    """Before fitting, and after each epoch. Upstream, the best epoch's weights remain."""
    evidence_of = upstream.evidence_of if upstream else fitting.given_evidence
    groups = [(upstream.parameters, upstream.rate)] if upstream else []
    tuned, epochs, choices = upstream.parameters if upstream else (), [], []
    for epoch, _ in enumerate(
        chain([0], fitting.fit(scorer, examples, plan, evidence_of, groups, advance))
    ):
        epochs.append(
            _Epoch(fitting.score(scorer, held, evidence_of), _copied(scorer.parameters()))
        )
        choices.append(_best_threshold(epochs[-1].held))
        if _best_epoch(choices) == epoch:
            best = _copied(tuned)
    for part, value in zip(tuned, best, strict=True):
        part.data = value
    return epochs


def _copied(weights: Iterable[Tensor]) -> list[Tensor]:
    return [part.detach().clone() for part in weights]


def _best_epoch(choices: list[tuple[float, float]]) -> int:
    """The last one that helps and is about the best: later ones took smaller steps."""
    bound = min(min(choices)[0] + _NOISE, choices[0][0])
    return max((epoch for epoch, (rate, _) in enumerate(choices) if rate < bound), default=0)


def _best_threshold(scored: Scored) -> tuple[float, float]:
    """The smoothed AER at the best threshold, and that threshold."""
    relevant = (scored.probabilities > _THRESHOLDS[0]) | (scored.gold > 0)
    scored = Scored(*(part[relevant] for part in scored))
    rates = np.pad([scored.error_rate(threshold) for threshold in _THRESHOLDS], 2, "edge")
    rates = np.convolve(rates, _SMOOTHING, "valid")
    best = np.flatnonzero(rates <= rates.min() + 1e-9)
    return float(rates.min()), float(_THRESHOLDS[best[len(best) // 2]])
