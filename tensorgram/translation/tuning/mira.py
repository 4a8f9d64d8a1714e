"""Batch MIRA (Cherry and Foster, 2012) on (TER - BLEU) / 2, for dense and sparse features.

Each step moves the weights so that a sentence's *hope*, which is good and scores high, leads its
*fear*, which is bad and scores high, by their difference in loss. A translation's loss is that of
the whole tuning set with it in place of the current choice, so it is the corpus's BLEU that counts.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import in_threads, inline, kernel
from tensorgram.corpus.corpus import Side
from tensorgram.progress import SILENT, Progress
from tensorgram.translation.decoding import Decoder, NBest
from tensorgram.translation.numbering import Ids, offsets_of
from tensorgram.translation.scoring.bleu import (
    REFERENCE_LENGTH,
    STATISTICS,
    bleu_of,
    bleu_scores,
)
from tensorgram.translation.scoring.references import References
from tensorgram.translation.settings import TuningSettings
from tensorgram.translation.tuning.line_search import Floats
from tensorgram.translation.tuning.mert import Tuned

EDITS = STATISTICS  # the column after BLEU's
EPOCHS = 20
LARGEST_STEP = 0.01  # MIRA's C
SCALE = 8.0  # the summed size of the initial weights; a loss is in words of the reference


class Entries(NamedTuple):
    """Translations of the tuning set. Sentence k owns `offsets[k] : offsets[k + 1]`."""

    offsets: NDArray[np.int64]
    statistics: Ids  # [entries, EDITS + 1]
    features: NDArray[np.float32]  # [entries, dense features]
    indicator_offsets: NDArray[np.int64]
    indicators: Ids


class Pool:
    """Each sentence's distinct derivations, from all rounds."""

    def __init__(self, references: Sequence[Side], output_words: list[str]) -> None:
        self.references = References(references, output_words)
        sentences = range(len(self.references))
        self.seen = [set[int]() for _ in sentences]
        self.parts: list[list[tuple[NDArray[Any], ...]]] = [[] for _ in sentences]

    def add(self, lists: Sequence[NBest]) -> NDArray[np.int64]:
        """Keep what is new, and return the summed statistics of the lists' first translations."""
        firsts = in_threads(lambda item: self._add(*item), enumerate(lists))
        return np.sum(firsts, axis=0, dtype=np.int64)

    def _add(self, sentence: int, nbest: NBest) -> Ids:
        assert nbest.indicators is not None and nbest.indicator_counts is not None
        offsets, seen = offsets_of(nbest.lengths), self.seen[sentence]
        keys = [
            hash(nbest.words[start:stop].tobytes() + features.tobytes())
            for start, stop, features in zip(offsets, offsets[1:], nbest.features, strict=False)
        ]
        new = np.array([key not in seen for key in keys])
        seen.update(keys)
        scored = new | (np.arange(len(new)) == 0)
        text = sentence, nbest.words[np.repeat(scored, nbest.lengths)], nbest.lengths[scored]
        statistics = np.column_stack(
            [self.references.bleu_statistics(*text), self.references.ter_edits(*text)]
        )
        indicators = nbest.indicators[np.repeat(new, nbest.indicator_counts)]
        self.parts[sentence].append(
            (statistics[new[scored]], nbest.features[new], nbest.indicator_counts[new], indicators)
        )
        return statistics[0]

    def entries(self) -> Entries:
        columns = zip(*(part for parts in self.parts for part in parts), strict=True)
        statistics, features, counts, indicators = map(np.concatenate, columns)
        sizes = [sum(len(part[0]) for part in parts) for parts in self.parts]
        return Entries(offsets_of(sizes), statistics, features, offsets_of(counts), indicators)


def tune(
    decoder: Decoder,
    references: Sequence[Side],
    weights: Floats,
    settings: TuningSettings,
    seed: int = 0,
    progress: Progress = SILENT,
) -> Tuned:
    """The weights that decoded with the lowest loss. The result does not depend on the threads."""
    pool, random = Pool(references, decoder.output_words), np.random.default_rng(seed % 2**64)
    tried, history, losses = [weights * SCALE / (np.abs(weights).sum() or 1)], [], []
    for done in range(settings.rounds + 1):
        label, count = f"Tuning pass {done + 1}", settings.nbest if done < settings.rounds else 1
        with progress.task(label, len(decoder), "sentences") as advance:
            totals = pool.add(decoder.decode(tried[-1], count, advance))
        history.append(float(bleu_scores(totals[None])[0]))
        losses.append((100 * totals[EDITS] / max(totals[REFERENCE_LENGTH], 1) - history[-1]) / 2)
        progress.note(f"{label}: dev BLEU {history[-1]:.2f}, (TER-BLEU)/2 {losses[-1]:.2f}")
        if done < settings.rounds:
            order = np.concatenate([random.permutation(len(decoder)) for _ in range(EPOCHS)])
            tried.append(optimise(pool.entries(), tried[-1].copy(), order, LARGEST_STEP))
    best = int(np.argmin(losses))
    # On MERT's scale, for which beams on the score are set.
    return Tuned(tried[best] / (np.abs(tried[best]).sum() or 1), history[best], history)


@kernel
def optimise(entries: Entries, weights: Floats, order: NDArray[np.int64], largest: float) -> Floats:
    """Visit the sentences in `order`, changing `weights`, and return their mean over the visits."""
    sentences = len(entries.offsets) - 1
    scores = np.empty(len(entries.statistics))
    chosen, totals = np.empty(sentences, np.int64), np.zeros(EDITS + 1, np.int64)
    for sentence in range(sentences):
        chosen[sentence] = _score_entries(entries, weights, sentence, scores)
        _count(totals, entries.statistics, chosen[sentence], 1)
    mean, step = np.zeros(len(weights)), np.zeros(len(weights))
    for sentence in order:
        _count(totals, entries.statistics, chosen[sentence], -1)
        chosen[sentence] = _score_entries(entries, weights, sentence, scores)
        hope, fear, shortfall = _hope_and_fear(entries, totals, sentence, scores)
        _count(totals, entries.statistics, chosen[sentence], 1)
        _add_features(step, entries, hope, 1.0)
        _add_features(step, entries, fear, -1.0)
        norm = 0.0
        for change in step:
            norm += change * change
        size = min(largest, shortfall / norm) if shortfall > 0 and norm > 0 else 0.0
        for feature in range(len(weights)):
            weights[feature] += size * step[feature]
            mean[feature] += weights[feature] / len(order)
            step[feature] = 0.0
    return mean


@inline
def _score_entries(entries: Any, weights: Floats, sentence: int, scores: Floats) -> int:
    """Returns the best."""
    best = entries.offsets[sentence]
    for entry in range(entries.offsets[sentence], entries.offsets[sentence + 1]):
        score = 0.0
        for feature in range(entries.features.shape[1]):
            score += weights[feature] * entries.features[entry, feature]
        for use in range(entries.indicator_offsets[entry], entries.indicator_offsets[entry + 1]):
            score += weights[entries.indicators[use]]
        scores[entry] = score
        if score > scores[best]:
            best = entry
    return best


@inline
def _hope_and_fear(entries: Any, others: Any, sentence: int, scores: Any) -> tuple[int, int, float]:
    """Also how much less the hope leads in score than in loss."""
    hope = fear = entries.offsets[sentence]
    hope_value, fear_value, hope_loss = -np.inf, -np.inf, 0.0
    for entry in range(entries.offsets[sentence], entries.offsets[sentence + 1]):
        _count(others, entries.statistics, entry, 1)
        loss = (others[EDITS] - others[REFERENCE_LENGTH] * bleu_of(others) / 100) / 2
        _count(others, entries.statistics, entry, -1)
        if scores[entry] - loss > hope_value:
            hope, hope_value, hope_loss = entry, scores[entry] - loss, loss
        if scores[entry] + loss > fear_value:
            fear, fear_value = entry, scores[entry] + loss
    return hope, fear, fear_value - scores[hope] - hope_loss


@inline
def _count(totals: Any, statistics: Ids, entry: int, sign: int) -> None:
    for column in range(EDITS + 1):
        totals[column] += sign * statistics[entry, column]


@inline
def _add_features(step: Floats, entries: Any, entry: int, sign: float) -> None:
    for feature in range(entries.features.shape[1]):
        step[feature] += sign * entries.features[entry, feature]
    for use in range(entries.indicator_offsets[entry], entries.indicator_offsets[entry + 1]):
        step[entries.indicators[use]] += sign
