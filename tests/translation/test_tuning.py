from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sacrebleu.metrics import BLEU

from tensorgram.compiling.jit import using_threads
from tensorgram.translation.decoding import NBest
from tensorgram.translation.numbering import number_words
from tensorgram.translation.scoring.bleu import bleu_scores
from tensorgram.translation.settings import TuningSettings
from tensorgram.translation.tuning import expected_bleu
from tensorgram.translation.tuning.line_search import best_step
from tensorgram.translation.tuning.mert import tune
from tensorgram.translation.tuning.pool import Pool
from tests.strategies import seeds


class ListDecoder:
    """Ranks fixed corruptions of each reference. Features 0 and 1 differ by the errors made."""

    output_words = list("abcdef")

    def __init__(self, seed, sentences=8, choices=12):
        random = np.random.default_rng(seed)
        references = random.integers(5, size=(sentences, 9))
        self.references = number_words([self.output_words[w] for w in row] for row in references)
        self.choices = []
        for reference in references:
            wrong = random.random((choices, 9)) < np.linspace(0, 0.6, choices)[:, None]
            lengths = np.append(9, random.integers(6, 10, choices - 1))
            words = [np.where(row, 5, reference)[:n] for row, n in zip(wrong, lengths, strict=True)]
            features = random.integers(-9, 9, (choices, 4)).astype(np.float32)
            features[:, 0] = features[:, 1] - wrong.sum(axis=1) + lengths
            self.choices.append((words, features))

    def __len__(self):
        return len(self.choices)

    def decode(self, weights, count, advance=None):
        lists = []
        for words, features in self.choices:
            best = np.argsort(-features @ weights, kind="stable")[:count]
            joined = np.concatenate([words[k] for k in best]).astype(np.int32)
            lengths = np.array([len(words[k]) for k in best], np.int32)
            lists.append(NBest(joined, lengths, features[best], features[best] @ weights))
        return lists

    def sacrebleu(self, weights):
        lines = [" ".join(best.spell(self.output_words)[0]) for best in self.decode(weights, 1)]
        references = [" ".join(self.references.sentence(k)) for k in range(len(self))]
        return BLEU(tokenize="none").corpus_score(lines, [references]).score

    def pool(self, weights):
        pool = Pool([self.references], self.output_words, 4)
        assert pool.add(self.decode(weights, 100)) == pytest.approx(self.sacrebleu(weights))
        return pool


@given(seeds, st.none() | st.integers(0, 3), st.sampled_from([(-1e4, 1e4), (-0.3, 0.6)]))
def test_the_line_search_finds_the_best_of_all_intervals(seed, axis, bounds):
    decoder, random = ListDecoder(seed), np.random.default_rng(seed)
    weights = random.normal(size=4)
    direction = random.normal(size=4) if axis is None else np.eye(4)[axis]  # axes: parallel lines
    pool = decoder.pool(weights)
    scores, slopes = pool.scores(weights), pool.scores(direction)
    groups = np.split(np.arange(len(pool)), pool.offsets[1:-1])
    pairs = [(a, b) for group in groups for a, b in combinations(group, 2)]
    crossings = [(scores[a] - scores[b]) / d for a, b in pairs if (d := slopes[b] - slopes[a])]
    low, high = bounds
    edges = np.unique(np.round(np.clip([low, *crossings, high], low, high), 8))
    totals = [
        pool.statistics[[g[np.argmax((scores + x * slopes)[g])] for g in groups]].sum(0, np.int64)
        for x in (edges[1:] + edges[:-1]) / 2
    ]
    step, bleu = best_step(scores, slopes, pool.offsets, pool.statistics, low, high)
    assert bleu == pytest.approx(bleu_scores(np.array(totals)).max())
    assert bleu == pytest.approx(decoder.sacrebleu(weights + step * direction))


def test_the_smooth_gradient_matches_finite_differences():
    weights = np.array([0.1, 0.0, -0.2, 0.05])
    pool = ListDecoder(0).pool(weights)

    def objective(weights):
        odds = np.exp(weights @ pool.features)
        shares = odds / np.repeat(np.add.reduceat(odds, pool.offsets[:-1]), np.diff(pool.offsets))
        totals = shares @ pool.statistics
        return np.log(totals[:4] / totals[4:8]).mean() + min(0, 1 - totals[8] / totals[4])

    expected = [(objective(weights + h) - objective(weights - h)) / 2e-5 for h in np.eye(4) * 1e-5]
    np.testing.assert_allclose(expected_bleu.gradient(pool, weights), expected, rtol=1e-4)


def test_the_pool_keeps_each_translation_once():
    decoder = ListDecoder(0)
    pool = decoder.pool(np.ones(4))
    pool.add(decoder.decode(-np.ones(4), 5))
    assert np.diff(pool.offsets).tolist() == [12] * 8


def test_tuning_finds_the_weights_that_pick_the_references():
    decoder, start = ListDecoder(0, sentences=30), np.array([-1.0, 1, 1, 1])
    results = []
    for threads in (1, 3):
        with using_threads(threads):
            results.append(tune(decoder, [decoder.references], start, TuningSettings(20, 4), 7))
    assert results[0].history[0] < 60 and len(results[0].history) < 20
    assert results[0].bleu == pytest.approx(decoder.sacrebleu(results[0].weights)) == 100
    assert results[0].weights.tolist() == results[1].weights.tolist()
