"""What a run has to compute with: a device, threads, memory, a scratch folder and other ranks."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor


class Ranks:
    """The processes that share a run. This is the lone process; `training/ranks.py` has several."""

    index, size = 0, 1

    def share(self, value: Any) -> Any:
        """Rank 0's value."""
        return value

    def collect(self, array: NDArray[Any]) -> Iterator[NDArray[Any]]:
        """Every rank's array in turn. They may differ in their first axis."""
        yield array

    def least(self, number: int) -> int:
        """Return the smallest of the numbers that the ranks give."""
        return min(int(each[0]) for each in self.collect(np.array([number], np.int64)))

    def add_up(self, *tensors: Tensor | NDArray[Any]) -> None:
        """Replace each tensor by its sum over the ranks."""


@dataclass(frozen=True)
class Machine:
    device: torch.device
    chart_bytes: int  # for the charts of one batch
    host_bytes: int  # for the batches that wait on the host for a device
    lexicon_bytes: int = 1 << 62
    threads: int = 1  # that may each take a batch; 1 where torch's own threads do the work
    ranks: Ranks = field(default_factory=Ranks)
    scratch: Path | None = None  # for what grows with the corpus
