"""The part of the chart contract that a training loop relies on: torch's modes and transforms."""

import logging

import pytest
import torch
from torch.nn.functional import binary_cross_entropy
from torch.testing import assert_close
from torch.utils.checkpoint import checkpoint

from tensorgram import SBITG, SBLTG, TensorgramError
from tensorgram.charts import numba_backend, operators
from tensorgram.compiling.clock import COMPILE_CLOCK
from tests.charts.test_contract import CLASSES, random_weights

GOLD = torch.tensor([[[1, 1, 0], [0, 0, 1], [0, 0, 0]], [[0, 1, 0], [1, 0, 0], [0, 0, 0]]])
LENGTHS = {"source_lengths": torch.tensor([3, 2]), "target_lengths": [3, 2]}


@pytest.fixture(params=["numba", "torch"])
def backend(request):
    return request.param


@pytest.fixture(params=[None, 4])
def b(request):
    return request.param


def scores(*leading):
    generator = torch.Generator().manual_seed(0)
    return torch.randn(*leading, 2, 3, 3, generator=generator, dtype=torch.float64)


def every_loss(grammar, **options):
    """A function of [2, 3, 3] scores that reads each differentiable quantity."""

    def loss(pair):
        p = CLASSES[grammar](pair, pair.sum(2), -1.0, **LENGTHS, **options)
        q = CLASSES[grammar](pair.sin(), 0.0, 0.0, **LENGTHS)
        gold = p.log_prob_of_links(GOLD, nearest=True) + q.log_prob_of_links(GOLD.tril())
        best = p.log_prob(p.argmax) + p.log_prob(p.topk(2))[1]
        terms = p.partition + p.entropy + p.kl(q) + p.log_count + gold.clamp(min=-50) + best
        return terms.sum() + p.marginals.links.square().sum()

    return loss


def value_and_gradient(loss, pair):
    pair = pair.clone().requires_grad_()
    value = loss(pair)
    return value.detach(), torch.autograd.grad(value, pair)[0]


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_a_reading_without_gradients_does_not_spoil_a_later_one(grammar, backend, mode):
    def loss(pair, peek):
        chart = CLASSES[grammar](pair, 0.0, 0.0, backend=backend)
        if peek:
            with mode():
                assert not chart.partition.requires_grad
                assert not chart.marginals.links.requires_grad and not chart.entropy.requires_grad
                chart.partition.zero_(), chart.marginals.pair.zero_()
        gold = chart.log_prob_of_links(torch.eye(2)[None])
        return (chart.entropy + chart.marginals.links[:, 0, 0] - gold).sum()

    pair = torch.zeros(1, 2, 2, dtype=torch.float64)
    peeked, plain = (value_and_gradient(lambda x, p=p: loss(x, p), pair) for p in (True, False))
    assert_close(peeked, plain)


def test_the_gradient_of_a_gold_loss_after_logging_log_z():
    pair = torch.zeros(1, 2, 2, requires_grad=True)
    chart = SBITG(pair, -2.0, -2.0)
    with torch.no_grad():
        assert chart.partition.isfinite()
    (-chart.log_prob_of_links(torch.eye(2)[None])).backward()
    expected = torch.tensor([[[-0.588, 0.412], [0.412, -0.588]]])
    assert_close(pair.grad, expected, atol=1e-3, rtol=0)


def test_a_chart_built_without_gradients_never_has_one(grammar):
    pair = scores().requires_grad_()
    with torch.no_grad():
        teacher = CLASSES[grammar](pair, 0.0, 0.0)
    assert not teacher.partition.requires_grad
    assert not teacher.log_prob(teacher.argmax).requires_grad


def test_checkpoints_and_functional_transforms_change_nothing(grammar, backend, b):
    loss, pairs = every_loss(grammar, b=b, backend=backend), scores(2)
    expected = [value_and_gradient(loss, pair) for pair in pairs]
    assert expected[0][1].count_nonzero() >= 13
    values, gradients = map(torch.stack, zip(*expected, strict=True))
    checkpointed = value_and_gradient(lambda x: checkpoint(loss, x, use_reentrant=False), pairs[0])
    assert_close(checkpointed, expected[0])
    assert_close(torch.func.grad(loss)(pairs[0]), gradients[0])
    assert_close(torch.vmap(torch.func.grad_and_value(loss))(pairs), (gradients, values))
    assert_close(value_and_gradient(lambda x: torch.vmap(loss)(x).sum(), pairs)[1], gradients)


@pytest.mark.usefixtures("no_definition")
def test_the_jacobian_of_the_marginals_is_the_hessian(grammar):
    def chart(pair):
        return CLASSES[grammar](pair, 0.0, 0.0)

    hessian = torch.func.jacrev(torch.func.grad(lambda x: chart(x).partition.sum()))(scores())
    assert_close(torch.func.jacrev(lambda x: chart(x).marginals.links)(scores()), hessian)
    links = chart(scores()).marginals.links.flatten()
    assert_close(hessian.reshape(18, 18).diagonal(), links * (1 - links))


def test_vmap_draws_samples_and_maps_over_lengths_and_links(grammar):
    def ask(pair, lengths, links):
        chart = CLASSES[grammar](pair, 0.0, 0.0, source_lengths=lengths)
        drawn = chart.sample([2])
        consumed = drawn.links.sum((-1, -2)) + drawn.source.flatten(2).sum(-1)
        return consumed, chart.log_prob_of_links(links, nearest=True)

    given = scores(2), torch.tensor([[3, 1], [2, 3]]), torch.stack([GOLD, GOLD.flip(1)])
    found = torch.vmap(ask, randomness="different")(*given)
    assert_close(found, tuple(map(torch.stack, zip(*map(ask, *given), strict=True))))


def test_every_quantity_works_in_inference_mode(grammar, backend, b):
    loss = every_loss(grammar, b=b, backend=backend)
    expected = loss(scores())
    with torch.inference_mode():
        assert_close(loss(scores()), expected)
        chart = CLASSES[grammar](scores(), 0.0, 0.0, b=b, backend=backend)
        assert chart.log_prob(chart.sample([3])).isfinite().all()


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
def test_half_precision_is_computed_in_float32(grammar, dtype):
    vectors = scores().float().requires_grad_()
    with torch.autocast("cpu", dtype=dtype):
        pair = vectors @ vectors.mT
        found = every_loss(grammar)(pair)
        partition = CLASSES[grammar](pair, 0.0, 0.0).partition
    assert pair.dtype == dtype and found.dtype == torch.float32
    assert torch.equal(partition, CLASSES[grammar](pair.float(), 0.0, 0.0).partition)
    assert torch.autograd.grad(found, vectors)[0].isfinite().all()


def test_torch_compile_makes_one_graph(grammar):
    loss = every_loss(grammar, b=4 if grammar == "sbltg" else None)
    compiled = torch.compile(loss, backend="aot_eager", fullgraph=True)
    assert_close(value_and_gradient(compiled, scores()), value_and_gradient(loss, scores()))
    torch.compiler.reset()


def test_a_compiled_chart_takes_other_sizes_and_still_checks_its_lengths():
    def loss(pair, lengths):
        chart = SBLTG(pair, -1.0, -1.0, source_lengths=lengths)
        return chart.partition + chart.entropy + 0 * chart.sample([2]).links.sum()

    compiled = torch.compile(loss, backend="aot_eager", fullgraph=True, dynamic=True)
    compiled(torch.zeros(2, 3, 5).double(), torch.tensor([3, 1]))
    pair, lengths = torch.zeros(3, 7, 6).double(), torch.tensor([7, 2, 5])
    with torch.compiler.set_stance("fail_on_recompile"):
        assert_close(compiled(pair, lengths), loss(pair, lengths))
        with pytest.raises(TensorgramError, match="source_lengths must be"):
            compiled(pair, lengths + 1)
    torch.compiler.reset()


def test_after_a_graph_break_the_compiler_keeps_out_of_the_kernels():
    traced = []

    def record(graph, _):
        traced.extend(node.meta.get("stack_trace") or "" for node in graph.graph.nodes)
        return graph.forward

    def trees(pair):
        for _ in range(1):  # a break within a loop leaves the whole function to Python
            found = SBLTG(pair, 0.0, 0.0).parses()
        return found

    assert torch.compile(trees, backend=record)(scores()) == trees(scores())
    assert traced and not any("charts/chart.py" in trace for trace in traced)
    torch.compiler.reset()


def test_a_marginal_is_a_probability(grammar, b):
    weights = random_weights(grammar, 64, 6, 6, dtype=torch.float32)
    diagonal = torch.eye(6).view(6, 6, *[1] * (weights[0].dim() - 3))
    pair = (weights[0] + 25 * diagonal).requires_grad_()
    links = CLASSES[grammar](pair, *weights[1:], b=b).marginals.links
    assert links.max() == 1 and links.min() >= 0
    binary_cross_entropy(links, torch.eye(6).expand_as(links)).backward()
    assert pair.grad.isfinite().all()


def test_weights_broadcast():
    pair, by_token, by_kind = scores(), scores()[:, 0], torch.tensor([0.5, -1.0]).double()
    whole = pair[..., None].expand(2, 3, 3, 4), by_token[..., None].expand(2, 3, 2)
    expected = SBLTG(*whole, by_kind.expand(2, 3, 2), torch.ones(2)).marginals
    assert_close(SBLTG(pair, by_token, by_kind, torch.ones(1)).marginals, expected)
    assert_close(SBLTG(pair[..., None], by_token[..., None], [0.5, -1.0], 1).marginals, expected)
    expected = SBITG(pair, by_token[:, :1].expand(2, 3), by_token[0].expand(2, 3)).marginals
    assert_close(SBITG(pair, by_token[:, :1], by_token[0]).marginals, expected)
    with pytest.raises(TensorgramError, match=r"pair has shape \[2, 3, 3, 2\]"):
        SBLTG(whole[0][..., :2], 0.0, 0.0)
    with pytest.raises(TensorgramError, match=r"source has shape \[3, 2\], but \[2, 3, 2\]"):
        SBLTG(pair, by_token.T, 0.0)


def test_the_first_compilation_is_announced_once(monkeypatch, caplog):
    def compiling(*arguments, parse=numba_backend.parse):
        COMPILE_CLOCK.start()
        COMPILE_CLOCK.stop()
        return parse(*arguments)

    monkeypatch.setattr(numba_backend, "parse", compiling)
    operators._announce_compiling.cache_clear()
    with caplog.at_level(logging.WARNING, "tensorgram"):
        for _ in range(2):
            assert SBITG(scores(), 0.0, 0.0).partition.isfinite().all()
    assert caplog.text.count("compiling chart kernels") == 1
