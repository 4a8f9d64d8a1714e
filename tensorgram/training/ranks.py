"""Several processes under torchrun, joined through torch.distributed."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import numpy as np
import torch
import torch.distributed as dist
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.errors import TensorgramError
from tensorgram.estimators.machine import Ranks
from tensorgram.processes import has_several_ranks
from tensorgram.settings import Settings
from tensorgram.training.placement import check_device

#: A dead rank closes its connections, which fails the others at once. This only bounds the wait
#: for one that is slow, say because it is still downloading the corpus.
_PATIENCE = timedelta(hours=6)


@contextmanager
def _noticing_failure() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise TensorgramError(
            "Another process of this run stopped. Run the same command with the same "
            "`checkpoint` to continue."
        ) from error


class _Distributed(Ranks):
    """Everything travels as tensors, so no rank unpickles what another sent."""

    def __init__(self) -> None:
        self.index, self.size = dist.get_rank(), dist.get_world_size()

    def share(self, value: Any) -> Any:
        text = np.frombuffer(json.dumps(value).encode(), np.uint8)
        return json.loads(self._broadcast(text, 0).tobytes())

    def collect(self, array: NDArray[Any]) -> Iterator[NDArray[Any]]:
        for sender in range(self.size):
            yield self._broadcast(array, sender)

    def add_up(self, *tensors: Tensor | NDArray[Any]) -> None:
        with _noticing_failure():
            for tensor in tensors:
                dist.all_reduce(tensor if isinstance(tensor, Tensor) else torch.from_numpy(tensor))

    def _broadcast(self, array: NDArray[Any], sender: int) -> NDArray[Any]:
        with _noticing_failure():
            rows = torch.tensor([len(array)], device="cpu")
            dist.broadcast(rows, sender)
            shape = (int(rows), *array.shape[1:])
            sent = np.array(array) if sender == self.index else np.empty(shape, array.dtype)
            if sent.size:
                dist.broadcast(torch.from_numpy(sent.reshape(-1).view(np.uint8)), sender)
        return sent


@contextmanager
def joined_ranks(settings: Settings) -> Iterator[Ranks]:
    """Join the processes that torchrun started. Without torchrun, this process is alone."""
    if not has_several_ranks():
        yield Ranks()
        return
    device, _ = check_device(settings)
    if device.type == "cuda":
        torch.cuda.set_device(device)
    dist.init_process_group(
        "cpu:gloo,cuda:nccl" if device.type == "cuda" else "gloo", timeout=_PATIENCE
    )
    try:
        yield _Distributed()
    finally:
        dist.destroy_process_group()
