import math
import os

import numpy as np
import pytest
import torch

from tensorgram.charts import torch_backend
from tensorgram.charts.chart import Chart
from tensorgram.charts.rules import Parse, Rules
from tensorgram.compiling import simd
from tests.charts import interpreter

KERNEL_BACKENDS = [
    "numba",
    pytest.param("triton", marks=interpreter.needs_interpreter),
    pytest.param("triton_on_gpu", marks=[pytest.mark.cuda, interpreter.needs_gpu]),
]
#: The cases that the interpreter has no time for, by test. A GPU runs them all, and so does the
#: interpreter with TENSORGRAM_ALL_CASES=1.
TOO_SLOW_TO_INTERPRET = {
    # Hundreds of parses. Enumeration checks the gradients too.
    "test_first_and_second_derivatives": lambda **_: True,
    # Each ranking still meets both widths, and weights with and without ties.
    "test_narrow_beam_equals_the_definition": lambda b, ranking, tied, **_: (
        (b == 1) ^ (ranking == "plain") ^ tied
    ),
    "test_extreme_weights_stay_exact": lambda spread, **_: spread < 100,
    "test_accepted_permutations": lambda size, **_: size > 3,
    # The CPU's kernels draw the samples, and the partition here is of thousands of pairs.
    "test_samples_pass_a_chi_square_test": lambda **_: True,
    # One grammar is exact and one has a beam. `test_triton.py` holds all four to the definition.
    "test_entropy_and_a_loss_on_the_marginals_equal_enumeration": lambda grammar, b, dtype, **_: (
        dtype == torch.float32 or b != (math.inf if grammar == "sbltg" else 1)
    ),
}


def pytest_collection_modifyitems(items):
    """Under a beam, "logs" would only repeat "numba"."""

    def repeats(item):
        given = item.callspec.params if hasattr(item, "callspec") else {}
        return given.get("backend") == "logs" and given.get("b", math.inf) != math.inf

    items[:] = [item for item in items if not repeats(item)]


@pytest.fixture(params=["sbltg", "sbitg"])
def grammar(request):
    return request.param


@pytest.fixture(params=["torch", "logs", *KERNEL_BACKENDS])
def backend(request):
    return prepared(request)


@pytest.fixture(params=KERNEL_BACKENDS)
def kernel_backend(request):
    return prepared(request)


def prepared(request):
    if request.param == "logs":  # it gets the exact pairs that the lanes give up on: here, all
        request.getfixturevalue("exact_charts_in_logs")
        return "numba"
    if request.param == "triton_on_gpu":
        request.getfixturevalue("kernels_on_gpu")
        return "triton"
    if request.param == "triton":
        too_slow = TOO_SLOW_TO_INTERPRET.get(request.node.originalname)
        hurried = not os.environ.get("TENSORGRAM_ALL_CASES")
        if hurried and too_slow and too_slow(**request.node.callspec.params):
            pytest.skip("too slow for the interpreter, unless TENSORGRAM_ALL_CASES=1")
        request.getfixturevalue("kernels_interpreted_once")
    return request.param


@pytest.fixture
def exact_charts_in_logs(monkeypatch):
    from tensorgram.charts import log_backend, numba_backend

    def rerouted(name):
        usual = getattr(numba_backend, name)

        def ask(grammar, weights, lengths, search, *rest):
            if search.beam is not None:
                return usual(grammar, weights, lengths, search, *rest)
            return getattr(log_backend, name)(grammar, weights.double(), lengths, search, *rest)

        return ask

    for name in ("parse", "moments", "derivations"):
        monkeypatch.setattr(numba_backend, name, rerouted(name))


@pytest.fixture
def poisoned_device_scratch(monkeypatch):
    from tensorgram.charts.cuda import launch

    allocate = launch.scratch

    def poisoned(like, size, dtype):
        # The largest int64 is a NaN too, when read as a float.
        poison = torch.nan if dtype.is_floating_point else torch.iinfo(dtype).max
        return allocate(like, size, dtype).fill_(poison)

    monkeypatch.setattr(launch, "scratch", poisoned)


@pytest.fixture
def interpreted(monkeypatch, poisoned_device_scratch):
    interpreter.hurry(monkeypatch)


@pytest.fixture(scope="session")
def interpreted_parses():
    return {}


@pytest.fixture
def kernels_interpreted_once(monkeypatch, interpreted, interpreted_parses):
    """Let one run of the kernels answer all the questions that tests ask about one input."""
    from tensorgram.charts import triton_backend

    parse = triton_backend.parse

    def remembered(grammar, weights, lengths, search, counts, best):
        tensors = (part.detach().numpy() for part in (*weights, lengths))
        key = (grammar, search, *((array.shape, array.tobytes()) for array in tensors))
        if key not in interpreted_parses:
            interpreted_parses[key] = parse(grammar, weights, lengths, search, True, True)
        return copy_to_cpu(interpreted_parses[key], counts, best)

    monkeypatch.setattr(triton_backend, "parse", remembered)


@pytest.fixture
def kernels_on_gpu(monkeypatch, poisoned_device_scratch):
    """Carry the contract's CPU tensors to the device and back."""
    from tensorgram.charts import choice, triton_backend

    parse, moments = triton_backend.parse, triton_backend.moments

    def carried(grammar, weights, lengths, search, counts, best):
        weights = Rules(*(part.cuda() for part in weights))
        return copy_to_cpu(parse(grammar, weights, lengths, search, counts, best), counts, best)

    def carried_moments(grammar, weights, lengths, search, counts, *others):
        weights, *others = (r and Rules(*(part.cuda() for part in r)) for r in (weights, *others))
        return copy_to_cpu(
            moments(grammar, weights, lengths, search, counts, *others), counts, False
        )

    monkeypatch.setattr(choice, "_require_triton", lambda device: None)
    monkeypatch.setattr(triton_backend, "parse", carried)
    monkeypatch.setattr(triton_backend, "moments", carried_moments)


def copy_to_cpu(found, counts, best):
    return Parse(
        found.log_z.to("cpu", copy=True),
        Rules(*(part.to("cpu", copy=True) for part in found.counts)) if counts else None,
        found.nodes.to("cpu", copy=True) if best else None,
        found.product and Rules(*(part.to("cpu", copy=True) for part in found.product)),
    )


@pytest.fixture(autouse=True)
def poisoned_scratch(monkeypatch):
    """Make a kernel that reads what it never wrote fail."""
    allocate = simd.scratch

    def poisoned(size, dtype):
        array = allocate(size, dtype)
        array.fill(np.nan if array.dtype.kind == "f" else np.iinfo(dtype).max)
        return array

    monkeypatch.setattr(simd, "scratch", poisoned)


@pytest.fixture
def no_fallback(monkeypatch):
    """Keep a slower chart from covering for a kernel that gives up."""
    monkeypatch.setattr(Chart, "_redo_out_of_range", lambda *args: None)
    monkeypatch.setattr(Chart, "_failures", lambda *args: [])


@pytest.fixture
def no_definition(monkeypatch, request):
    """Fail if a quantity comes from the torch definition, unless that is the back end tested."""
    if "backend" not in request.fixturenames or request.getfixturevalue("backend") != "torch":
        monkeypatch.delattr(torch_backend, "forest")
