"""What device=auto takes, on a machine that claims to have a card."""

import sys

import numpy as np
import pytest
import torch

from tensorgram import TensorgramError
from tensorgram.charts import choice
from tensorgram.estimators.machine import Ranks
from tensorgram.settings import Settings
from tensorgram.training import devices, placement
from tensorgram.training.placement import check_device, device_note
from tests.charts.interpreter import needs_triton
from tests.training.corpora import demo_corpus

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


@pytest.fixture
def four_cards(monkeypatch, card):
    """A function that gives the machine which a process would get, on cards of 16 GiB."""
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr(devices, "_free_memory", lambda device: 16 << 30)
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: torch.enable_grad())

    def machine(device, ranks=None, **variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))
        settings = Settings(estimator="em", backend="torch", device=device)
        return devices.workspace(demo_corpus(2), settings, ranks or Ranks()).machine

    return machine


@pytest.mark.parametrize(
    ("device", "jobs", "cards", "gibibytes"),
    [
        ("auto", 4, [0, 1, 2, 3], [8, 8, 8, 8]),
        ("cuda", 6, [0, 1, 2, 3, 0, 1], [4, 4, 8, 8, 4, 4]),
        ("cuda:1", 4, [1, 1, 1, 1], [2, 2, 2, 2]),
    ],
)
def test_side_by_side_jobs_get_a_card_each_or_divide_one(
    four_cards, device, jobs, cards, gibibytes
):
    found = [four_cards(device, LOCAL_WORLD_SIZE=jobs, LOCAL_RANK=seat) for seat in range(jobs)]
    assert [machine.device.index for machine in found] == cards
    assert [machine.chart_bytes >> 30 for machine in found] == gibibytes


def test_several_ranks_are_refused_one_card(four_cards):
    torchrun = {"WORLD_SIZE": 2, "RANK": 1, "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": 1}
    with pytest.raises(TensorgramError, match="2 processes on one card.*device=cuda,"):
        four_cards("cuda:0", **torchrun, LOCAL_WORLD_SIZE=2, LOCAL_RANK=1)
    assert four_cards("cuda").device.index == 1
    assert four_cards("cuda:2", LOCAL_WORLD_SIZE=1).device.index == 2  # one rank on each node


class BesideAnother(Ranks):
    """The other rank answers in turn whether it has a card, and how much memory is free."""

    size = 2

    def __init__(self, *answers):
        self.answers = iter(answers)

    def collect(self, array):
        yield from (array, np.array([next(self.answers)]))


def test_ranks_agree_on_the_least_memory_and_on_the_kind_of_device(four_cards):
    machine = four_cards("auto", BesideAnother(True, 2 << 30))
    assert (machine.device, machine.lexicon_bytes) == (CUDA, 2 << 30)
    with pytest.warns(UserWarning, match="another process of this run has no usable GPU"):
        assert four_cards("auto", BesideAnother(False, 2 << 30)).device == CPU
