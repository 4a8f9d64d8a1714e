"""Running the Triton kernels in tests: on a GPU if there is one, and else in the interpreter."""

import dataclasses
import importlib.util
import inspect
import os
from collections import defaultdict

import numpy as np
import pytest
import torch

HAS_TRITON = importlib.util.find_spec("triton") is not None
if not torch.cuda.is_available():
    os.environ.setdefault("TRITON_INTERPRET", "1")  # before anything imports Triton
INTERPRETING = os.environ.get("TRITON_INTERPRET") == "1"

needs_triton = pytest.mark.skipif(not HAS_TRITON, reason="needs Triton: pip install triton")
needs_interpreter = pytest.mark.skipif(
    not (HAS_TRITON and INTERPRETING), reason="needs Triton and TRITON_INTERPRET=1"
)
needs_gpu = pytest.mark.skipif(
    not (HAS_TRITON and torch.cuda.is_available()) or INTERPRETING,
    reason="needs a CUDA device and Triton, without TRITON_INTERPRET",
)


def hurry(monkeypatch):
    """Spare the interpreter most of its time, in work that changes no result.

    It computes overflow checks that it never asserts, and patches `tl` again on each inner call.
    """
    from triton.runtime import interpreter

    builder = interpreter.interpreter_builder
    options = dataclasses.replace(builder.options, sanitize_overflow=False)
    monkeypatch.setattr(builder, "options", options)
    patch, launch, patched = interpreter._patch_lang, interpreter.GridExecutor.__call__, {}

    def patch_once(function):
        if function.__module__ not in patched:
            patched[function.__module__] = patch(function)
        return patched[function.__module__]

    def launch_afresh(*arguments, **constants):
        patched.clear()
        return launch(*arguments, **constants)

    monkeypatch.setattr(interpreter, "_patch_lang", patch_once)
    monkeypatch.setattr(interpreter.GridExecutor, "__call__", launch_afresh)


class Watch:
    """Notes the accesses that would be faults on a GPU, where any lane may be another thread.

    Between two barriers, an address that one lane changes may not be touched by another, unless
    both do so atomically. Programs have no barrier between them.
    """

    def __init__(self, monkeypatch):
        from triton.runtime.interpreter import interpreter_builder as builder

        from tensorgram.charts.cuda import launch

        self.faults = set()
        self._since_barrier, self._by_program = defaultdict(set), defaultdict(set)
        load, store = builder.create_masked_load, builder.create_masked_store
        atomic, run = builder.create_atomic_rmw, launch.run
        unset = [None] * (len(inspect.signature(load).parameters) - 2)  # differs by release

        def watched_load(pointers, mask, *rest):
            self._note("load", pointers.data, mask.data, builder.grid_idx)
            return load(pointers, mask, *rest)

        def watched_store(pointers, value, mask, *rest):
            self._note("store", pointers.data, mask.data, builder.grid_idx)
            return store(pointers, value, mask, *rest)

        def watched_atomic(operation, pointers, value, mask, *rest):
            self._check_bounds(pointers.data[mask.data])
            before = load(pointers, mask, *unset).data
            result = atomic(operation, pointers, value, mask, *rest)
            changed = load(pointers, mask, *unset).data != before
            self._note("atomic", pointers.data, changed, builder.grid_idx)
            return result

        def watched_run(kernel, *arguments, **constants):
            storages = [x.untyped_storage() for x in arguments if isinstance(x, torch.Tensor)]
            self._bounds = np.array([(s.data_ptr(), s.data_ptr() + s.nbytes()) for s in storages]).T
            self._since_barrier.clear()
            self._by_program.clear()
            run(kernel, *arguments, **constants)
            self._check_programs()

        monkeypatch.setattr(builder, "create_masked_load", watched_load)
        monkeypatch.setattr(builder, "create_masked_store", watched_store)
        monkeypatch.setattr(builder, "create_atomic_rmw", watched_atomic)
        monkeypatch.setattr(builder, "create_barrier", self._since_barrier.clear)
        monkeypatch.setattr(launch, "run", watched_run)

    def _check_bounds(self, addresses):
        start, stop = self._bounds
        addresses = addresses.astype(np.int64)[:, None]
        # Stop here: the interpreter would go through with the access.
        assert ((start <= addresses) & (addresses < stop)).any(1).all(), "access out of bounds"

    def _note(self, kind, pointers, mask, program):
        lanes = pointers[np.broadcast_to(mask, pointers.shape)]
        self._check_bounds(lanes)
        addresses = set(lanes.tolist())
        if kind == "store" and len(addresses) < len(lanes):
            self.faults.add("two lanes store to one address")
        for earlier, touched in self._since_barrier.items():
            if (kind != earlier or kind == "store") and not addresses.isdisjoint(touched):
                self.faults.add(f"{kind} after {earlier} without a barrier")
        self._since_barrier[kind] |= addresses
        self._by_program[program, kind != "load"] |= addresses

    def _check_programs(self):
        for (program, writes), written in self._by_program.items():
            for (other, _), touched in self._by_program.items():
                if writes and other != program and not written.isdisjoint(touched):
                    self.faults.add("two programs share an address")
