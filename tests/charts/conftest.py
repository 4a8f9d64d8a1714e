import numpy as np
import pytest

from tensorgram import simd
from tensorgram.charts.chart import Chart

KERNEL_BACKENDS = ["numba"]


@pytest.fixture(params=["sbltg", "sbitg"])
def grammar(request):
    return request.param


@pytest.fixture(params=["torch", *KERNEL_BACKENDS])
def backend(request):
    return request.param


@pytest.fixture(params=KERNEL_BACKENDS)
def kernel_backend(request):
    return request.param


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
