"""Minimum error rate training: decode, pool the n-best lists, climb BLEU on the pool, repeat."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tensorgram.compiling.jit import in_threads
from tensorgram.corpus.corpus import Side
from tensorgram.progress import SILENT, Progress
from tensorgram.translation.decoding import Decoder
from tensorgram.translation.settings import TuningSettings
from tensorgram.translation.tuning.expected_bleu import ascend
from tensorgram.translation.tuning.line_search import Floats, best_step
from tensorgram.translation.tuning.pool import Pool

RANDOM_DIRECTIONS = 10  # a sweep, beside the axes, along which a climb soon sticks
MOST_SWEEPS = 10
SMALLEST_GAIN = 0.02  # BLEU; a sweep that gains less is the last
LONGEST_MOVE = 0.3  # a round, as the summed change of weights whose sizes sum to one
#: How far a climb may take each weight, as a share of their mean size. Without a limit, the result
#: on other text swings with the seed.
BOX = 0.15


class Tuned(NamedTuple):
    weights: Floats
    bleu: float  # of the tuning set, decoded with these weights
    history: list[float]  # the BLEU of each decoding, from the initial weights on


def tune(
    decoder: Decoder,
    references: Sequence[Side],
    weights: Floats,
    settings: TuningSettings,
    seed: int = 0,
    progress: Progress = SILENT,
) -> Tuned:
    """The weights that decoded best. The result does not depend on the number of threads."""
    pool = Pool(references, decoder.output_words, len(weights))
    seeds = np.random.SeedSequence(seed % 2**64)
    tried, history = [_normalised(weights)], []
    goal = tried[0]
    for done in range(settings.rounds + 1):
        label, known = f"Tuning pass {done + 1}", len(pool)
        count = settings.nbest if done < settings.rounds else 1
        with progress.task(label, len(decoder), "sentences") as advance:
            history.append(pool.add(decoder.decode(tried[-1], count, advance)))
        progress.note(f"{label}: dev BLEU {history[-1]:.2f}")
        if done == settings.rounds or len(pool) == known and np.allclose(tried[-1], goal):
            break
        goal = optimise(pool, tried[-1], seeds.spawn(1 + settings.restarts))
        tried.append(_towards(tried[-1], goal))
    best = int(np.argmax(history))
    return Tuned(tried[best], history[best], history)


def _towards(weights: Floats, goal: Floats) -> Floats:
    """The pool says little about weights far from those that filled it, so go only so far."""
    distance = np.abs(goal - weights).sum()
    return _normalised(weights + (goal - weights) * LONGEST_MOVE / max(distance, LONGEST_MOVE))


def optimise(pool: Pool, weights: Floats, seeds: list[np.random.SeedSequence]) -> Floats:
    """The best end of one climb for each seed, inside a box around the peak of expected BLEU.

    The first climb starts at the box's centre, and the others at random points in it.
    """
    centre, radius = _normalised(ascend(pool, weights)), BOX / len(weights)

    def climb_from(restart: int) -> tuple[Floats, float]:
        random = np.random.default_rng(seeds[restart])
        start = centre + random.uniform(-radius, radius, len(centre)) if restart else centre
        return _climb(pool, start, np.stack([centre - radius, centre + radius]), random)

    climbs = in_threads(climb_from, range(len(seeds)))
    return _normalised(max(climbs, key=lambda climb: climb[1])[0])


def _climb(
    pool: Pool, weights: Floats, box: Floats, random: np.random.Generator
) -> tuple[Floats, float]:
    bleu, scores = -1.0, pool.scores(weights)
    for _ in range(MOST_SWEEPS):
        before = bleu
        oblique = random.normal(size=(RANDOM_DIRECTIONS, len(weights)))
        for direction in random.permutation(np.concatenate([np.eye(len(weights)), oblique])):
            moving = direction != 0
            walls = (box - weights)[:, moving] / direction[moving]
            low, high = walls.min(axis=0).max(), walls.max(axis=0).min()
            slopes = pool.scores(direction)
            step, bleu = best_step(scores, slopes, pool.offsets, pool.statistics, low, high)
            if step:
                weights = weights + step * direction
                slopes *= step
                scores += slopes
        if bleu < before + SMALLEST_GAIN:
            break
    return weights, bleu


def _normalised(weights: Floats) -> Floats:
    return weights / (np.abs(weights).sum() or 1)
