"""The encoder's scorer against a loop over its cells, and what its result must not depend on."""

from itertools import product

import pytest
import torch
from torch.testing import assert_close

from tensorgram.evidence.encoder.planes import IS_SOURCE, VECTOR
from tensorgram.evidence.planes import Evidence, joined
from tensorgram.linking.inputs import read_inputs
from tensorgram.linking.sparse_network import SparseScorer

PLANES = ("forward", "reverse", "forward_match", "reverse_match")
INPUTS = (*PLANES, "source.size", "target.size")


def random_pair(n, m):
    planes = {name: torch.rand(1, n, m) * (torch.rand(1, n, m) < 0.08) for name in PLANES}
    source, target = (
        {
            "size": torch.rand(1, k),
            VECTOR: torch.randn(1, k, 4) / 4,
            IS_SOURCE: torch.full((1, k), float(is_source)),
        }
        for k, is_source in ((n, True), (m, False))
    )
    return Evidence(torch.tensor([[n, m]]), planes, source, target)


@pytest.fixture
def scorer():
    torch.manual_seed(0)
    scorer = SparseScorer(INPUTS, 3, (1, 2), known_encoder=("known", 4)).with_vectors(4)
    for weight in scorer.parameters():
        weight.data.normal_(0, 0.15)
    with torch.no_grad():
        yield scorer


def by_a_loop(scorer, evidence):
    """Each half by itself, on the pair as that half sees it. Keys are (half, row, column)."""
    views, cells, zeros = (evidence, evidence.swapped()), {}, torch.zeros(6)
    for half, view in enumerate(views):
        inputs = read_inputs(view, INPUTS)[0]
        rows, columns = (scorer.words(side[VECTOR])[0] for side in (view.source, view.target))
        rows = rows[:, :3] + scorer.habits(view.source, 0)[0]
        columns = columns[:, 3:] + scorer.habits(view.target, 1)[0]
        for i, j in scorer.considered(view)[0].nonzero().tolist():
            cells[half, i, j] = (scorer.first(inputs[:, i, j]) + rows[i] + columns[j]).relu()

    def both(half, i, j):
        return torch.cat([cells[half, i, j], cells[1 - half, j, i]])

    def logit(layer, half, i, j):
        return layer(both(half, i, j).view(2, 3).sum(0))

    def summary(layer, half, row):
        own = [key for key in cells if key[:2] == (half, row)]
        guesses = torch.tensor([logit(layer, *key).sigmoid() for key in own])
        total = sum((guess * both(*key) for guess, key in zip(guesses, own, strict=True)), zeros)
        links = torch.stack([guesses.square().sum(), guesses.sum()])
        return torch.cat([total / (links[1] + 0.1), links])

    layer = scorer.logit
    for block in scorer.blocks:
        changed, steps = {}, (-block.reach, 0, block.reach)
        for half, i, j in cells:
            around = [(half, i + down, j + right) for down, right in product(steps, steps)]
            near = block.near(torch.cat([both(*key) if key in cells else zeros for key in around]))
            row, column = (
                block.token(torch.cat([summary(layer, side, k + step) for step in (-1, 0, 1)]))
                for side, k in ((half, i), (1 - half, j))
            )
            changed[half, i, j] = cells[half, i, j] + (near + row[:3] + column[3:]).relu()
        cells, layer = changed, block.logit
    logits = torch.full(evidence.shape[1:], -torch.inf)
    for half, i, j in cells:
        if half == 0:
            logits[i, j] = logit(layer, 0, i, j)
    return logits


def test_a_batch_gives_what_a_loop_over_each_pairs_cells_gives(scorer):
    pairs = [random_pair(*shape) for shape in ((5, 7), (6, 2), (1, 4))]
    together = scorer(joined(pairs))
    assert 0 < together.isfinite().sum() < joined(pairs).real.sum()
    for found, pair in zip(together, pairs, strict=True):
        _, n, m = pair.shape
        assert_close(found[:n, :m], by_a_loop(scorer, pair))
        assert found.isfinite().sum() == found[:n, :m].isfinite().sum()


def test_the_order_of_the_sides_changes_nothing(scorer):
    pair = random_pair(9, 6)
    assert_close(scorer(pair.swapped()).mT, scorer(pair))


def test_a_pair_without_evidence_has_no_links(scorer):
    assert not scorer(random_pair(2, 3).map(torch.zeros_like)).sigmoid().any()


def test_only_the_known_encoders_vectors_are_read(scorer):
    scorer.habits, pair = None, random_pair(6, 6)
    source, target = (side | {VECTOR: 0 * side[VECTOR]} for side in (pair.source, pair.target))
    without = scorer(Evidence(pair.lengths, pair.planes, source, target))
    assert_close(scorer.for_encoder("other")(pair), without)
    assert not torch.allclose(scorer.for_encoder("other").for_encoder("known")(pair), without)
