"""Accuracy on Hansards 10k, whose first 447 pairs have gold links by Och and Ney."""

import random

import numpy as np
import pytest

from tensorgram import Aligner
from tensorgram.alignments.accuracy import score_links
from tensorgram.alignments.formats import read_gold
from tensorgram.corpus.text import read_lines
from tests.training.corpora import links_of

pytestmark = pytest.mark.slow
TEST_PAIRS = 447


@pytest.fixture(scope="module")
def hansards(data_folder):
    return [list(read_lines(data_folder / f"hansards/10k.{side}.gz")) for side in ("en", "fr")]


@pytest.fixture(scope="module")
def aer(data_folder):
    gold = read_gold(data_folder / "hansards/test.gold")
    return lambda alignments: 100 * score_links(links_of(alignments[:TEST_PAIRS]), gold).aer


def test_the_published_recipe(hansards, aer):
    assert aer(Aligner.train(*hansards, estimator="em", b=25).training_alignments()) <= 28.5


def test_unseen_pairs_are_aligned_nearly_as_well_as_seen_ones(hansards, aer):
    seen = aer(Aligner.train(*hansards).training_alignments())
    aligner = Aligner.train(*(side[TEST_PAIRS:] for side in hansards))
    unseen = aer(aligner.align(*(side[:TEST_PAIRS] for side in hansards)))
    assert seen <= 7.3  # tuned eflomal
    assert unseen <= seen + 2


def test_the_pair_score_finds_mismatched_pairs(hansards):
    source, target = hansards[0], list(hansards[1])
    chosen = random.Random(0).sample(range(len(source)), len(source) // 10)
    for line, other in zip(chosen, chosen[1:] + chosen[:1], strict=True):
        target[line] = hansards[1][other]
    scores = np.array([pair.score for pair in Aligner.train(source, target).training_alignments()])
    area_under_curve = (np.delete(scores, chosen)[:, None] > scores[chosen]).mean()
    assert area_under_curve >= 0.97


def test_the_definition_and_the_twins_give_the_same_links(hansards):
    text = [side[:600] for side in hansards]
    defined, fast = (
        {
            (line, link)
            for line, pair in enumerate(Aligner.train(*text, backend=name).training_alignments())
            for link in pair.links
        }
        for name in ("torch", "numba")
    )
    assert len(defined & fast) / len(defined | fast) >= 0.995
