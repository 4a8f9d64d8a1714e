"""Compile every Triton kernel for sm_80 and sm_90 and print what it uses. Needs no GPU.

python -m benchmarks.cuda_resources
"""

import contextlib
import io
import os
import re
import tempfile
from typing import Any
from unittest import mock

import torch

from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.rules import Rules, Search

ARCHITECTURES = (80, 90)


class AbsentDevice:
    """As much of a Triton driver as compiling takes."""

    def __init__(self, architecture: int) -> None:
        self.architecture = architecture

    def get_current_device(self) -> int:
        return self.architecture  # Triton keeps its binaries by device

    def get_current_stream(self, device: int) -> int:
        return 0

    def get_current_target(self) -> Any:
        from triton.backends.compiler import GPUTarget

        return GPUTarget("cuda", self.architecture, 32)


def launches(name: str, search: Search, size: int, dtype: torch.dtype) -> list[Any]:
    """The launches that the back end makes for a batch, recorded and not run."""
    from tensorgram.charts import triton_backend
    from tensorgram.charts.cuda import launch

    pairs, singletons, structure = GRAMMARS[name].layout[:3]
    shapes = [(size, size, pairs), (size, singletons), (size, singletons), (structure,)]
    weights = Rules(*(torch.zeros(1, *shape, dtype=dtype) for shape in shapes))
    lengths = torch.tensor([[size, size]])
    with mock.patch.object(launch, "run") as run:
        triton_backend.parse(GRAMMARS[name], weights, lengths, search, size > 1, size == 1)
        exact = weights.double()
        triton_backend.moments(GRAMMARS[name], exact, lengths, search, True, exact, None)
    *of_parse, product = run.call_args_list
    return [*of_parse[: len(of_parse) // 2], product]  # `moments` begins with the same launches


def compiled(call: Any) -> tuple[Any, str]:
    """The binary of one launch, and what ptxas said if it had to be built."""
    from tensorgram.charts.cuda.launch import OPTIONS

    kernel, *arguments = call.args
    with contextlib.redirect_stdout(io.StringIO()) as log:
        binary = kernel.warmup(*arguments, **call.kwargs, **OPTIONS, grid=(1,))
    return binary, log.getvalue()


def figure(pattern: str, log: str) -> int:
    found = re.search(pattern, log)
    if found is None:
        raise SystemExit(f"ptxas did not report '{pattern}':\n{log}")
    return int(found[1])


def rows(name: str, beam: int | None, architecture: int) -> list[list[object]]:
    usual = launches(name, Search(beam, True), 16, torch.float32)
    unusual = launches(name, Search(beam and 1, False), 1, torch.float64)
    table = []
    for call, other in zip(usual, unusual, strict=True):
        binary, log = compiled(call)
        kernel = f"{name} {'beam' if beam else 'exact'} {binary.name.strip('_')}"
        if compiled(other)[0] is not binary:
            raise SystemExit(f"{kernel} has a second binary for other sizes, which is not listed.")
        spills = figure(r"(\d+) bytes spill stores", log) + figure(r"(\d+) bytes spill loads", log)
        registers = figure(r"Used (\d+) registers", log)
        table.append([kernel, f"sm_{architecture}", registers, binary.metadata.shared, spills])
    return table


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:  # a cached kernel would come without its log
        os.environ.update(TRITON_INTERPRET="0", TRITON_DUMP_PTXAS_LOG="1", TRITON_CACHE_DIR=cache)
        import triton

        print(f"Triton {triton.__version__}\n")
        print("| kernel | target | registers a thread | shared memory, bytes | spills, bytes |")
        print("|---|---|---|---|---|")
        for architecture in ARCHITECTURES:
            triton.runtime.driver.set_active(AbsentDevice(architecture))
            for name in GRAMMARS:
                for row in rows(name, None, architecture) + rows(name, 16, architecture):
                    print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
