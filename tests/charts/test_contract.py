"""What every grammar must do on every back end."""

import math
from collections import Counter
from functools import cache

import pytest
import torch
from torch.testing import assert_close

from tensorgram import SBITG, SBLTG, TensorgramError
from tests.charts.enumeration import Enumerated, flatten

CLASSES = {"sbltg": SBLTG, "sbitg": SBITG}
SHAPES = {
    "sbltg": [(3, 3), (1, 1), (2, 3), (3, 1), (0, 2), (1, 0)],
    "sbitg": [(3, 2), (1, 1), (2, 3), (3, 1), (0, 3), (1, 0)],
}
WIDE = 100  # more than any bucket of these shapes holds
TOLERANCE = {torch.float32: 2e-5, torch.float64: 1e-10}


def random_weights(grammar, batch, n, m, seed=0, dtype=torch.float64, spread=1.0):
    generator = torch.Generator().manual_seed(seed)
    shapes = {
        "sbltg": [(n, m, 4), (n, 2), (m, 2), ()],
        "sbitg": [(n, m), (n,), (m,), (), ()],
    }[grammar]
    draw = [torch.randn(batch, *s, generator=generator, dtype=torch.float64) for s in shapes]
    return [(spread * part).to(dtype) for part in draw]


def distribution(grammar, weights, shapes, **options):
    n, m = zip(*shapes, strict=True)
    return CLASSES[grammar](*weights, source_lengths=n, target_lengths=m, **options)


def spoil_padding(weights, shapes):
    for row, (n, m) in enumerate(shapes):
        weights[0][row, n:] = weights[0][row, :, m:] = math.nan
        weights[1][row, n:] = weights[2][row, m:] = math.nan
    return weights


@cache
def ragged(grammar, dtype=torch.float64):
    shapes = SHAPES[grammar]
    weights = spoil_padding(random_weights(grammar, len(shapes), 4, 3, dtype=dtype), shapes)
    weights[0][0, 1, 1] = -math.inf
    return weights, [Enumerated(grammar, weights, row, *s) for row, s in enumerate(shapes)]


def close(actual, expected, dtype=torch.float64):
    tolerance = TOLERANCE[dtype]
    assert_close(actual.detach().cpu().double(), expected.double(), rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("b", [math.inf, WIDE])
@pytest.mark.usefixtures("no_fallback")
def test_partition_counts_and_best_parse_equal_enumeration(grammar, backend, b, dtype):
    weights, expected = ragged(grammar, dtype)
    weights = [part.clone().requires_grad_() for part in weights]
    found = distribution(grammar, weights, SHAPES[grammar], b=b, backend=backend)
    gradient = torch.autograd.grad(found.partition.sum(), weights)
    assert found.partition.dtype == found.marginals.pair.dtype == dtype
    for row, truth in enumerate(expected):
        close(found.partition[row], truth.log_z, dtype)
        close(flatten(gradient, row), truth.marginals, dtype)
        close(flatten(found.marginals, row), truth.marginals, dtype)
        close(flatten(found.argmax, row), truth.counts[truth.scores.argmax()])
        close(found.log_prob(found.argmax)[row], truth.scores.max() - truth.log_z, dtype)
    assert (gradient[0][0, 1, 1] == 0).all()


@pytest.mark.parametrize("b", [math.inf, WIDE])
def test_entropy_and_topk_equal_enumeration(grammar, backend, b):
    weights, expected = ragged(grammar)
    found = distribution(grammar, weights, SHAPES[grammar], b=b, backend=backend)
    ranked = found.log_prob(found.topk(7))
    for row, truth in enumerate(expected):
        close(found.entropy[row], truth.entropy)
        padded = torch.cat([truth.scores - truth.log_z, torch.full((7,), -math.inf)])
        close(ranked[:, row], padded.topk(7).values)


@pytest.mark.parametrize("b", [math.inf, WIDE])
def test_sample_frequencies(grammar, backend, b):
    torch.manual_seed(0)
    weights = random_weights(grammar, 1, 2, 2)
    weights[0][0, 0, 1] = -math.inf
    truth = Enumerated(grammar, weights, 0, 2, 2)
    copies = [part.expand(1000, *part.shape[1:]) for part in weights]
    drawn = CLASSES[grammar](*copies, b=b, backend=backend).sample((2, 2))
    assert drawn.links.shape == (2, 2, 1000, 2, 2)
    rows = torch.cat([part.reshape(4000, -1) for part in drawn], dim=1)
    seen, exact = Counter(map(tuple, rows.tolist())), Counter()
    for counts, probability in zip(
        truth.counts.tolist(), truth.probabilities.tolist(), strict=True
    ):
        exact[tuple(counts)] += probability
    assert all(exact[counts] > 0 for counts in seen)
    for counts, p in exact.items():
        assert abs(seen[counts] - 4000 * p) <= 4.5 * math.sqrt(4000 * p * (1 - p)) + 1


@pytest.mark.parametrize("b", [math.inf, 3])
def test_first_and_second_derivatives(grammar, backend, b):
    shapes = [(3, 2), (1, 2)]
    weights = [part.requires_grad_() for part in random_weights(grammar, 2, 3, 2, seed=1)]

    def build(*given):
        return distribution(grammar, given, shapes, b=b, backend=backend)

    assert torch.autograd.gradcheck(lambda *w: build(*w).partition, weights, fast_mode=True)
    assert torch.autograd.gradgradcheck(lambda *w: build(*w).partition, weights, fast_mode=True)
    assert torch.autograd.gradcheck(lambda *w: build(*w).marginals, weights, fast_mode=True)
    assert torch.autograd.gradcheck(lambda *w: build(*w).entropy, weights, fast_mode=True)


@pytest.mark.parametrize("b", [math.inf, 3])
def test_forbidden_rules_give_zero_gradients_and_no_nan(grammar, backend, b):
    weights = random_weights(grammar, 2, 3, 3)
    weights[0][:, 0] = -math.inf
    weights[1][1, 0] = -math.inf  # so the second pair's first token has no rule at all
    weights = [part.requires_grad_() for part in weights]
    found = CLASSES[grammar](*weights, b=b, backend=backend)
    assert found.partition[0].isfinite() and found.partition[1] == -math.inf
    assert found.parses()[1] is None
    for parts in (found.argmax, found.sample(), found.marginals):
        assert flatten(parts, 1).count_nonzero() == 0
    for loss in (found.partition, found.entropy, found.marginals.links.square()):
        gradient = torch.autograd.grad(loss.sum(), weights)
        assert all(part.isfinite().all() for part in gradient)
        assert gradient[0][:, 0].count_nonzero() == 0 < gradient[0][0].count_nonzero()


@pytest.mark.parametrize("ranking", ["plain", "lookahead"])
@pytest.mark.parametrize("b", [1, 4])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.usefixtures("no_fallback")
def test_narrow_beam_equals_the_definition(grammar, kernel_backend, b, ranking, tied):
    shapes = [(7, 5), (3, 6), (6, 6)]
    weights = random_weights(grammar, 3, 7, 6, seed=b, spread=2.0)
    if tied:  # as at the start of EM, where most items tie with another
        weights = [part.sign() for part in weights]
    found, defined = (
        distribution(grammar, weights, shapes, b=b, ranking=ranking, backend=name)
        for name in (kernel_backend, "torch")
    )
    close(found.partition, defined.partition)
    close(flatten(found.marginals, ...), flatten(defined.marginals, ...))
    close(found.log_prob(found.argmax), defined.log_prob(defined.argmax))
    assert found.partition.isfinite().all()
    assert (found.partition < distribution(grammar, weights, shapes).partition - 1e-3).all()


@pytest.mark.parametrize("b", [math.inf, 5])
@pytest.mark.usefixtures("no_fallback")
def test_awkward_sizes_equal_the_definition(grammar, kernel_backend, b):
    shapes = [(2, 17), (9, 4), (5, 8), (1, 16), (4, 3)]
    if kernel_backend == "numba":  # more than one group of lanes for each thread
        shapes += [(1 + k % 5, 1 + k % 7) for k in range(30)]
    weights = random_weights(grammar, len(shapes), 9, 17, seed=2, dtype=torch.float32)
    found = distribution(
        grammar, spoil_padding(weights, shapes), shapes, b=b, backend=kernel_backend
    )
    for row, (n, m) in enumerate(shapes[:8]):
        alone = [weights[0][row, :n, :m], weights[1][row, :n], weights[2][row, :m]]
        alone = [part[None].double() for part in alone + [part[row] for part in weights[3:]]]
        defined = CLASSES[grammar](*alone, b=b, backend="torch")
        close(found.partition[row], defined.partition[0], torch.float32)
        close(found.marginals.pair[row, :n, :m], defined.marginals.pair[0], torch.float32)
        close(found.marginals.target[row, :m], defined.marginals.target[0], torch.float32)
        best = defined.log_prob(defined.argmax)[0]
        close(found.log_prob(found.argmax)[row], best, torch.float32)


@pytest.mark.parametrize("b", [1, 5])
@pytest.mark.parametrize("shape", [(6, 2), (2, 6), (4, 0)])
def test_padding_takes_no_place_in_the_beam(grammar, shape, b):
    n, m = shape
    padded = random_weights(grammar, 1, 8, 8, seed=5)
    alone = [padded[0][:, :n, :m], padded[1][:, :n], padded[2][:, :m], *padded[3:]]
    expected = CLASSES[grammar](*alone, b=b, backend="torch").partition
    for backend in ("torch", "numba"):
        close(distribution(grammar, padded, [shape], b=b, backend=backend).partition, expected)


@pytest.mark.parametrize("spread", [60.0, 2000.0])
@pytest.mark.parametrize("options", [{}, {"b": WIDE}, {"b": WIDE, "ranking": "plain"}])
def test_extreme_weights_stay_exact(grammar, backend, options, spread):
    shapes = SHAPES[grammar][:3]
    weights = random_weights(grammar, 3, 3, 3, seed=3, dtype=torch.float32, spread=spread)
    found = distribution(grammar, weights, shapes, backend=backend, **options)
    for row, shape in enumerate(shapes):
        truth = Enumerated(grammar, weights, row, *shape)
        close(found.partition[row], truth.log_z, torch.float32)
        assert_close(flatten(found.marginals, row).double(), truth.marginals, atol=2e-3, rtol=0)


@pytest.mark.parametrize("b", [math.inf, 2])
@pytest.mark.usefixtures("no_fallback")
def test_the_tree_is_the_best_derivation(grammar, backend, b):
    shapes = [(5, 4), (2, 5), (1, 1)]
    weights = random_weights(grammar, 3, 5, 5, seed=4, spread=2.0)
    found = distribution(grammar, weights, shapes, b=b, backend=backend)
    for (n, m), tree, links in zip(shapes, found.parses(), found.argmax.links, strict=True):
        assert tree.bispan == (0, n, 0, m)
        assert tree.links() == [tuple(link) for link in links.nonzero().tolist()]
        for node in tree.nodes():
            if node.children:
                left, right = (child.bispan for child in node.children)
                first, second = (left, right) if node.kind == "straight" else (right, left)
                assert left[1] == right[0] and first[3] == second[2]
                assert node.bispan == (left[0], right[1], first[2], second[3])


def test_wrong_arguments_name_what_is_expected(grammar):
    pair, source, target, *_ = random_weights(grammar, 2, 3, 4)
    build = CLASSES[grammar]
    with pytest.raises(TensorgramError, match=r"pair has shape \[2, 3\], but \[batch, n, m"):
        build(torch.zeros(2, 3), source, target)
    with pytest.raises(TensorgramError, match=r"source has shape \[2, 4.*but \[2, 3"):
        build(pair, target, target)
    with pytest.raises(TensorgramError, match="source_lengths .* from 0 to 3"):
        build(pair, source, target, source_lengths=[3, 4])
    with pytest.raises(TensorgramError, match="b=0"):
        build(pair, source, target, b=0)
    with pytest.raises(TensorgramError, match="GiB .* b=25"):
        build(*random_weights(grammar, 1, 500, 500))
