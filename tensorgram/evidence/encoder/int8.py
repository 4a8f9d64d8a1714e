"""Linear layers in 8-bit integers, which a CPU multiplies two to four times as fast as floats.

Each row of the input has a scale of its own, and integer sums are exact, so a token's result does
not depend on the rest of its batch.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Literal

import numpy as np
import torch
from jaxtyping import Float, Int
from numba.core.registry import cpu_target
from numpy.typing import NDArray
from torch import Tensor, nn

from tensorgram.compiling import simd
from tensorgram.compiling.jit import kernel
from tensorgram.evidence.encoder.cpu_product import BLOCK, ZERO, PackedWeights

#: The largest value, and the largest norm of a BLOCK of values, which rounding may raise by 4.
#: AVX2 adds two products with saturation, so weights keep to 7 bits. By Cauchy-Schwarz, the norms
#: keep the sum of a block's products within 16 bits: (156 + 4) * (200 + 4) < 2 ** 15.
WEIGHT_LIMITS, INPUT_LIMITS = (63, 156), (127, 200)
_TINY = 1e-20
_ROW_STEP = 128  # oneDNN keeps code for every number of rows, so it gets only multiples of this


@cache
def multiplier() -> Literal["onednn", "avx2"] | None:
    """Choose what multiplies bytes on this CPU. oneDNN is the quicker only with VNNI."""
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    if {"+avx512vnni", "+avxvnni"} & set(features) and torch.backends.mkldnn.is_available():
        return "onednn"
    return "avx2" if "+avx2" in features else None


def quantised(
    rows: Float[Tensor, "rows inputs"], limits: tuple[int, int]
) -> tuple[Int[Tensor, "rows inputs"], Float[Tensor, "rows"]]:
    """Round each row to whole numbers times one scale. `inputs` must be a multiple of BLOCK."""
    norms = rows.unflatten(1, (-1, BLOCK)).norm(dim=2).amax(1)
    scales = torch.maximum(rows.abs().amax(1) / limits[0], norms / limits[1]).clamp(min=_TINY)
    return (rows / scales[:, None]).round().to(torch.int8), scales


def cpu_quantised(rows: Tensor) -> tuple[Tensor, Tensor]:
    """The twin of `quantised` for inputs, in one pass over memory. It adds ZERO to each number."""
    whole, scales = rows.new_empty(rows.shape, dtype=torch.uint8), rows.new_empty(len(rows))
    _quantise(rows.contiguous().numpy(), whole.numpy(), scales.numpy())
    return whole, scales


@kernel
def _quantise(
    rows: NDArray[np.float32], whole: NDArray[np.uint8], scales: NDArray[np.float32]
) -> None:
    for row in range(len(rows)):
        values, out = simd.pointer(rows[row]), simd.pointer(whole[row])
        largest, square = simd.splat(values, 0), np.float32(0)
        for first in range(0, rows.shape[1], BLOCK):
            total = simd.splat(values, 0)
            for place in range(0, BLOCK, simd.LANES):
                some = simd.load(values, first + place)
                total, largest = total + some * some, simd.maximum(largest, some * some)
            square = max(square, simd.lane_sum(total))
        scale = max(
            np.sqrt(simd.lane_max(largest)) / INPUT_LIMITS[0], np.sqrt(square) / INPUT_LIMITS[1]
        )
        scales[row] = max(scale, _TINY)
        inverse = np.float32(1) / scales[row]
        for place in range(rows.shape[1]):
            out[place] = np.int32(values[place] * inverse + np.float32(ZERO + 0.5))


def quick_linear(
    weight: Float[Tensor, "outputs inputs"], bias: Float[Tensor, "outputs"]
) -> Callable[[Float[Tensor, "rows inputs"]], Float[Tensor, "rows outputs"]]:
    """Return a linear layer for the CPU, in 8 bits if this CPU and the weights' shape allow it."""
    if multiplier() and all(size and size % BLOCK == 0 for size in weight.shape):
        return Int8Linear(weight, bias)
    return partial(nn.functional.linear, weight=weight, bias=bias)


class Int8Linear:
    def __init__(
        self, weight: Float[Tensor, "outputs inputs"], bias: Float[Tensor, "outputs"]
    ) -> None:
        whole, scales = quantised(weight, WEIGHT_LIMITS)
        self._product = (
            PackedWeights(whole, scales, bias).product
            if multiplier() == "avx2"
            else partial(
                _onednn_product, torch.ops.onednn.qlinear_prepack(whole, None), scales, bias
            )
        )

    def __call__(self, rows: Float[Tensor, "rows inputs"]) -> Float[Tensor, "rows outputs"]:
        return self._product(*cpu_quantised(rows))


def _onednn_product(
    packed: Tensor, weight_scales: Tensor, bias: Tensor, rows: Tensor, scales: Tensor
) -> Tensor:
    weights = packed, weight_scales, torch.zeros_like(bias, dtype=torch.int64)
    padded = nn.functional.pad(rows, (0, 0, 0, -len(rows) % _ROW_STEP))
    sums = torch.ops.onednn.qlinear_pointwise(
        padded, 1.0, ZERO, *weights, None, 1.0, 0, torch.float32, "none", [], ""
    )[: len(rows)]
    return torch.addcmul(bias, sums, scales[:, None], out=sums)
