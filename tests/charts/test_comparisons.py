"""`kl`, `cross_entropy`, `log_count` and `log_prob_of_links` against enumeration."""

import math
from itertools import permutations, product

import pytest
import torch

from benchmarks.corpora import tuning_sets
from tensorgram import SBITG, SBLTG, TensorgramError, links_to_mask, mask_to_links
from tensorgram.charts import torch_backend
from tensorgram.charts.grammars import GRAMMARS
from tests.charts.enumeration import Enumerated, scores
from tests.charts.test_contract import (
    CLASSES,
    close,
    distribution,
    kept_bispans,
    random_weights,
    same_values_and_gradients,
    spoil_padding,
)

SHAPES = [(3, 2), (2, 3), (2, 2), (1, 1), (0, 2), (1, 0)]
BEAMS = [None, 1]


@pytest.fixture(params=["auto", "torch"])
def backend(request):
    return request.param


def leaves(grammar, seed, dtype=torch.float64):
    weights = spoil_padding(random_weights(grammar, len(SHAPES), 4, 3, seed, dtype), SHAPES)
    weights[0][0, 1, 1] = weights[2][1, 0] = -math.inf
    if seed == 0:  # so the first distribution forbids more than the second
        weights[0][2, 0, 1] = -math.inf
    return [part.requires_grad_() for part in weights]


@pytest.fixture(scope="module")
def derivations():
    """By grammar, row and beam: the rule counts of those that `leaves(grammar, 0)` allows."""
    found = {}
    for grammar, row, b in product(CLASSES, range(len(SHAPES)), BEAMS):
        weights = leaves(grammar, 0)
        kept = b and kept_bispans(distribution(grammar, weights, SHAPES, b=b), row)
        truth = Enumerated(grammar, weights, row, *SHAPES[row], kept)
        found[grammar, row, b] = truth.counts[truth.scores > -math.inf]
    return found


@pytest.mark.parametrize("b, dtype", [(None, torch.float32), *product(BEAMS, [torch.float64])])
@pytest.mark.parametrize("name", ["kl", "cross_entropy"])
@pytest.mark.usefixtures("no_definition")
def test_divergences_equal_enumeration(grammar, backend, name, b, dtype, derivations):
    own, theirs = leaves(grammar, 0, dtype), leaves(grammar, 1, dtype)
    expected = []
    for row, shape in enumerate(SHAPES):
        counts, every = derivations[grammar, row, b], Enumerated(grammar, theirs, row, *shape)
        log_p = scores(counts, own, row).log_softmax(0)
        log_q = scores(counts, theirs, row) - scores(every.counts, theirs, row).logsumexp(0)
        expected.append(log_p.exp() @ (log_p - log_q if name == "kl" else -log_q))
    p = distribution(grammar, own, SHAPES, b=b, backend=backend)
    found = getattr(p, name)(distribution(grammar, theirs, SHAPES, backend=backend))
    assert found.isfinite().all()
    same_values_and_gradients(found, torch.stack(expected), own + theirs, dtype)


@pytest.mark.parametrize("name", ["kl", "cross_entropy"])
@pytest.mark.usefixtures("no_definition")
def test_infinite_and_empty_rows_leave_the_others_alone(grammar, backend, name):
    own, theirs = (random_weights(grammar, 5, 2, 2, seed) for seed in (0, 1))
    own[0][1, 0, 0], theirs[0][1, 0, 0] = -2000.0, -math.inf  # too unlikely for a float
    theirs[0][2, 0] = theirs[1][2, 0] = -math.inf  # no derivation
    own[0][3, 0] = own[1][3, 0] = -math.inf
    # Both forbid the first token's singleton and second link, so no derivation has link (1, 0).
    for weights in (own, theirs):
        weights[0][4, 0, 1] = weights[1][4, 0] = -math.inf
    theirs[0][4, 1, 0] = -math.inf
    weights = [part.requires_grad_() for part in own + theirs]

    def divergence(rows):
        p, q = (CLASSES[grammar](*(w[rows] for w in ws), backend=backend) for ws in (own, theirs))
        return getattr(p, name)(q)

    first, last = divergence([0, 4])
    assert first.isfinite() and last.isfinite()
    expected = torch.stack([first, *torch.tensor([math.inf, math.inf, 0]).double(), last])
    same_values_and_gradients(divergence(slice(None)), expected, weights)


def test_kl_of_equal_distributions_survives_large_float32_weights(grammar, backend):
    weights = random_weights(grammar, 2, 4, 4, dtype=torch.float32, spread=300)
    p = CLASSES[grammar](*weights, backend=backend)
    assert p.kl(p).abs().max() < 1e-9


@pytest.mark.parametrize("b", BEAMS)
@pytest.mark.usefixtures("no_definition")
def test_log_count_equals_enumeration(grammar, backend, b, derivations):
    weights = leaves(grammar, 0)
    found = distribution(grammar, weights, SHAPES, b=b, backend=backend).log_count
    counts = [len(derivations[grammar, row, b]) for row in range(len(SHAPES))]
    assert b is None or counts[0] < len(derivations[grammar, 0, None])
    close(found, torch.tensor(counts).double().log())
    assert all((part == 0).all() for part in torch.autograd.grad(found.sum(), weights))


@pytest.mark.parametrize("b", BEAMS)
def test_log_prob_of_every_link_set_equals_enumeration(grammar, backend, b, derivations):
    weights = leaves(grammar, 0)
    sets = torch.tensor(list(product([0.0, 1.0], repeat=6))).double()
    links = torch.full((64, len(SHAPES), 4, 3), math.nan).double()
    expected = torch.full((64, len(SHAPES)), -math.inf).double()
    for row, (n, m) in enumerate(SHAPES):
        links[:, row, :n, :m] = sets[:, : n * m].view(64, n, m)
        counts = derivations[grammar, row, b]
        log_p = scores(counts, weights, row).log_softmax(0)
        made = counts[:, : weights[0][row].numel()].view(len(counts), 4, 3, -1).sum(-1)
        for place, wanted in enumerate(links[:, row].nan_to_num()):
            if (same := (made == wanted).flatten(1).all(1)).any():
                expected[place, row] = log_p[same].logsumexp(0)
    chart = distribution(grammar, weights, SHAPES, b=b, backend=backend)
    same_values_and_gradients(chart.log_prob_of_links(links), expected, weights)
    close(chart.log_prob_of_links(links[9] == 1), expected[9].detach())
    assert chart.log_prob_of_links(links[:0]).shape == (0, len(SHAPES))


@pytest.mark.parametrize("b", BEAMS)
@pytest.mark.parametrize("nearest", [False, True])
def test_nearest_and_possible_links_equal_enumeration(grammar, backend, b, nearest, derivations):
    weights, generator = leaves(grammar, 0), torch.Generator().manual_seed(0)
    sure, possible = torch.rand(2, 24, len(SHAPES), 4, 3, generator=generator) < 0.35
    possible[:8] = False
    expected = torch.full((24, len(SHAPES)), -math.inf).double()
    for row, (n, m) in enumerate(SHAPES):
        counts = derivations[grammar, row, b]
        log_p = scores(counts, weights, row).log_softmax(0)
        made = counts[:, : weights[0][row].numel()].view(len(counts), 4, 3, -1).sum(-1) > 0
        for place, (gold, others) in enumerate(zip(sure[:, row], possible[:, row], strict=True)):
            hits = (made & gold).sum((1, 2)).masked_fill((made & ~gold & ~others).any(2).any(1), -1)
            wanted = hits.max().clamp(min=0) if nearest else gold[:n, :m].sum()
            if (hits == wanted).any():
                expected[place, row] = log_p[hits == wanted].logsumexp(0)
    chart = distribution(grammar, weights, SHAPES, b=b, backend=backend)
    same_values_and_gradients(chart.log_prob_of_links(sure, nearest, possible), expected, weights)


@pytest.mark.usefixtures("no_definition")
@pytest.mark.parametrize("pair, alone", [(-40.0, 40.0), (40.0, -40.0), (0.0, 0.0)])
def test_nearest_drops_the_fewest_links_whatever_the_weights(grammar, pair, alone):
    """Neither grammar can make this order, but both can make any three of its links."""
    links = torch.eye(4)[[1, 3, 0, 2]]
    weights = torch.full((1, 4, 4), pair, dtype=torch.float64)
    weights[0, 0, 0] = -1e30  # a mask must not cost the sum its precision
    chart = CLASSES[grammar](weights, alone, alone)
    threes = torch.stack([links * (torch.arange(4) != row)[:, None] for row in range(4)])
    expected = chart.log_prob_of_links(threes[:, None]).logsumexp(0)
    assert expected.isfinite() and chart.log_prob_of_links(links[None]) == -math.inf
    close(chart.log_prob_of_links(links[None], nearest=True), expected)


@pytest.mark.usefixtures("no_definition")
def test_real_gold_has_a_finite_nearest_loss(grammar, data_folder):
    """The shortest pairs of XL-WA's dev gold. `benchmarks.library` takes them all."""
    for found in tuning_sets(data_folder, hansards_pairs=0)[:3]:
        sides = zip(found.source, found.target, found.gold, strict=False)
        pairs = [(len(e.split()), len(f.split()), gold.sure) for e, f, gold in sides]
        n, m, links = zip(*sorted(pairs, key=lambda pair: pair[0] * pair[1])[:16], strict=True)
        weights = random_weights(grammar, 16, max(n), max(m), dtype=torch.float32)
        chart = CLASSES[grammar](*weights, source_lengths=n, target_lengths=m)
        gold = links_to_mask(links, (max(n), max(m)))
        assert not chart.log_prob_of_links(gold).isfinite().all()
        assert chart.log_prob_of_links(gold, nearest=True).isfinite().all()


def test_links_become_a_mask_and_come_back():
    links = [[(0, 2), (1, 0), (1, 1)], [], [(1, 2)]]
    mask = links_to_mask(map(set, links), (3, 2, 3))
    assert mask.nonzero().tolist() == [[0, 0, 2], [0, 1, 0], [0, 1, 1], [2, 1, 2]]
    assert mask_to_links(mask) == mask_to_links(mask.float()) == links
    for call, message in [
        (lambda: links_to_mask(links, (2, 2)), r"links\[0\] has the link \(0, 2\)"),
        (lambda: links_to_mask([[(-1, 0)]], (2, 2)), "count from 0"),
        (lambda: links_to_mask(links[0], (2, 3)), "one such list for each pair"),
        (lambda: links_to_mask(["0-0 1-1"], (2, 3)), "one such list for each pair"),
        (lambda: links_to_mask(links, (2, 2, 3)), r"or \(3, n, m\)"),
        (lambda: mask_to_links(mask[0]), r"\[batch, n, m\]"),
        (lambda: mask_to_links(mask / 2), "other than 0 and 1"),
    ]:
        with pytest.raises(TensorgramError, match=message):
            call()


@pytest.mark.parametrize("b", [None, 100])
def test_links_beyond_the_grammar_leave_the_other_rows_alone(grammar, backend, b):
    weights = random_weights(grammar, 3, 4, 4, dtype=torch.float32)
    weights[0][2, 0] = weights[1][2, 0] = -math.inf  # no derivation at all
    weights = [part.requires_grad_() for part in weights]
    links = torch.eye(4)[torch.tensor([[0, 1, 3, 2], [1, 3, 0, 2], [0, 1, 2, 3]])]
    chart = CLASSES[grammar](*weights, b=b, backend=backend)
    alone = CLASSES[grammar](*(part[:1] for part in weights)).log_prob_of_links(links[:1])
    assert alone.isfinite() and chart.log_count[2] == -math.inf
    expected = torch.cat([alone, torch.full((2,), -math.inf)])
    same_values_and_gradients(chart.log_prob_of_links(links), expected, weights, torch.float32)


def test_can_order_tells_which_permutations_have_a_derivation(grammar):
    orders = list(permutations(range(5)))
    pair = torch.eye(5)[torch.tensor(orders)].log()
    pair = pair[..., None].expand(-1, -1, -1, 4) if grammar == "sbltg" else pair
    made = CLASSES[grammar](pair, -math.inf, -math.inf, backend="torch").partition.isfinite()
    can_order = GRAMMARS[grammar].module("definition").can_order
    assert [can_order(list(order)) for order in orders] == made.tolist()


def test_long_gold_stays_in_the_kernels_even_if_impossible(grammar, monkeypatch):
    monkeypatch.delattr(torch_backend, "forest")
    weights = random_weights(grammar, 4, 20, 20, dtype=torch.float32, spread=3)
    links = torch.eye(20).repeat(4, 1, 1)
    links[:, 10] = 0
    links[1, :4] = links[1, [1, 3, 0, 2]]
    links[2, 10, 11] = 1
    weights[0][3, 5, 5] = -math.inf
    chart = CLASSES[grammar](*(part.requires_grad_() for part in weights))
    assert chart.log_prob_of_links(links).isfinite().tolist() == [True, False, False, False]
    assert chart.log_count.isfinite().all()


def test_what_does_not_match_is_refused():
    pair = torch.zeros(1, 2, 2)
    chart = SBITG(pair, 0.0, 0.0)
    for other, message in [
        (SBLTG(torch.zeros(1, 2, 2, 4), 0.0, 0.0), "Give an SBITG"),
        (pair, "of type Tensor"),
        (SBITG(torch.zeros(1, 2, 3), 0.0, 0.0), r"\[1, 2, 2\] is expected"),
        (SBITG(pair.to("meta"), 0.0, 0.0), "Move its weights to cpu"),
        (SBITG(pair, 0.0, 0.0, target_lengths=[1]), "different lengths"),
        (SBITG(pair, 0.0, 0.0, b=5), "b=None"),
    ]:
        for compare in (chart.kl, chart.cross_entropy):
            with pytest.raises(TensorgramError, match=message):
                compare(other)
    for links, message in [
        ([(0, 0)], "is a list"),
        (torch.eye(2), r"\[\.\.\., 1, 2, 2\] is expected"),
        (chart.marginals.links, "other than 0 and 1"),
    ]:
        with pytest.raises(TensorgramError, match=message):
            chart.log_prob_of_links(links)
