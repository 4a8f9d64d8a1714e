"""Which back end a name means on a device."""

import importlib.util
import warnings
from functools import cache

import torch

from tensorgram.errors import TensorgramError

_NO_TRITON = "Triton is not installed"


def choose_backend(name: str, device: torch.device) -> str:
    if name == "auto":
        if device.type == "cpu":
            return "numba"
        return "triton" if device.type == "cuda" and _kernels_are_sound(device) else "torch"
    if name == "numba" and device.type != "cpu":
        raise TensorgramError(f"backend=numba runs on the CPU, not on {device}. Use backend=auto.")
    if name == "triton":
        _require_triton(device)
    return name


def _require_triton(device: torch.device) -> None:
    if importlib.util.find_spec("triton") is None:
        raise TensorgramError(
            "backend=triton needs Triton, which is not installed. "
            "Run `pip install triton`, or use backend=auto."
        )
    import triton

    if tuple(map(int, triton.__version__.split(".")[:2])) < (3, 3):  # the kernels pass tuples
        raise TensorgramError(
            f"backend=triton needs Triton 3.3 or later, not {triton.__version__}. "
            "Upgrade torch and Triton together, or use backend=torch."
        )
    from tensorgram.charts.cuda.launch import INTERPRETED

    if device.type != "cuda" and not (device.type == "cpu" and INTERPRETED):
        raise TensorgramError(
            f"backend=triton runs on a CUDA device, not on {device}. Use backend=auto, or set "
            "TRITON_INTERPRET=1 before starting to try the kernels slowly on the CPU."
        )


@cache
def kernel_problem(device: torch.device) -> str | None:
    """Why the fused kernels cannot be trusted there. Checks once a process and device."""
    if importlib.util.find_spec("triton") is None:
        return _NO_TRITON
    try:
        from tensorgram.charts.cuda.self_check import first_difference

        problem = first_difference(device)
    except Exception as error:  # Triton, its C compiler and the driver share no class of error
        lines = str(error).strip().splitlines() or [""]
        problem = f"did not compile or run ({type(error).__name__}: {lines[-1]})"
    return problem and f"the Triton kernels {problem}"


@cache
def _kernels_are_sound(device: torch.device) -> bool:
    """Triton is optional, so its absence is no warning."""
    problem = kernel_problem(device)
    if problem not in (None, _NO_TRITON):
        warnings.warn(
            f"On {device}, {problem}. Using backend=torch, which is not fused; "
            "set it yourself to skip this check.",
            RuntimeWarning,
            stacklevel=2,
        )
    return problem is None
