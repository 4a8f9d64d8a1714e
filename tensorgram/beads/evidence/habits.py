"""What the beads found so far say about a translator's habits, which the next turn then expects."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorgram.beads.chart.band import Ints
from tensorgram.beads.evidence.side import ENDINGS, Side

Reals = NDArray[np.float64]
#: A bead's shape is at first less likely by so many nats for each further sentence of a side.
_MERGING, _MERGING_FRAGMENTS = 2.0, 0.3
_SPREAD = 0.2  # of the log ratio of a bead's two lengths, at first
#: Each first guess counts as so many beads.
_SHAPE_BEADS, _LENGTH_BEADS, _ENDING_BEADS = 60.0, 10.0, 8.0
_SHORT = 0.1  # of a usual sentence; it is added to a length before any ratio is taken


def length_mismatch(source: Reals, target: Reals) -> tuple[Reals, Reals]:
    """The log ratio of two lengths, and its variance in units of the squared spread."""
    return np.log((target + _SHORT) / (source + _SHORT)), 0.4 + 1.2 / (source + target + 2 * _SHORT)


@dataclass(frozen=True)
class Habits:
    #: Each side's running sum of lengths. A usual sentence and its translation are both 1 long.
    lengths: tuple[Reals, Reals]
    spread: float
    shapes: Reals  # [documents, a, b]: the log probability of a bead of a and b sentences
    #: For each side, [sentences, 2]: what a sentence's ending, and the words around that, add to
    #: the log odds that its bead goes on.
    inner: tuple[Reals, Reals]
    endings: Reals  # [source's, target's]: the log of how much likelier they end a bead together

    @classmethod
    def guessed(cls, source: Side, target: Side, ratio: float) -> "Habits":
        """`ratio` is that of the target's letters to the source's, in a bead."""
        documents, shapes = len(source.borders) - 1, _first_shapes(source, target)
        return cls(
            _lengths(source, target, np.full(documents, ratio)),
            1.5 * _SPREAD,
            np.broadcast_to(np.log(shapes), (documents, *shapes.shape)),
            (np.zeros((len(source), 2)), np.zeros((len(target), 2))),
            np.zeros((ENDINGS, ENDINGS)),
        )

    @classmethod
    def measured(cls, source: Side, target: Side, beads: Ints, weights: Reals) -> "Habits":
        """From beads with both sides, as rows (s, u, t, v), and their posteriors."""
        s, u, t, v = beads.T
        documents, count = source.documents[s], len(source.borders) - 1
        letters = _sums(source.letters, s, t), _sums(target.letters, u, v)
        own = [np.bincount(documents, weights * each, count) for each in letters]
        share = _LENGTH_BEADS / weights.sum()
        ratios = (own[1] + share * own[1].sum() + 1) / (own[0] + share * own[0].sum() + 1)
        lengths = _lengths(source, target, ratios)
        mismatch, variance = length_mismatch(
            lengths[0][t] - lengths[0][s], lengths[1][v] - lengths[1][u]
        )
        deviations = weights @ (np.abs(mismatch) / np.sqrt(variance))
        spread = (deviations + _LENGTH_BEADS * _SPREAD) / (weights.sum() + _LENGTH_BEADS)

        first = _first_shapes(source, target)
        shapes = np.zeros((count, *first.shape))
        np.add.at(shapes, (documents, t - s, v - u), weights)
        shared = (shapes.sum(0) + _SHAPE_BEADS * first) / (weights.sum() + _SHAPE_BEADS)
        shapes = (shapes + _SHAPE_BEADS * shared) / (
            shapes.sum((1, 2), keepdims=True) + _SHAPE_BEADS
        )

        together = np.zeros((ENDINGS, ENDINGS))
        np.add.at(together, (source.endings[t - 1], target.endings[v - 1]), weights)
        by_chance = np.outer(together.sum(1), together.sum(0)) / weights.sum()
        endings = np.log((together + _ENDING_BEADS / 2) / (by_chance + _ENDING_BEADS / 2))
        inner = _inner(source, s, t, weights), _inner(target, u, v, weights)
        return cls(lengths, spread, np.log(shapes), inner, endings)


def _sums(values: Reals, starts: Ints, stops: Ints) -> Reals:
    running = np.append(0, np.cumsum(values))
    return running[stops] - running[starts]


def _lengths(source: Side, target: Side, ratios: Reals) -> tuple[Reals, Reals]:
    letters = source.letters * ratios[source.documents], target.letters
    unit = max(letters[0].mean(), letters[1].mean(), 1)
    return np.append(0, np.cumsum(letters[0] / unit)), np.append(0, np.cumsum(letters[1] / unit))


def longest_runs(source: Side, target: Side) -> tuple[int, int]:
    """The most sentences of each side in one bead."""
    if source.is_fragmented == target.is_fragmented:
        return 6, 6
    return (24, 6) if source.is_fragmented else (6, 24)


def _first_shapes(source: Side, target: Side) -> Reals:
    a, b = (
        np.exp(-(_MERGING if most == 6 else _MERGING_FRAGMENTS) * np.arange(-1, most))
        for most in longest_runs(source, target)
    )
    return np.outer(a, b) / (a[1:].sum() * b[1:].sum())


def _inner(side: Side, starts: Ints, stops: Ints, weights: Reals) -> Reals:
    last = np.bincount(stops - 1, weights, len(side))
    inner = np.cumsum(np.bincount(starts, weights, len(side)) - last).clip(min=0)
    rate = (inner.sum() + 1) / (inner.sum() + last.sum() + 2)

    def log_odds(kinds: Ints) -> Reals:
        """Among the other sentences of each one's kind, against those of all sentences."""
        inside, outside = (np.bincount(kinds, own)[kinds] - own for own in (inner, last))
        odds = (inside + _ENDING_BEADS * rate) / (outside + _ENDING_BEADS * (1 - rate))
        return np.log(odds * (1 - rate) / rate)

    tokens = np.append(side.tokens, 0)
    words = log_odds(tokens[side.offsets[1:]])  # the next sentence's first
    if side.is_fragmented:
        words += log_odds(tokens[side.offsets[1:] - 1])
    return np.stack([log_odds(side.endings), words], 1)
