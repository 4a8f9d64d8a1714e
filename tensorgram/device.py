"""Keep a device busy: send it arrays, and ask it questions, without waiting for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor

_doubts: ContextVar[list[Tensor] | None] = ContextVar("doubts", default=None)


def to_device(array: NDArray[Any], device: torch.device) -> Tensor:
    """On the CPU, the tensor shares the array's memory."""
    tensor = torch.from_numpy(array)
    if device.type == "cuda":
        tensor = tensor.pin_memory()  # lets the copy overlap the last batch's kernels
    return tensor.to(device, non_blocking=True)


def happened(rare: Tensor) -> bool:
    """Whether any flag is set. Inside `optimistically`, the answer is no, and is checked later."""
    doubts = _doubts.get()
    if doubts is None:
        return bool(rare.any())
    doubts.append(rare.any())
    return False


@contextmanager
def optimistically() -> Iterator[list[Tensor]]:
    """Yield the true answers of `happened`, on the device. If one is yes, do the work again."""
    doubts: list[Tensor] = []
    token = _doubts.set(doubts)
    try:
        yield doubts
    finally:
        _doubts.reset(token)
