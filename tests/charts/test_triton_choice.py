"""When the Triton kernels are chosen, refused or passed over."""

import sys

import pytest
import torch

from tensorgram import SBITG, TensorgramError
from tensorgram.charts import choice
from tensorgram.charts.choice import choose_backend
from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.rules import Search
from tests.charts.interpreter import needs_interpreter, needs_triton

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CUDA = torch.device("cuda", 0)


@pytest.fixture(autouse=True)
def unchecked():
    caches = choice._kernels_are_sound, choice.kernel_problem
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()


@pytest.fixture
def checks(monkeypatch, interpreted):
    """Lets the interpreter stand in for the device, on a smaller batch, and lists the checks."""
    from tensorgram.charts.cuda import self_check

    check, devices = self_check.first_difference, []

    def on_cpu(device):
        devices.append(device)
        return check(torch.device("cpu"))

    monkeypatch.setattr(self_check, "first_difference", on_cpu)
    monkeypatch.setattr(self_check, "SHAPES", [(2, 1)])
    return devices


def test_without_triton_auto_is_torch_and_triton_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "triton", None)
    assert choose_backend("auto", CUDA) == "torch"
    with pytest.raises(TensorgramError, match="not installed. Run `pip install triton`"):
        choose_backend("triton", CUDA)


@needs_triton
def test_an_old_triton_is_refused(monkeypatch):
    monkeypatch.setattr("triton.__version__", "3.2.0")
    with pytest.raises(TensorgramError, match="Triton 3.3 or later, not 3.2.0"):
        choose_backend("triton", CUDA)


@needs_triton
def test_the_cpu_needs_the_interpreter(monkeypatch):
    monkeypatch.setattr("tensorgram.charts.cuda.launch.INTERPRETED", False)
    with pytest.raises(TensorgramError, match="not on cpu.*TRITON_INTERPRET=1"):
        SBITG(torch.zeros(1, 2, 2), 0.0, 0.0, backend="triton")
    assert choose_backend("triton", CUDA) == "triton"
    assert choose_backend("auto", torch.device("cpu")) == "numba"


@needs_interpreter
def test_sound_kernels_are_checked_once_and_chosen(checks):
    state = torch.get_rng_state()
    with torch.inference_mode():
        assert choose_backend("auto", CUDA) == choose_backend("auto", CUDA) == "triton"
    assert checks == [CUDA] and torch.equal(torch.get_rng_state(), state)


@needs_interpreter
@pytest.mark.parametrize(
    ("helper", "sabotage", "complaint"),
    [
        ("products._add", lambda *_: None, "differ .* in the second derivatives of sbltg"),
        (
            "passes._exp",
            lambda x, single: x * 0.0 + 1.0,
            "differ .* in the log Z of sbltg with b=inf",
        ),
        ("passes._add", lambda *_: None, "differ .* in the counts of sbltg"),
        ("passes._trace", lambda *_: None, "differ .* in the best parse of sbltg"),
        ("passes._inside", None, r"did not compile or run \(InterpreterError"),
    ],
)
def test_sabotaged_kernels_give_one_warning_and_torch(
    checks, monkeypatch, helper, sabotage, complaint
):
    monkeypatch.setattr(f"tensorgram.charts.cuda.{helper}", sabotage)
    with pytest.warns(RuntimeWarning, match=f"{complaint}.*Using backend=torch"):
        assert choose_backend("auto", CUDA) == "torch"
    assert choose_backend("auto", CUDA) == "torch"
    assert checks == [CUDA]


@needs_triton
@pytest.mark.parametrize("other", [Search(None, True), Search(39, True), Search(40, False)])
def test_the_check_would_notice_a_beam_that_keeps_other_items(grammar, other):
    from tensorgram.charts import torch_backend
    from tensorgram.charts.cuda import self_check

    rules, lengths = GRAMMARS[grammar], torch.tensor(self_check.SHAPES[:1])
    search, dtype = self_check.TRIALS[1]
    weights = self_check.random_weights(rules, lengths, dtype)
    found = torch_backend.parse(rules, weights, lengths, other, True, True)
    assert self_check.difference(rules, weights, lengths, search, found) == "log Z"
