"""The SBITG with a weight for each bispan that a binary rule builds."""

import math
from functools import cache

import pytest
import torch

from tensorgram import SBITG, TensorgramError
from tests.charts.conftest import prepared
from tests.charts.enumeration import Enumerated, flatten, scores
from tests.charts.test_contract import (
    check_entropy_and_marginals,
    check_samples,
    check_topk,
    close,
    distribution,
    kept_bispans,
    random_weights,
    same_values_and_gradients,
    spoil_padding,
)

SHAPES = [(3, 2), (2, 2), (1, 1), (0, 3), (1, 0)]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(params=["numba", "logs", "torch"])
def backend(request):
    return prepared(request)


@cache
def spanned(oriented):
    """All that is no bispan of two tokens or more within the pair holds NaN."""
    weights = spoil_padding(random_weights("sbitg", len(SHAPES), 3, 3), SHAPES)
    generator = torch.Generator().manual_seed(1)
    span = torch.randn(len(SHAPES), 4, 4, 4, 4, *[2] * oriented, generator=generator).double()
    s, t, u, v = torch.meshgrid(*[torch.arange(4)] * 4, indexing="ij")
    for row, (n, m) in enumerate(SHAPES):
        span[row, (s > t) | (u > v) | (t > n) | (v > m) | (t - s + v - u < 2)] = math.nan
    span[0, 0, 2, 0, 1] = weights[0][0, 1, 1] = -math.inf
    weights = [part.requires_grad_() for part in (*weights, span)]
    return weights, [Enumerated("sbitg", weights, row, *shape) for row, shape in enumerate(SHAPES)]


@pytest.mark.parametrize("oriented", [False, True])
@pytest.mark.usefixtures("no_definition")
def test_every_quantity_equals_enumeration(backend, oriented):
    weights, truths = spanned(oriented)
    found = distribution("sbitg", weights, SHAPES, backend=backend)
    log_z = [scores(t.counts[t.scores.isfinite()], weights, row) for row, t in enumerate(truths)]
    same_values_and_gradients(
        found.partition, torch.stack([z.logsumexp(0) for z in log_z]), weights
    )
    assert found.marginals.span.shape == weights[5].shape
    check_entropy_and_marginals(found, weights, truths)
    check_topk(found, truths, 5)
    close(found.log_count, torch.tensor([len(z) for z in log_z]).double().log())
    close(found.log_prob(found.argmax), found.log_prob(found.topk(2))[0].detach())
    built = {node.bispan for node in found.parses()[0].nodes() if node.children}
    assert built == {tuple(place[:4]) for place in found.argmax.span[0].nonzero().tolist()}


@pytest.mark.usefixtures("no_fallback", "no_definition")
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_lanes_give_the_marginals_and_their_gradient_by_themselves(dtype):
    weights, truths = spanned(True)
    weights = [part.detach().to(dtype).requires_grad_() for part in weights]
    check_entropy_and_marginals(distribution("sbitg", weights, SHAPES), weights, truths, dtype)


@pytest.mark.usefixtures("no_definition")
def test_samples_pass_a_chi_square_test():
    torch.manual_seed(0)
    weights, truths = spanned(True)
    drawn = distribution("sbitg", weights, SHAPES).sample([2000])
    check_samples(torch.cat([part[:, 1].reshape(2000, -1) for part in drawn], dim=1), truths[1])


@pytest.mark.usefixtures("no_definition")
@pytest.mark.parametrize("swapped", [False, True])
def test_kl_between_charts_with_and_without_spans(swapped):
    weights, truths = spanned(True)
    plain = [part.requires_grad_() for part in random_weights("sbitg", len(SHAPES), 3, 3, seed=2)]
    expected = []
    for row, truth in enumerate(truths):
        own = truth.counts[:, : len(flatten(plain, row))]
        log_p, log_q = scores(truth.counts, weights, row), scores(own, plain, row).log_softmax(0)
        alive = log_p.isfinite()
        log_p, log_q = log_p[alive].log_softmax(0), log_q[alive]
        log_p, log_q = (log_q, log_p) if swapped else (log_p, log_q)
        infinite = swapped and not alive.all()
        expected.append(torch.tensor(math.inf) if infinite else log_p.exp() @ (log_p - log_q))
    p, q = (distribution("sbitg", given, SHAPES) for given in (weights, plain))
    found = q.kl(p) if swapped else p.kl(q)
    same_values_and_gradients(found, torch.stack(expected), weights + plain)


def test_a_beam_falls_back_to_the_definition_and_says_so():
    weights, everything = spanned(True)
    with pytest.warns(RuntimeWarning, match="kernel for `span`.*torch definition"):
        found = distribution("sbitg", weights, SHAPES, b=2)
        partition = found.partition
    quiet = distribution("sbitg", weights, SHAPES, b=2, backend="torch")
    truth = Enumerated("sbitg", weights, 0, *SHAPES[0], kept_bispans(quiet, 0))
    close(partition[0], truth.log_z)
    close(flatten(quiet.marginals, 0), truth.marginals)
    assert truth.log_z < everything[0].log_z


def test_a_beam_ranks_by_the_spans_too():
    weights = random_weights("sbitg", 1, 5, 5)
    span = torch.zeros(1, 6, 6, 6, 6, dtype=torch.float64)
    plain = SBITG(*weights, b=1, backend="torch")
    close(SBITG(*weights, span=span, b=1, backend="torch").partition, plain.partition)
    assert (0, 2, 3, 5) not in kept_bispans(plain, 0)
    span[0, 0, 2, 3, 5] = 50.0
    assert (0, 2, 3, 5) in kept_bispans(SBITG(*weights, span=span, b=1, backend="torch"), 0)


def test_a_span_of_the_wrong_shape_is_refused():
    with pytest.raises(TensorgramError, match=r"span has shape .* \[1, 3, 3, 4, 4\] is expected"):
        SBITG(torch.zeros(1, 2, 3), 0.0, 0.0, span=torch.zeros(1, 2, 2, 3, 3))
