"""What device=auto takes, on a machine that claims to have a card."""

import sys

import pytest
import torch

from tensorgram import TensorgramError
from tensorgram.charts import choice
from tensorgram.settings import Settings
from tensorgram.training import placement
from tensorgram.training.placement import check_device, device_note
from tests.charts.interpreter import needs_triton

pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="pretends to have a card")
CPU, CUDA, EM = torch.device("cpu"), torch.device("cuda", 0), Settings(estimator="em")


@pytest.fixture
def unusable_card(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    yield
    choice.kernel_problem.cache_clear()
    choice._kernels_are_sound.cache_clear()


@pytest.fixture
def card(monkeypatch, unusable_card):
    monkeypatch.setattr(placement, "_trial_problem", lambda device: None)


def check_kernels(monkeypatch, result):
    monkeypatch.setattr("tensorgram.charts.cuda.self_check.first_difference", lambda _: result)


def falls_back(settings, reason):
    note = device_note(settings)
    assert note.startswith("Using the CPU: ") and reason in note and "\n" not in note
    assert check_device(settings) == (CPU, "numba")


def test_without_a_card():
    falls_back(EM, "no CUDA device")
    assert device_note(Settings(device="cpu")) is None


def test_a_card_that_torch_cannot_use(unusable_card):
    falls_back(EM, "a trial operation failed on cuda:0")
    with pytest.raises(TensorgramError, match="trial operation failed.*device=cpu"):
        check_device(Settings(device="cuda"))


def test_without_triton(monkeypatch, card):
    monkeypatch.setitem(sys.modules, "triton", None)
    falls_back(EM, "Triton is not installed")
    assert check_device(Settings(estimator="em", backend="torch")) == (CUDA, "torch")
    assert check_device(Settings(device="cuda")) == (CUDA, "torch")


@needs_triton
@pytest.mark.filterwarnings("error")
def test_kernels_that_fail_their_check(monkeypatch, card):
    check_kernels(monkeypatch, "differ in log Z")
    falls_back(EM, "the Triton kernels differ in log Z")


@needs_triton
def test_a_sound_card_is_taken_but_not_for_the_guide(monkeypatch, card):
    check_kernels(monkeypatch, None)
    assert check_device(EM) == (CUDA, "triton") and device_note(EM) == "Using cuda:0."
    falls_back(Settings(), "device=cuda tries it")
    assert check_device(Settings(device="cuda")) == (CUDA, "triton")
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "2")
    falls_back(EM, "2 processes")
