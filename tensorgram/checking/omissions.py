"""Find the stretches of one side that the other side lacks.

Each token gains by falling short of the coverage that it has elsewhere. A gap is a stretch with the
highest sum of gains, and a logistic model, fitted by recipes/fit_checks.py, gives its confidence.
"""

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tensorgram.terms.lexis import Floats, Ints, Lexis, ranges

FEATURES = ("gain", "excess_length", "constant")
WEIGHTS = Path(__file__).with_name("weights") / "omissions.json"
_USUAL = 0.8  # of its expected coverage, below which a token starts to gain
_PRIOR_USES = 2  # how many uses a more general expectation counts as
_MOST_GAPS = 10  # in a pair
_LEAST_LATER_GAIN = 1.0  # of a pair's second gap, and those after it


class Gaps(NamedTuple):
    pairs: Ints
    starts: Ints  # positions
    stops: Ints
    features: Floats  # [gaps, FEATURES]

    def confidences(self, weights: Floats) -> Floats:
        return 1 / (1 + np.exp(-self.features @ weights))


@cache
def shipped_weights(has_encoder: bool) -> Floats:
    fitted = json.loads(WEIGHTS.read_bytes())["encoder" if has_encoder else "guide"]
    return np.array([fitted[name] for name in FEATURES])


def gaps_of(side: Lexis, other: Lexis, shares: Floats) -> Iterator[Gaps]:
    """Each pair's best gap, then the second best of those that have one, and so on."""
    gains, excess = _gains(side, shares), _excess_length(side, other)
    pairs: Ints = np.arange(len(excess))
    for turn in range(_MOST_GAPS):
        starts, stops, sums = _best_stretches(gains, side.offsets[pairs], side.offsets[pairs + 1])
        features = np.stack([np.log(sums.clip(0) + 0.3), excess[pairs], np.ones(len(pairs))], 1)
        is_large = sums > _LEAST_LATER_GAIN
        kept = is_large if turn else np.ones_like(is_large)
        yield Gaps(pairs[kept], starts[kept], stops[kept], features[kept])
        gains[ranges(starts, stops)] = -np.inf
        pairs = pairs[is_large]
        if not len(pairs):
            return


def _gains(side: Lexis, shares: Floats) -> Floats:
    """A token is expected to be covered as its word is in other pairs, and above all as it is in
    other translations of the same sentence. Rare words weigh more."""
    words, lengths = side.tokens, np.diff(side.offsets)
    expected = _mean_of_others(shares, words, shares.mean())
    shift = np.repeat(side.offsets[side.originals] - side.offsets[:-1], lengths)
    expected = _mean_of_others(shares, np.arange(len(words)) + shift, expected)
    surprise = np.log((len(words) + 1) / side.counts)
    weights = surprise / (surprise @ side.counts / len(words))
    return (_USUAL * expected - shares) * weights[words]


def _mean_of_others(values: Floats, groups: np.ndarray, prior: Floats | np.floating) -> Floats:
    sums, sizes = np.bincount(groups, values)[groups], np.bincount(groups)[groups]
    return (sums - values + _PRIOR_USES * prior) / (sizes - 1 + _PRIOR_USES)


def _excess_length(side: Lexis, other: Lexis) -> Floats:
    """The log of how much longer than usual each sentence is, beside its translation."""
    own, others = (np.add.reduceat(s.sizes[s.tokens], s.offsets[:-1]) + 2 for s in (side, other))
    ratios = np.log(own / others)
    return ratios - np.median(ratios)


def _best_stretches(gains: Floats, firsts: Ints, ends: Ints) -> tuple[Ints, Ints, Floats]:
    """Within each range, the stretch with the highest sum, and that sum: Kadane's algorithm."""
    order = np.argsort(firsts - ends, kind="stable")  # longest first, so the live ones lead
    firsts, lengths = firsts[order], (ends - firsts)[order]
    running, best = np.zeros(len(firsts)), np.full(len(firsts), -np.inf)
    opened, starts, stops = firsts.copy(), firsts.copy(), firsts + 1
    for step in range(lengths[0]):
        live = slice(int(np.searchsorted(-lengths, -step)))
        positions = firsts[live] + step
        opened[live] = np.where(running[live] > 0, opened[live], positions)
        running[live] = running[live].clip(0) + gains[positions]
        better = np.flatnonzero(running[live] > best[live])
        best[better], starts[better] = running[better], opened[better]
        stops[better] = positions[better] + 1
    back = np.argsort(order)
    return starts[back], stops[back], best[back]
