"""The evidence of the words' pieces, against sums that are written out."""

import math
import os
from collections import Counter
from itertools import product

import numpy as np
import pytest
import torch

from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.estimators.guided.applying import Applier
from tensorgram.estimators.guided.training import Estimator
from tensorgram.estimators.machine import Ranks
from tensorgram.evidence.guide.constants import UNIT
from tensorgram.evidence.pieces import CANDIDATE, PIECES
from tensorgram.progress import SILENT
from tensorgram.settings import Settings
from tensorgram.training.devices import workspace
from tests.training.test_accuracy import small_corpus

SETTINGS = Settings(device="cpu")


@pytest.fixture(scope="module")
def text():
    source, target, _ = small_corpus()
    return [["The"], *source[:30]], [["der"], *target[:30]]


@pytest.fixture(scope="module")
def trained(text):
    """The estimator, its only shard, and each pair's shares of links as a matrix."""
    work = workspace(corpus_from_sentences(*text), SETTINGS, Ranks())
    estimator = Estimator(work, SETTINGS, SILENT)
    for number in range(len(estimator.schedule())):
        estimator.run_pass(number, int)
    (shard,) = work.batcher.shards()
    packed = np.split(estimator.guide(shard).tables.own_shares.numpy(), shard.own.cell_starts[1:-1])
    shares = zip(shard.own.pairs.tolist(), packed, shard.own.lengths, strict=True)
    return estimator, shard, {pair: cells.reshape(shape) / UNIT for pair, cells, shape in shares}


def piece_of(piece, training_side):
    counts = Counter(word.casefold() for line in training_side for word in line)

    def ending(word):
        return ("whole", word) if counts[word] >= 5 else word[-2:]

    cut = {"word": str, "start": lambda word: word[:4], "ending": ending}[piece]
    return lambda word: cut(word.casefold())


def check_pair(evidence, words, piece, text, shares, left_out):
    source, target = (piece_of(piece, side) for side in text)
    links, of_source, of_target = Counter(), Counter(), Counter()
    for pair in set(shares) - {left_out}:
        for (i, s), (j, t) in product(enumerate(text[0][pair]), enumerate(text[1][pair])):
            links[source(s), target(t)] += shares[pair][i, j]
            of_source[source(s)] += shares[pair][i, j]
            of_target[target(t)] += shares[pair][i, j]
    everything = sum(cells.sum() for cells in shares.values())
    cells = evidence.planes[CANDIDATE][0].nonzero().tolist()
    assert cells
    for i, j in cells:
        s, t = source(words[0][i]), target(words[1][j])
        chance = of_source[s] * of_target[t] / everything
        found = (
            *(evidence.planes[f"{piece}_{name}"][0, i, j] for name in ("links", "affinity")),
            evidence.source[f"{piece}_links"][0, i],
            evidence.target[f"{piece}_links"][0, j],
        )
        ratios = 1 + links[s, t], (links[s, t] + 0.5) / (chance + 0.5)
        expected = map(math.log, (*ratios, 1 + of_source[s], 1 + of_target[t]))
        assert list(map(float, found)) == pytest.approx(list(expected), abs=1e-4)


@pytest.mark.parametrize("piece", PIECES)
def test_a_training_pair_sees_the_links_of_all_the_others(text, trained, piece):
    estimator, shard, shares = trained
    batch = shard.own[3:]
    evidence, _ = estimator.linker(shard).evidence(batch)
    for row in range(0, len(batch), 9):
        pair = int(batch.pairs[row])
        check_pair(evidence.pair(row), [side[pair] for side in text], piece, text, shares, pair)
    assert not any(plane[~evidence.real].any() for plane in evidence.planes.values())


def applied(estimator, source, target):
    work = workspace(corpus_from_sentences([source], [target]), SETTINGS, Ranks())
    (shard,) = work.batcher.shards()
    linker = Applier(estimator.model(), SETTINGS, SILENT).linkers(work)(shard)
    return linker.evidence(shard.own)[0]


@pytest.mark.parametrize("piece", PIECES)
def test_new_text_sees_all_links_through_the_pieces_that_it_shares(text, trained, piece):
    estimator, _, shares = trained
    words = [[*side[5], side[6][1].upper() + "qq", "zz" + side[7][2], "ø"] for side in text]
    check_pair(applied(estimator, *words), words, piece, text, shares, None)


@pytest.mark.parametrize(
    ("source", "target", "letters"),
    [("nationality", "nationalitat", 10), ("in", "im", 1), ("sun", "sunday", 3), ("a", "b", 0)],
)
def test_the_letters_of_two_words_are_compared_however_unlike(trained, source, target, letters):
    planes = applied(trained[0], [source], [target]).planes
    start = min(len(os.path.commonprefix([source, target])), 6)
    assert float(planes["same_letters"]) == pytest.approx(letters / max(len(source), len(target)))
    assert float(planes["same_start"]) == pytest.approx(math.log1p(start))


def test_the_candidates_are_the_likely_cells_and_those_beside_a_strong_one(trained):
    estimator, shard, _ = trained
    evidence, _ = estimator.linker(shard).evidence(shard.own)
    mean = (evidence.planes["forward"] + evidence.planes["reverse"]) / 2
    cross = torch.tensor([[[[0.0, 1, 0], [1, 0, 1], [0, 1, 0]]]])
    beside = torch.conv2d((mean[:, None] > 0.3).float(), cross, padding=1)[:, 0] > 0
    alike = (evidence.planes["spelling"] > 0.6) & (mean > 0.001)
    expected = ((mean > 0.01) | beside | alike) & evidence.real
    assert torch.equal(evidence.planes[CANDIDATE] > 0, expected)
    assert expected.sum() < evidence.real.sum()
