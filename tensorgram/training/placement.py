"""Which device and back end the settings mean on this machine."""

from dataclasses import replace
from functools import cache

import torch

from tensorgram.charts.choice import choose_backend, kernel_problem
from tensorgram.errors import TensorgramError
from tensorgram.estimators.machine import Ranks
from tensorgram.processes import has_several_ranks, local_count, local_index
from tensorgram.progress import Progress
from tensorgram.settings import Settings


def check_device(settings: Settings) -> tuple[torch.device, str]:
    name = settings.device
    if name == "auto":
        name = "cpu" if why_not_a_gpu(settings) else "cuda"
    kind, _, number = str(name).partition(":")
    if name != "cpu" and not (kind == "cuda" and (name == kind or number.isdigit())):
        raise TensorgramError(f"device={name} is not valid. Choose from auto, cpu, cuda, cuda:N.")
    device = torch.device("cpu")
    if number and has_several_ranks() and local_count() > 1:
        raise TensorgramError(
            f"device={name} would put {local_count()} processes on one card, which NCCL refuses. "
            "Use device=cuda, which gives each its own, and choose them with CUDA_VISIBLE_DEVICES."
        )
    if kind == "cuda":
        device = torch.device("cuda", int(number)) if number else _own_gpu()
        if device.index >= torch.cuda.device_count():
            raise TensorgramError(
                f"device={name} needs CUDA device {device.index}, and torch finds "
                f"{torch.cuda.device_count()} on this machine. Use device=cpu."
            )
        if problem := _trial_problem(device):
            raise TensorgramError(
                f"With device={name}, {problem}. Install a torch that is built for this card, "
                "or use device=cpu."
            )
    return device, choose_backend(settings.backend, device)


def why_not_a_gpu(settings: Settings) -> str | None:
    """Return why device=auto means the CPU, or None where it means CUDA."""
    if settings.backend == "numba":
        return "backend=numba runs only there"
    if not torch.cuda.is_available():
        return "torch finds no CUDA device"
    if settings.estimator == "guided" and not settings.encoder and settings.backend != "triton":
        return "the guide has not been timed on a GPU; device=cuda tries it"
    if local_count() > torch.cuda.device_count():
        return f"{local_count()} processes would share {torch.cuda.device_count()} CUDA device(s)"
    problem = _trial_problem(_own_gpu())
    if problem is None and settings.backend == "auto":
        problem = kernel_problem(_own_gpu())
    return problem


def device_note(settings: Settings) -> str | None:
    """The line that tells what device=auto chose."""
    if settings.device != "auto":
        return None
    reason = why_not_a_gpu(settings)
    return f"Using the CPU: {reason}." if reason else f"Using {_own_gpu()}."


def agreed_device(settings: Settings, ranks: Ranks, progress: Progress) -> tuple[torch.device, str]:
    """As `check_device`, but if device=auto finds no GPU on one rank, all ranks take the CPU."""
    device, backend = check_device(settings)
    if ranks.least(device.type == "cuda") or device.type == "cpu":
        return device, backend
    progress.warn("Using the CPU after all, because another process of this run has no usable GPU.")
    return check_device(replace(settings, device="cpu"))


def sharers(settings: Settings, device: torch.device) -> int:
    """Return how many of this machine's processes divide the device's memory between them."""
    if device.type != "cuda" or settings.device not in ("auto", "cuda"):
        return local_count()
    return max(1, len(range(device.index, local_count(), torch.cuda.device_count())))


def _own_gpu() -> torch.device:
    """Return this process's card. A sweep's jobs may share one, and the ranks of a run may not."""
    if has_several_ranks():
        return torch.device("cuda", local_index())
    return torch.device("cuda", local_index() % max(1, torch.cuda.device_count()))


@cache
def _trial_problem(device: torch.device) -> str | None:
    """Try an operation on the card, since torch also lists cards that it has no kernels for."""
    try:
        ones = torch.ones(2, 2, device=device)
        (ones @ ones).sum().item()
    except (RuntimeError, AssertionError) as error:  # the second from a build without CUDA
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        return f"a trial operation failed on {device} ({reason})"
    return None
