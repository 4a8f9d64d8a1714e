"""Linear layers in 8-bit integers, which a CPU multiplies two to four times as fast as floats.

Each row of the input has a scale of its own, and integer sums are exact, so a token's result does
not depend on the rest of its batch.
"""

import platform

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from tensorgram import simd
from tensorgram.jit import kernel
from tensorgram.shapes import Float, Int

#: AVX2 adds two products in 16 bits, which overflows unless the weights keep to 7 bits.
_LARGEST_WEIGHT, _LARGEST_INPUT, _ZERO = 63, 127, 128
_TINY = 1e-20


def is_supported() -> bool:
    return platform.machine() in ("x86_64", "AMD64") and torch.backends.mkldnn.is_available()


class Int8Linear(nn.Module):
    def __init__(self, linear: nn.Linear) -> None:
        super().__init__()
        self._scales = linear.weight.abs().amax(1).clamp(min=_TINY) / _LARGEST_WEIGHT
        whole = (linear.weight / self._scales[:, None]).round().to(torch.int8)
        self._packed = torch.ops.onednn.qlinear_prepack(whole, None)
        self._zeros = torch.zeros(len(whole), dtype=torch.int64)
        self._bias = torch.zeros(len(whole)) if linear.bias is None else linear.bias.detach()

    def forward(self, inputs: Float[Tensor, "... inputs"]) -> Float[Tensor, "... outputs"]:
        rows, scales = cpu_quantised(inputs.reshape(-1, inputs.shape[-1]))
        weights = self._packed, self._scales, self._zeros
        sums = torch.ops.onednn.qlinear_pointwise(
            rows, 1.0, _ZERO, *weights, None, 1.0, 0, torch.float32, "none", [], ""
        )
        return torch.addcmul(self._bias, sums, scales, out=sums).view(*inputs.shape[:-1], -1)


def quantised(
    rows: Float[Tensor, "rows inputs"],
) -> tuple[Int[Tensor, "rows inputs"], Float[Tensor, "rows 1"]]:
    """Bytes and scales, such that the rows are about (bytes - 128) * scales."""
    scales = rows.abs().amax(1, keepdim=True).clamp(min=_TINY) / _LARGEST_INPUT
    return (rows * (1 / scales) + (_ZERO + 0.5)).to(torch.uint8), scales


def cpu_quantised(rows: Tensor) -> tuple[Tensor, Tensor]:
    """The twin of `quantised`, in one pass over memory."""
    whole, scales = torch.empty(rows.shape, dtype=torch.uint8), torch.empty(len(rows), 1)
    _quantise(rows.contiguous().numpy(), whole.numpy(), scales.numpy())
    return whole, scales


@kernel
def _quantise(
    rows: NDArray[np.float32], whole: NDArray[np.uint8], scales: NDArray[np.float32]
) -> None:
    for row in range(len(rows)):
        values, out = simd.pointer(rows[row]), simd.pointer(whole[row])
        # Without their signs, floats are ordered as their bits are, and that loop is vectorised.
        bits, largest = simd.pointer(rows[row].view(np.int32)), np.int32(0)
        for place in range(rows.shape[1]):
            largest = max(largest, np.int32(bits[place] & 0x7FFFFFFF))
        scale = max(np.int32(largest).view(np.float32), np.float32(_TINY))
        scales[row, 0] = scale = scale / np.float32(_LARGEST_INPUT)
        inverse = np.float32(1) / scale
        for place in range(rows.shape[1]):
            out[place] = np.int32(values[place] * inverse + np.float32(_ZERO + 0.5))


def with_int8_layers(module: nn.Module) -> nn.Module:
    """A copy of the module's tree that shares all but its linear layers."""
    if type(module) is nn.Linear:
        return Int8Linear(module)
    twin = object.__new__(type(module))
    children = {name: child and with_int8_layers(child) for name, child in module._modules.items()}
    twin.__dict__.update(module.__dict__, _modules=children)
    return twin
