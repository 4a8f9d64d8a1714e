"""For a machine with a GPU: `pytest -m cuda`. That also runs the chart contract on the device."""

import math

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from tensorgram.charts.choice import choose_backend
from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.settings import DataSettings
from tensorgram.settings import Settings
from tensorgram.training.loop import train
from tests.charts.enumeration import flatten
from tests.charts.interpreter import needs_gpu, needs_interpreter
from tests.charts.test_contract import distribution, random_weights, spoil_padding


def likelihoods_and_links(corpus, **settings):
    trained = train(corpus, Settings(**settings))
    links = [
        line.tolist()
        for block in trained.decoder.blocks()
        for line in np.split(block.links, block.offsets[1:-1])
    ]
    return [entry["log_likelihood"] for entry in trained.iterations], links


@needs_interpreter
@pytest.mark.usefixtures("interpreted")
def test_training_through_the_interpreter_equals_torch(tmp_path):
    bitext = tmp_path / "bitext.txt"
    bitext.write_text("a b ||| y x\na ||| x\nb ||| y\n", encoding="utf-8")
    corpus = load_corpus(DataSettings(name="files", bitext=str(bitext)))
    ours, theirs = (
        likelihoods_and_links(corpus, estimator="em", iterations=2, device="cpu", backend=name)
        for name in ("triton", "torch")
    )
    assert ours[0] == pytest.approx(theirs[0], rel=1e-5) and ours[1] == theirs[1]


@pytest.mark.cuda
@needs_gpu
class TestOnDevice:
    @pytest.mark.filterwarnings("error::RuntimeWarning")
    def test_auto_chooses_the_kernels(self):
        assert choose_backend("auto", torch.device("cuda", 0)) == "triton"

    @pytest.mark.usefixtures("no_fallback", "poisoned_device_scratch")
    @pytest.mark.parametrize("b", [math.inf, 1, 25, 100])
    def test_a_full_batch_equals_the_cpu_and_repeats_to_the_bit(self, grammar, b):
        most = 13 if b == math.inf else 45
        shapes = [(1 + k % most, 1 + k * 7 % (most - 2)) for k in range(300)]
        weights = spoil_padding(random_weights(grammar, 300, most, most, spread=2.0), shapes)
        expected = distribution(grammar, weights, shapes, b=b)
        runs = []
        for _ in range(3):
            given = [part.cuda().requires_grad_() for part in weights]
            found = distribution(grammar, given, shapes, b=b, backend="triton")
            counts = flatten(torch.autograd.grad(found.partition.sum(), given), ...)
            runs.append((found.partition.detach().cpu(), counts, flatten(found.argmax, ...)))
        assert_close(runs[0][0], expected.partition)
        assert_close(runs[0][1], flatten(expected.marginals, ...))
        assert_close(found.log_prob(found.argmax).cpu(), expected.log_prob(expected.argmax))
        assert_close(runs[1:], runs[:2], rtol=0, atol=0)

    @pytest.mark.parametrize("backend_name", ["triton", "torch"])
    @pytest.mark.parametrize("estimator", ["em", "guided"])
    def test_training_equals_the_cpu(self, grammar, estimator, backend_name):
        corpus = load_corpus(DataSettings(name="demo", size=300))
        settings = {"grammar": grammar, "estimator": estimator, "iterations": 2}
        found = likelihoods_and_links(corpus, device="cuda", backend=backend_name, **settings)
        expected = likelihoods_and_links(corpus, device="cpu", **settings)
        assert found[0] == pytest.approx(expected[0], rel=1e-3)
        # Rounding decides between derivations that tie.
        assert np.mean([a == b for a, b in zip(found[1], expected[1], strict=True)]) >= 0.95
