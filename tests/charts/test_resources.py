"""Where the charts run, and what they hold on to."""

import gc
import math

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from tensorgram.charts import semirings
from tensorgram.charts.chart import Chart
from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.rules import Rules, Search
from tensorgram.compiling.jit import using_threads
from tests.charts.test_contract import CLASSES, definition, distribution, random_weights


@pytest.mark.parametrize("search", [Search(None, True), Search(3, True), Search(3, False)])
def test_the_torch_chart_reads_nothing_back_to_the_host(grammar, search):
    rules, lengths = GRAMMARS[grammar], torch.tensor([(3, 1), (2, 2)])
    shapes = [
        (3, 2, rules.layout[0]),
        (3, rules.layout[1]),
        (2, rules.layout[1]),
        (rules.layout[2],),
    ]
    weights = Rules(*(torch.empty(2, *shape, device="meta") for shape in shapes))
    chart = Chart(rules, search, "torch")
    assert chart.parse(weights, lengths, counts=True, best=True).nodes.is_meta
    product = chart.moments(weights, lengths, True, weights).product
    assert product.pair.is_meta and product.pair.shape == weights.pair.shape


class LargestTensor(TorchDispatchMode):
    size = 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        if isinstance(result, torch.Tensor):
            self.size = max(self.size, result.numel())
        return result


def test_a_beam_never_allocates_the_whole_chart(grammar):
    found = CLASSES[grammar](*random_weights(grammar, 1, 40, 40), b=2, backend="torch")
    with LargestTensor() as largest:
        assert definition(found).inside(semirings.Log).isfinite()
    assert 40 * 40 <= largest.size < math.comb(42, 2) ** 2 / 4


@pytest.mark.usefixtures("no_fallback")
@pytest.mark.parametrize("ranking", ["plain", "lookahead"])
@pytest.mark.parametrize("b", [1, 25])
def test_long_and_lopsided_pairs_have_a_parse(grammar, b, ranking):
    shapes = [(250, 240), (1, 250), (250, 2)]
    weights = [part - 9 for part in random_weights(grammar, 3, 250, 250, dtype=torch.float32)]
    found = distribution(grammar, weights, shapes, b=b, ranking=ranking)
    for parts in (found.marginals, found.argmax):
        for row, (n, _) in enumerate(shapes):
            consumed = parts.links[row].sum(1) + parts.source[row].view(250, -1).sum(1)
            torch.testing.assert_close(consumed[:n], torch.ones(n), atol=1e-4, rtol=0)


@pytest.mark.parametrize("b", [math.inf, 4])
def test_results_depend_on_neither_threads_nor_neighbours(grammar, b):
    shapes = [(1 + k % 9, 1 + k % 7) for k in range(40)]
    weights = random_weights(grammar, 40, 9, 7, dtype=torch.float32)
    with using_threads(3):
        together = distribution(grammar, weights, shapes, b=b).marginals
    for row in (3, 26, 39):
        alone = distribution(grammar, [w[row : row + 1] for w in weights], [shapes[row]], b=b)
        assert torch.equal(alone.marginals.pair[0], together.pair[row])


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_calls_leave_no_tensors_behind(grammar, backend):
    weights = [part.requires_grad_() for part in random_weights(grammar, 2, 2, 2)]

    def tensors_after(calls):
        for _ in range(calls):
            found = CLASSES[grammar](*weights, b=2, backend=backend)
            (found.log_prob(found.sample()).sum() + found.marginals.pair.sum()).backward()
        return sum(type(thing) is torch.Tensor for thing in gc.get_objects())

    gc.collect()
    gc.disable()  # a reference cycle would hold charts until the collector came by
    try:
        assert tensors_after(1) == tensors_after(5)
    finally:
        gc.enable()
