"""What every grammar must do on every back end."""

import math
from collections import Counter
from functools import cache
from itertools import product

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare
from torch.testing import assert_close

from tensorgram import SBITG, SBLTG, TensorgramError
from tensorgram.charts import torch_backend
from tensorgram.charts.bispans import unpack
from tensorgram.charts.grammars import CHART_GRAMMARS
from tensorgram.charts.operators import lengths_of, rules_of
from tensorgram.charts.rules import Search
from tests.charts.enumeration import Enumerated, flatten, scores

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
    options |= {"span": weights[5]} if len(weights) > 5 else {}
    return CLASSES[grammar](*weights[:5], source_lengths=n, target_lengths=m, **options)


def definition(found):
    """A distribution's forest in the torch definition."""
    weights, grid, _, setup = found._problem
    rules, search = (
        rules_of(weights, grid, setup.grammar),
        Search(setup.beam or None, setup.lookahead),
    )
    return torch_backend.forest(CHART_GRAMMARS[setup.grammar], rules, lengths_of(grid), search)


def kept_bispans(found, row):
    buckets = definition(found)._buckets
    return frozenset(unpack(key) for bucket in buckets for key in bucket.keys[row].tolist())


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


@pytest.fixture(scope="module")
def narrow():
    """What a beam of 1 keeps of `ragged`, listed before a test's fixture bars the definition."""
    found = {}
    for grammar, shapes in SHAPES.items():
        weights, _ = ragged(grammar)
        beam = distribution(grammar, weights, shapes, b=1)
        found[grammar] = [
            Enumerated(grammar, weights, row, *shape, kept_bispans(beam, row))
            for row, shape in enumerate(shapes)
        ]
    return found


def close(actual, expected, dtype=torch.float64):
    tolerance = TOLERANCE[dtype]
    assert_close(actual.detach().cpu().double(), expected.double(), rtol=tolerance, atol=tolerance)


def same_values_and_gradients(found, expected, weights, dtype=torch.float64):
    """The gradient is that of the finite entries. The others must add nothing to it."""
    close(found, expected.detach(), dtype)
    assert found.dtype == dtype
    scale = torch.linspace(0.5, 2, found.numel()).view(found.shape)
    gradients = torch.autograd.grad(found, weights, scale.to(dtype))
    finite = (expected * scale)[expected.isfinite()]
    truth = torch.autograd.grad(finite.sum(), weights, retain_graph=True)
    for actual, wanted in zip(gradients, truth, strict=True):
        close(actual, wanted, dtype)


def check_entropy_and_marginals(found, weights, truths, dtype=torch.float64):
    entropies, marginals = [], []
    for row, truth in enumerate(truths):
        counts = truth.counts[truth.scores > -math.inf]
        log_p = scores(counts, weights, row).log_softmax(0)
        entropies.append(-log_p.exp() @ log_p)
        marginals.append(log_p.exp() @ counts)
    same_values_and_gradients(found.entropy, torch.stack(entropies), weights, dtype)
    parts = torch.cat([part.reshape(len(truths), -1) for part in found.marginals], dim=1)
    same_values_and_gradients(parts.square(), torch.stack(marginals).square(), weights, dtype)


def check_topk(found, truths, k):
    """Each derivation's counts must appear as often as enumeration has them, in order of weight."""
    best = found.topk(k)
    for row, truth in enumerate(truths):
        order = truth.scores.argsort(descending=True)[: min(k, (truth.scores > -math.inf).sum())]
        rows = torch.stack([flatten(best, (rank, row)) for rank in range(k)])
        close(found.log_prob(best)[: len(order), row], truth.scores[order] - truth.log_z)
        close(rows[: len(order)], truth.counts[order])
        assert rows[len(order) :].count_nonzero() == 0


def check_samples(drawn, truth):
    """`drawn` is [samples, rules]. Outcomes too rare for the test are pooled."""
    seen, expected = Counter(map(tuple, drawn.tolist())), Counter()
    for counts, p in zip(truth.counts.tolist(), truth.probabilities.tolist(), strict=True):
        expected[tuple(counts)] += p * len(drawn)
    assert all(expected[counts] > 0 for counts in seen)
    ranked = [counts for counts, _ in expected.most_common()]
    common = [counts for counts in ranked if expected[counts] >= 5][:-1]
    assert len(common) >= 3
    tables = [[table[counts] for counts in common] for table in (seen, expected)]
    assert chisquare(*([*table, len(drawn) - sum(table)] for table in tables)).pvalue > 1e-4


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


@pytest.mark.parametrize(
    "b, dtype", [*product([math.inf, WIDE, 1], [torch.float64]), (math.inf, torch.float32)]
)
@pytest.mark.usefixtures("no_fallback", "no_definition")
def test_entropy_and_a_loss_on_the_marginals_equal_enumeration(grammar, backend, b, dtype, narrow):
    weights, expected = ragged(grammar, dtype)
    weights = [part.clone().requires_grad_() for part in weights]
    found = distribution(grammar, weights, SHAPES[grammar], b=b, backend=backend)
    check_entropy_and_marginals(found, weights, narrow[grammar] if b == 1 else expected, dtype)


@given(
    shapes=st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3)), min_size=1, max_size=3),
    forbidden=st.sampled_from([0.0, 0.3, 0.7]),
    b=st.sampled_from([math.inf, WIDE]),
    seed=st.integers(0, 99),
)
def test_any_lengths_and_forbidden_rules_give_what_enumeration_gives(
    grammar, shapes, forbidden, b, seed
):
    """Some of these pairs are empty, and some have no derivation."""
    generator = torch.Generator().manual_seed(seed)
    weights = [
        part.masked_fill(torch.rand(part.shape, generator=generator) < forbidden, -math.inf)
        for part in random_weights(grammar, len(shapes), 2, 3, seed)
    ]
    weights = [part.requires_grad_() for part in spoil_padding(weights, shapes)]
    truths = [Enumerated(grammar, weights, row, *shape) for row, shape in enumerate(shapes)]
    found = distribution(grammar, weights, shapes, b=b)
    close(found.partition, torch.stack([truth.log_z for truth in truths]))
    check_entropy_and_marginals(found, weights, truths)
    check_topk(found, truths, 4)


@pytest.mark.parametrize("b", [math.inf, WIDE, 1])
@pytest.mark.usefixtures("no_definition")
def test_topk_equals_enumeration(grammar, backend, b, narrow):
    if backend == "triton":
        pytest.skip("it hands the k best to the CPU's kernels, as the next test shows")
    weights, expected = ragged(grammar)
    found = distribution(grammar, weights, SHAPES[grammar], b=b, backend=backend)
    check_topk(found, narrow[grammar] if b == 1 else expected, 7 if backend == "torch" else 60)


@pytest.mark.usefixtures("no_fallback", "no_definition")
def test_the_exact_kernels_find_the_k_best_in_their_own_chart(grammar, kernel_backend):
    weights, expected = ragged(grammar)
    weights, shapes = [part[:4] for part in weights], SHAPES[grammar][:4]
    check_topk(distribution(grammar, weights, shapes, backend=kernel_backend), expected[:4], 5)


@pytest.mark.parametrize("b", [math.inf, 1])
@pytest.mark.usefixtures("no_fallback", "no_definition")
def test_samples_pass_a_chi_square_test(grammar, backend, b, narrow):
    torch.manual_seed(0)
    weights, expected = ragged(grammar)
    # The definition takes a pass for each draw, and the kernels one for each pair.
    copies, draws = (500, 4) if backend == "torch" else (2, 2000)
    many = [part[[0, 2]].repeat(copies, *[1] * (part.dim() - 1)) for part in weights]
    shapes = [SHAPES[grammar][0], SHAPES[grammar][2]] * copies
    drawn = distribution(grammar, many, shapes, b=b, backend=backend).sample((2, draws // 2))
    assert drawn.links.shape == (2, draws // 2, 2 * copies, 4, 3)
    rows = torch.cat([part.reshape(draws * copies, 2, -1) for part in drawn], dim=2)
    for place, row in enumerate((0, 2)):
        check_samples(rows[:, place], (narrow[grammar] if b == 1 else expected)[row])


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


@pytest.mark.parametrize("b", [math.inf, 1])
def test_the_definition_gives_third_derivatives(grammar, b):
    weights = [part.requires_grad_() for part in random_weights(grammar, 1, 2, 2)]
    assert torch.autograd.gradgradcheck(
        lambda *given: CLASSES[grammar](*given, b=b).entropy, weights, fast_mode=True
    )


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
    for row, (n, m) in enumerate(shapes):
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


@pytest.mark.parametrize("spread", [60.0, 2000.0])
@pytest.mark.usefixtures("no_definition")
def test_extreme_weights_keep_an_exact_chart_in_the_kernels(grammar, spread):
    shapes = SHAPES[grammar][:3]
    weights = random_weights(grammar, 3, 3, 3, seed=3, spread=spread)
    weights[0][:, 0, 0] = torch.finfo(torch.float32).min  # a mask, as networks often write one
    truths = [Enumerated(grammar, weights, row, *shape) for row, shape in enumerate(shapes)]
    found = distribution(grammar, [part.requires_grad_() for part in weights], shapes)
    check_entropy_and_marginals(found, weights, truths)
    check_topk(found, truths, 20)


@pytest.mark.parametrize("b", [math.inf, 5])
@pytest.mark.usefixtures("no_fallback")
def test_second_derivatives_and_the_k_best_equal_the_definition_at_awkward_sizes(grammar, b):
    shapes = [(6, 5), (2, 7)] + [(1 + k % 5, 1 + k % 7) for k in range(19)]  # three dual groups
    weights = spoil_padding(random_weights(grammar, len(shapes), 6, 7, seed=2), shapes)
    weights = [part.requires_grad_() for part in weights]
    found, defined = (
        distribution(grammar, weights, shapes, b=b, backend=name) for name in ("numba", "torch")
    )
    same_values_and_gradients(found.entropy, defined.entropy, weights)
    close(found.log_prob(found.topk(3)), defined.log_prob(defined.topk(3)).detach())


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
    with pytest.raises(TensorgramError, match="source is a NoneType"):
        build(pair, None, target)
    chart = build(pair, source, target)
    for call, message in [
        (lambda: chart.sample(3), r"Give a shape, such as \[10\]"),
        (lambda: chart.sample([10**12]), "GiB. Ask for fewer"),
        (lambda: chart.topk(10**12), "GiB. Ask for fewer"),
        (lambda: chart.log_prob_of_links(chart.argmax.links, chart.argmax.links), "`possible`"),
    ]:
        with pytest.raises(TensorgramError, match=message):
            call()
    with pytest.raises(TensorgramError, match="b=0"):
        build(pair, source, target, b=0)
    with pytest.raises(TensorgramError, match="GiB .* b=25"):
        build(*random_weights(grammar, 1, 500, 500))
