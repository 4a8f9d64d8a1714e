"""The child process of a first run."""

import json
import sys

import pytest

from tensorgram import Aligner
from tensorgram.aligning import warming
from tensorgram.settings import Settings
from tensorgram.training.late_kernels import call_late_kernels


def late_kernels():
    modules = [m for name, m in list(sys.modules.items()) if name.startswith(warming.LATE_MODULES)]
    values = (value for module in modules for value in vars(module).values())
    return {value for value in values if hasattr(getattr(value, "_cache", None), "is_empty")}


def calls_during(work, monkeypatch):
    """Return each late kernel that the work calls, with the types of its arguments."""
    calls = set()

    def recording(kernel):
        def call(*arguments):
            calls.add((kernel, tuple(map(kernel.typeof_pyval, arguments))))
            return kernel(*arguments)

        return call

    work()  # imports the kernels' modules, and compiles the kernels that call others
    with monkeypatch.context() as patch:
        for kernel in late_kernels():
            module = sys.modules[kernel.py_func.__module__]
            patch.setattr(module, kernel.py_func.__name__, recording(kernel))
        work()
    return calls


def test_the_child_compiles_what_a_run_calls(monkeypatch):
    def run():
        list(Aligner.train(["a b", "b c"], ["x y", "y z"], device="cpu").training_alignments())

    needed = calls_during(run, monkeypatch)
    compiled = calls_during(lambda: call_late_kernels("sbltg", False), monkeypatch)
    assert len(needed) >= 6 and needed <= compiled


@pytest.mark.parametrize(
    ("settings", "cores", "is_first", "expected"),
    [
        (Settings(), 2, True, [["sbltg", False]]),
        (Settings("sbitg", b=float("inf")), 8, True, [["sbitg", True]]),
        (Settings(), 2, False, []),
        (Settings(), 1, True, []),
        (Settings(threads=1), 2, True, []),
        (Settings(backend="torch"), 2, True, []),
        (Settings(estimator="em"), 2, True, []),
    ],
)
def test_a_child_starts_only_where_it_helps(monkeypatch, settings, cores, is_first, expected):
    started = []
    monkeypatch.setattr(warming, "compile_in_child", lambda _, a, __: started.append(json.loads(a)))
    monkeypatch.setattr(warming, "available_cores", lambda: cores)
    monkeypatch.setattr(warming, "_is_first_run", lambda: is_first)
    warming.compile_ahead(settings)
    assert started == expected
