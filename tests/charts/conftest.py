import os

import numpy as np
import pytest
import torch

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
    # Hundreds of parses. Enumeration checks the gradient, and the torch definition gives the rest.
    "test_first_and_second_derivatives": lambda **_: True,
    # Each ranking still meets both widths, and weights with and without ties.
    "test_narrow_beam_equals_the_definition": lambda b, ranking, tied, **_: (
        (b == 1) ^ (ranking == "plain") ^ tied
    ),
    "test_extreme_weights_stay_exact": lambda spread, **_: spread < 100,
    "test_accepted_permutations": lambda size, **_: size > 3,
    # These spend their time in the torch definition, whichever the back end.
    "test_sample_frequencies": lambda **_: True,
    "test_entropy_and_topk_equal_enumeration": lambda **_: True,
}


@pytest.fixture(params=["sbltg", "sbitg"])
def grammar(request):
    return request.param


@pytest.fixture(params=["torch", *KERNEL_BACKENDS])
def backend(request):
    return prepared(request)


@pytest.fixture(params=KERNEL_BACKENDS)
def kernel_backend(request):
    return prepared(request)


def prepared(request):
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

    parse = triton_backend.parse

    def carried(grammar, weights, lengths, search, counts, best):
        weights = Rules(*(part.cuda() for part in weights))
        return copy_to_cpu(parse(grammar, weights, lengths, search, counts, best), counts, best)

    monkeypatch.setattr(choice, "_require_triton", lambda device: None)
    monkeypatch.setattr(triton_backend, "parse", carried)


def copy_to_cpu(found, counts, best):
    return Parse(
        found.log_z.to("cpu", copy=True),
        Rules(*(part.to("cpu", copy=True) for part in found.counts)) if counts else None,
        found.nodes.to("cpu", copy=True) if best else None,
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
    """Keep the torch definition from covering for a kernel that gives up."""
    monkeypatch.setattr(Chart, "_redo_out_of_range", lambda *args: None)
