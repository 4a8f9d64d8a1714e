"""Linking's definition and its twins, against worked cases and each other."""

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from tensorgram.charts.chart import Chart
from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.rules import Search
from tensorgram.corpus.batches import shards
from tensorgram.corpus.grid import Grid
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.device import optimistically
from tensorgram.linking import cpu_links, links
from tensorgram.linking.links import LinkingConstants

BOTH = pytest.mark.parametrize("module", [links, cpu_links], ids=["torch", "numba"])
CONSTANTS = LinkingConstants(beside=0.4, apart=0.6, anywhere=0.95)
PROBABILITIES = {".": 0.0, "#": 1.0, "w": 0.2, "m": 0.5, "s": 0.9, "S": 0.99}


@BOTH
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("#m.. ....", "##.. ...."),  # beside a link
        ("#... .m..", "#... .#.."),  # at its corner
        ("#w.. w...", "#... ...."),  # too weak
        ("mmm# ....", "#### ...."),  # beside a link that was itself added
        ("#... ...m", "#... ...."),  # apart, it must be strong
        ("#... ...s", "#... ...#"),
        ("#..s .... s...", "#... .... ...."),  # and between two unlinked tokens
        ("s..s ....", "#... ...."),
        ("#.mS ....", "#.## ...."),  # unless it is nearly certain
    ],
)
def test_attach(module, before, after):
    probabilities = torch.tensor([[[PROBABILITIES[c] for c in row] for row in before.split()]] * 2)
    linked = module.attach(probabilities == 1, probabilities, CONSTANTS)
    assert linked.tolist() == [[[c == "#" for c in row] for row in after.split()]] * 2


@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 9), (9, 1), (6, 7), (17, 33)])
@pytest.mark.parametrize("power", [2, 6, 20])
def test_both_attach_the_same_links(n, m, power):
    probabilities, drawn = torch.rand(2, 200, n, m, generator=torch.Generator().manual_seed(n))
    linked, probabilities = drawn < 0.03, 0.96 * probabilities**power
    defined = links.attach(linked.clone(), probabilities, CONSTANTS)
    assert torch.equal(cpu_links.attach(linked.clone(), probabilities, CONSTANTS), defined)
    assert not torch.equal(defined, linked)


def test_a_long_chain_is_followed_or_doubted():
    probabilities = torch.full((1, 1, 50), 0.5)
    linked = (torch.arange(50) == 49).view(1, 1, 50)
    assert links.attach(linked, probabilities, CONSTANTS).all()
    with optimistically() as doubts:
        assert not links.attach(linked, probabilities, CONSTANTS).all()
    assert doubts == [True]


@BOTH
def test_the_parse_keeps_the_likely_links_that_the_grammar_allows(module, grammar):
    probabilities = torch.zeros(2, 4, 5)
    probabilities[0, [0, 1, 2, 3], [0, 2, 1, 4]] = torch.tensor([0.9, 0.9, 0.9, 0.2])
    # No bracketing grammar can give the order 1 3 0 2, so its weakest link goes.
    probabilities[1, [0, 1, 2, 3], [1, 3, 0, 2]] = torch.tensor([0.9, 0.9, 0.9, 0.6])
    chart = Chart(GRAMMARS[grammar], Search(None, True), "numba")
    weights = module.rule_weights(probabilities, chart.grammar, CONSTANTS)
    assert_close(weights, links.rule_weights(probabilities, chart.grammar, CONSTANTS))
    nodes = chart.parse(weights, torch.tensor([[4, 5], [4, 4]]), best=True).nodes
    assert torch.equal(module.parse_links(nodes, chart.grammar.layout, 4, 5), probabilities > 0.7)


@BOTH
def test_blending_keeps_the_guide_only_between_unlinked_tokens(module):
    (shard,) = shards(corpus_from_sentences(["a", "a b"], ["x", "x y"]))
    counts = torch.tensor([[[0.5, 0], [0, 0]], [[1.0, 0], [0, 0]]])
    shares = torch.tensor([100, 10, 20, 30, 40], dtype=torch.uint8)
    blended = module.blend(counts, shares, Grid(shard.own, torch.device("cpu")))
    assert blended.tolist() == [153, 255, 0, 0, 40]  # 127.5 + 100 / 4, rounded


def test_a_new_threshold_moves_the_other_probabilities_with_it():
    moved = LinkingConstants(24, 0.3, -1, 0.4, 0.6, 0.95, 0.4).with_threshold(0.5)
    assert_close(tuple(moved), (24, 0.4, -1, 0.5, 0.7, 1, 0.5))


def test_a_rounded_tie_gives_neither_link():
    posteriors = torch.tensor([[[0.5000001, 0.5000001, 0], [0, 0, 0.51]]])
    assert np.argwhere(links.posterior_links(posteriors)[0].numpy()).tolist() == [[1, 2]]
