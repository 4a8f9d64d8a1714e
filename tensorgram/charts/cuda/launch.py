"""Starting a kernel: one program per sentence pair, so that programs share no memory.

Sizes are run-time arguments that Triton does not specialise on. Each kernel therefore has one
binary, whatever the lengths, the beam and the dtype.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor

#: Triton reads TRITON_INTERPRET when it is imported, and builds its own functions accordingly.
INTERPRETED = not isinstance(tl.sum, triton.JITFunction)
#: One stage, so that no load is moved ahead of the barrier that it waits for.
OPTIONS = {"num_warps": 4, "num_stages": 1, "enable_fp_fusion": True}


class Tiles(NamedTuple):
    """How much a program takes in one step. All are powers of two."""

    items: int  # a pass takes items x edges
    edges: int
    proposals: int
    rivals: int  # ranking compares rivals x rivals


GPU_TILES = Tiles(items=32, edges=8, proposals=256, rivals=32)
#: The interpreter pays by the step, not by the lane.
TILES = Tiles(items=128, edges=32, proposals=1024, rivals=64) if INTERPRETED else GPU_TILES


def scratch(like: Tensor, size: int, dtype: torch.dtype) -> Tensor:
    """[batch, size], uninitialised."""
    return like.new_empty((len(like), size), dtype=dtype)


def run(kernel: Any, lengths: Tensor, *arguments: Any, **constants: Any) -> None:
    # The interpreter computes in NumPy, which would warn of every log(0).
    with torch.cuda.device_of(lengths), np.errstate(all="ignore"):
        kernel[(len(lengths),)](lengths, *arguments, **constants, **OPTIONS)
