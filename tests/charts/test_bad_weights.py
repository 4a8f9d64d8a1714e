"""No weight can make a CPU kernel write outside its arrays, or spoil another pair."""

import math

import numpy as np
import pytest
import torch

from tensorgram.charts import numba_backend
from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.rules import Rules, Search
from tensorgram.compiling import simd
from tests.charts.test_contract import CLASSES, close, random_weights

MARGIN, SIZE = 1 << 14, 12


@pytest.fixture
def overruns(monkeypatch):
    """Surround each scratch array with a pattern. Returns a function that counts broken ones."""
    allocate, margins = simd.scratch, []

    def guarded(size, dtype):
        whole = allocate(size + 2 * MARGIN, dtype)
        margins.extend([whole[:MARGIN], whole[-MARGIN:]])
        whole[:MARGIN] = whole[-MARGIN:] = 77
        return whole[MARGIN:-MARGIN]

    monkeypatch.setattr(simd, "scratch", guarded)
    return lambda: sum(bool((margin != 77).any()) for margin in margins)


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e30, 709.0, -740.0])
@pytest.mark.parametrize("search", [Search(2, True), Search(2, False), Search(None, True)])
def test_the_kernels_stay_within_their_arrays(grammar, search, bad, overruns):
    """Pair 0 is sound. Each other one has the bad weight in one place, one row or a whole part."""
    rules, generator = GRAMMARS[grammar], np.random.default_rng(0)
    pairs, singletons, structure = rules.layout[:3]
    shapes = (SIZE, SIZE, pairs), (SIZE, singletons), (SIZE, singletons), (structure,)
    weights = Rules(*(torch.from_numpy(generator.normal(size=(13, *shape))) for shape in shapes))
    for number, part in enumerate(weights):
        first, second, third = part[1 + 3 * number : 4 + 3 * number]
        first.view(-1)[first.numel() // 2] = second[0] = third[:] = bad
    lengths = torch.full((13, 2), SIZE)
    found = numba_backend.parse(rules, weights, lengths, search, True, True)
    numba_backend.moments(rules, weights, lengths, search, True, weights, None)
    numba_backend.derivations(rules, weights, lengths, search, 3, None)
    assert overruns() == 0
    alone = numba_backend.parse(rules, weights.rows([0]), lengths[:1], search, True, True)
    assert found.log_z[0] == alone.log_z[0] and torch.equal(found.nodes[0], alone.nodes[0])
    if not math.isfinite(bad):
        assert not found.log_z[3::3].isfinite().any()


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.usefixtures("no_definition")
def test_a_weight_that_is_no_number_shows_in_its_own_pair_alone(grammar, bad):
    weights = random_weights(grammar, 2, 4, 4)
    expected = CLASSES[grammar](*weights).entropy
    weights[0][1, 2, 2] = bad
    chart = CLASSES[grammar](weights[0].requires_grad_(), *weights[1:])
    (gradient,) = torch.autograd.grad(chart.entropy.sum(), weights[0])
    close(chart.entropy[0], expected[0])
    assert chart.partition[1].isnan() and chart.entropy[1].isnan()
    assert gradient[0].isfinite().all() and gradient[1].isnan().any()
    assert chart.sample([2]).pair[:, 1].count_nonzero() == 0
