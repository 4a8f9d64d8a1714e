"""The shapes in the signatures hold on every way through the aligner and the charts."""

import math

import pytest
import torch
from jaxtyping import TypeCheckError

import tensorgram
from tensorgram import Aligner
from tensorgram.evidence.encoder.encoder import unusable
from tests import shapes
from tests.training.corpora import demo

pytestmark = pytest.mark.usefixtures("checked_shapes")


def was_checked(room):
    return any(name.startswith(f"tensorgram.{room}.") for name in shapes.state.checked)


def test_a_wrong_shape_is_caught():
    assert unusable(torch.zeros(5, 2, 4)).shape == (5,)
    with pytest.raises(TypeCheckError):
        unusable(torch.zeros(5, 2, 4, 1))


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_training_and_aligning(grammar, estimator, backend):
    source, target = ([sentence[:4] for sentence in side] for side in demo(6))
    aligner = Aligner.train(
        source, target, grammar=grammar, estimator=estimator, backend=backend, device="cpu"
    )
    assert len(aligner.align(source[:2], target[:2])) == 2
    assert was_checked("charts")


def test_aligning_with_an_encoder(tiny_encoder):
    assert len(Aligner.pretrained(tiny_encoder, device="cpu").align(*demo(3))) == 3
    assert was_checked("evidence.encoder") and was_checked("linking")


@pytest.mark.parametrize("b", [math.inf, 3])
def test_the_distributions(grammar, b):
    torch.manual_seed(0)
    pair = torch.randn(2, 3, 4, 4) if grammar == "sbltg" else torch.randn(2, 3, 4)
    found = getattr(tensorgram, grammar.upper())(pair, -1.0, -1.0, b=b, backend="torch")
    assert found.log_prob(found.argmax).isfinite().all() and found.entropy.isfinite().all()
    assert found.marginals.pair.shape[:3] == (2, 3, 4)
    assert was_checked("charts")
