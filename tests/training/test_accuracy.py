"""Guards of the accuracy: on a small corpus of our own, and on the public ones where they are.

Each bound is less than half a point above the measured AER, which docs/benchmarks.md gives for the
public corpora. If a change makes the links better, lower both.
"""

import os
import random
from pathlib import Path

import numpy as np
import pytest

from benchmarks.corpora import TEST_SETS
from tensorgram import Aligner
from tensorgram.alignments.accuracy import score_links
from tensorgram.alignments.formats import MarkedLinks, read_gold
from tensorgram.corpus.text import read_lines
from tests.training.corpora import links_of

TEST_PAIRS = 447  # of the Hansards


def small_corpus():
    """The source, target and gold of small-gold.txt."""
    source, target, gold = [], [], []
    for line in list(read_lines(Path(__file__).with_name("small-gold.txt")))[1:]:
        english, german = ([t.partition("/") for t in side.split()] for side in line.split("|||"))
        links = frozenset(
            (i, j)
            for i, (*_, mark) in enumerate(english)
            for j, (*_, other) in enumerate(german)
            if mark and mark == other
        )
        source.append([word for word, *_ in english])
        target.append([word for word, *_ in german])
        gold.append(MarkedLinks(links, links))
    return source, target, gold


def error_rate(alignments, gold):
    return 100 * score_links(links_of(alignments[: len(gold)]), gold).aer


@pytest.mark.parametrize(
    ("grammar", "estimator", "bound"),
    [
        ("sbltg", "guided", 6.8),
        ("sbitg", "guided", 6.2),
        ("sbltg", "em", 11.8),
        ("sbitg", "em", 11.5),
    ],
)
def test_the_small_corpus(grammar, estimator, bound):
    source, target, gold = small_corpus()
    aligner = Aligner.train(source, target, grammar=grammar, estimator=estimator, device="cpu")
    assert error_rate(aligner.training_alignments(), gold) <= bound


def public_set(data_folder, name):
    *sides, gold = (data_folder / path for path in TEST_SETS[name])
    return *(list(read_lines(side)) for side in sides), read_gold(gold)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bound"),
    [("en-es", 12.0), ("en-hu", 22.9), ("en-ru", 13.8), ("de-en", 12.7), ("en-ro", 23.5)],
)
def test_the_default_on_a_public_corpus(data_folder, name, bound):
    source, target, gold = public_set(data_folder, name)
    assert error_rate(Aligner.train(source, target).training_alignments(), gold) <= bound


@pytest.mark.slow
@pytest.mark.skipif(
    not os.environ.get("TENSORGRAM_DOWNLOADS"), reason="TENSORGRAM_DOWNLOADS=1 fetches MiniLM"
)
def test_minilm_on_public_corpora(data_folder):
    aligner = Aligner.pretrained()
    for name, bound in (("en-es", 9.2), ("en-hu", 18.3)):
        source, target, gold = public_set(data_folder, name)
        assert error_rate(aligner.align(source[: len(gold)], target[: len(gold)]), gold) <= bound


@pytest.fixture(scope="module")
def hansards(data_folder):
    return [list(read_lines(data_folder / f"hansards/10k.{side}.gz")) for side in ("en", "fr")]


@pytest.fixture(scope="module")
def aer(data_folder):
    gold = read_gold(data_folder / "hansards/test.gold")
    return lambda alignments: error_rate(alignments, gold)


@pytest.mark.slow
def test_the_published_recipe(hansards, aer):
    assert aer(Aligner.train(*hansards, estimator="em", b=25).training_alignments()) <= 25.8


@pytest.mark.slow
def test_unseen_pairs_are_aligned_nearly_as_well_as_seen_ones(hansards, aer):
    seen = aer(Aligner.train(*hansards).training_alignments())
    aligner = Aligner.train(*(side[TEST_PAIRS:] for side in hansards))
    unseen = aer(aligner.align(*(side[:TEST_PAIRS] for side in hansards)))
    assert seen <= 5.3
    assert unseen <= seen + 2


@pytest.mark.slow
def test_the_pair_score_finds_mismatched_pairs(hansards):
    source, target = hansards[0], list(hansards[1])
    chosen = random.Random(0).sample(range(len(source)), len(source) // 10)
    for line, other in zip(chosen, chosen[1:] + chosen[:1], strict=True):
        target[line] = hansards[1][other]
    scores = np.array([pair.score for pair in Aligner.train(source, target).training_alignments()])
    area_under_curve = (np.delete(scores, chosen)[:, None] > scores[chosen]).mean()
    assert area_under_curve >= 0.97


@pytest.mark.slow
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
