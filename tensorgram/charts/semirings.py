"""torch-struct's semirings with -inf as their zero.

Theirs use a large finite number, which leaks weight to forbidden derivations. A true -inf gives
NaN gradients wherever a whole sum is zero, so those sums are cut out of the graph here.
"""

from functools import cache
from typing import Any

import torch
import torch_struct
from torch import Tensor


def _with_safe_zero(base: Any) -> Any:
    class Safe(base):
        zero = -torch.inf

        @staticmethod
        def zero_(xs: Tensor) -> Tensor:
            return xs.fill_(-torch.inf)

        @staticmethod
        def sum(xs: Tensor, dim: int = -1) -> Tensor:
            empty = xs[:1].amax(dim, keepdim=True) == -torch.inf
            total = base.sum(xs.masked_fill(empty, 0.0), dim)
            return total.masked_fill(empty.squeeze(dim), -torch.inf)

    return Safe


Log = _with_safe_zero(torch_struct.LogSemiring)
Max = _with_safe_zero(torch_struct.MaxSemiring)
Sampled = _with_safe_zero(torch_struct.SampledSemiring)


@cache
def k_max(k: int) -> Any:
    return _with_safe_zero(torch_struct.KMaxSemiring(k))
