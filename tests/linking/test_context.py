"""The scorer for small corpora, against the same network written out over a whole grid."""

from dataclasses import replace
from itertools import product

import pytest
import torch
from torch.nn.functional import pad
from torch.testing import assert_close

from tensorgram.evidence.pieces import CANDIDATE
from tensorgram.evidence.planes import Evidence, joined
from tensorgram.linking.context import _STEPS, ContextScorer
from tensorgram.linking.linking import Linking, read_linking
from tensorgram.linking.links import LinkingConstants

INPUTS = ("forward", "log(reverse,0.1)", "source.size")
SHAPES = [(1, 1), (5, 3), (2, 6), (5, 6), (4, 1)]


def random_pair(n, m):
    candidate = (torch.rand(1, n, m) < 0.7).float()
    planes = {"forward": torch.rand(1, n, m), "reverse": torch.rand(1, n, m), CANDIDATE: candidate}
    return Evidence(torch.tensor([[n, m]]), planes, *({"size": torch.randn(1, k)} for k in (n, m)))


@pytest.fixture
def scorer():
    torch.manual_seed(0)
    scorer = ContextScorer(INPUTS, channels=6, blocks=2, passed=2)
    scorer.centre.normal_()
    scorer.spread.uniform_(0.5, 1)
    return scorer.requires_grad_(False)


def over_the_grid(scorer, pair):
    """The probabilities of one pair. Each side has its own grid, with its tokens as the rows."""
    views, first = (pair, pair.swapped()), []
    masks = [view.planes[CANDIDATE][0, ..., None] for view in views]
    tokens = [
        scorer.token((view.source["size"].T - scorer.centre[2]) / scorer.spread[2]).relu()
        for view in views
    ]
    for view, own in zip(views, tokens, strict=True):
        cells = torch.stack(
            [view.planes["forward"][0], (view.planes["reverse"][0] * 10).log1p()], 2
        )
        cells = scorer.cell((cells - scorer.centre[:2]) / scorer.spread[:2])
        first.append(scorer.across((cells + scorer.from_token(own)[:, None]).relu()))

    def crossed(both):
        return [(both[k][..., :6] + both[1 - k][..., 6:].transpose(0, 1)).relu() for k in (0, 1)]

    def guesses(logit, halves):
        guess = (logit(halves[0]) + logit(halves[1]).transpose(0, 1)).sigmoid() * masks[0]
        return guess, guess.transpose(0, 1)

    def around(cells, steps):
        padded, (n, m, _) = pad(cells, (0, 0, 2, 2, 2, 2)), cells.shape
        return torch.cat([padded[2 + i :, 2 + j :][:n, :m] for i, j in steps], 2)

    halves = crossed(first)
    guess = guesses(scorer.logit, halves)
    for block in scorer.blocks:
        both = []
        for side in (0, 1):
            sums = (halves[side] * guess[side]).sum(1), guess[side].sum(1)
            pooled = pad(block.pool(torch.cat([tokens[side], *sums], 1)).relu(), (0, 0, 1, 1))
            along = torch.cat([pooled[1:-1], pooled[:-2], pooled[2:]], 1)
            tokens[side] = tokens[side] + block.along(along).relu()
            both.append(
                block.across((halves[side] + block.from_token(tokens[side])[:, None]).relu())
                + block.near(around(guess[side], _STEPS))
                + block.touching(around(block.shown(halves[side]) * masks[side], _STEPS[:8]))
            )
        halves = [old + new for old, new in zip(halves, crossed(both), strict=True)]
        guess = guesses(block.logit, halves)
    return guess[0][..., 0]


def test_each_pair_of_a_batch_is_scored_as_over_its_own_grid(scorer):
    assert {(0, 0), *_STEPS[:8]} == set(product((-1, 0, 1), repeat=2))
    pairs = [random_pair(*shape) for shape in SHAPES]
    batch = joined(pairs)
    found = scorer(batch).sigmoid()
    assert not found[~batch.real].any()
    for row, (n, m) in enumerate(SHAPES):
        assert_close(found[row, :n, :m], over_the_grid(scorer, pairs[row]))


def test_the_sides_may_be_exchanged(scorer):
    batch = joined([random_pair(*shape) for shape in SHAPES])
    assert_close(scorer(batch.swapped()).mT, scorer(batch))


def test_without_its_last_block_it_gives_the_guess_before_and_can_be_stored(scorer):
    pair = random_pair(5, 6)
    quicker = read_linking(*Linking(scorer.without_last_block(), LinkingConstants()).stored())
    expected = scorer.estimates(pair)[-2].sigmoid() * pair.planes[CANDIDATE]
    assert_close(quicker.probabilities(pair), expected)
    assert scorer.options["blocks"] == len(scorer.blocks) == 2


def test_a_pair_without_candidates_has_no_link(scorer):
    pair = random_pair(3, 2)
    pair = replace(pair, planes=pair.planes | {CANDIDATE: torch.zeros(1, 3, 2)})
    assert not scorer(pair).sigmoid().any()
