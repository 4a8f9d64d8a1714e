"""The product of two matrices of bytes on AVX2. Its definition is `(rows - ZERO) @ weights.T`.

Libraries widen every pair of products to 32 bits, which takes a second multiplication. Here a BLOCK
of products is summed in 16 bits, so the caller must keep each such sum below 2 ** 15 in size. The
sums wrap around on the way, and start from a value that cancels ZERO and makes the result unsigned.

Weights lie as [panel, pair of inputs, 2 vectors, 8 words, 2 halves, 2 inputs]. The low halves of a
vector's 32-bit words are its first eight outputs, and the high halves the other eight.
"""

from itertools import product
from typing import Any

import numpy as np
import torch
from jaxtyping import Float, Int, UInt8
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.compiling import simd
from tensorgram.compiling.jit import kernel

BLOCK, ZERO = 64, 128
_ROWS, _PANEL = 6, 32  # of a tile: its 12 vectors of sums, and their operands, fill the registers
_TILES_AT_ONCE = 8  # whose inputs stay in the second cache
_BIAS = 1 << 15
_BYTES, _HALVES, _WORDS = (ir.VectorType(ir.IntType(bits), 256 // bits) for bits in (8, 16, 32))


class PackedWeights:
    def __init__(
        self,
        whole: Int[Tensor, "outputs inputs"],
        scales: Float[Tensor, "outputs"],
        bias: Float[Tensor, "outputs"],
    ) -> None:
        """Lay the weights out for the kernel. Both of their sizes must be multiples of BLOCK."""
        # [panel, vector, half, word, block, pair of inputs, input]
        whole = whole.view(-1, 2, 2, 8, whole.shape[1] // BLOCK, BLOCK // 2, 2)
        starts = (_BIAS - ZERO * whole.sum((5, 6), dtype=torch.int32)).to(torch.int16)
        self._arrays = (
            whole.permute(0, 4, 5, 1, 3, 2, 6).flatten().numpy(),
            starts.permute(0, 4, 1, 3, 2).flatten().numpy(),
            scales.numpy(),
            bias.numpy(),
        )

    def product(
        self, rows: UInt8[Tensor, "rows inputs"], scales: Float[Tensor, "rows"]
    ) -> Float[Tensor, "rows outputs"]:
        """Multiply the rows by the weights, apply both matrices' scales, and add the bias."""
        out = rows.new_empty(len(rows), len(self._arrays[-1]), dtype=torch.float32)
        _multiply(rows.numpy().view(np.uint16), scales.numpy(), *self._arrays, out.numpy())
        return out


@kernel
def _multiply(
    pairs: NDArray[np.uint16],
    row_scales: NDArray[np.float32],
    weights: NDArray[np.int8],
    starts: NDArray[np.int16],
    scales: NDArray[np.float32],
    bias: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    count, width = pairs.shape
    blocks = 2 * width // BLOCK
    doubled = np.zeros((_TILES_AT_ONCE * _ROWS, width), np.uint32)
    sums = np.empty((_ROWS, _PANEL), np.int32)
    for first in range(0, count, len(doubled)):
        stop = min(first + len(doubled), count)
        given, tiles = simd.pointer(pairs[first]), simd.pointer(doubled)
        for pair in range((stop - first) * width):  # twice, as a 32-bit broadcast is a plain load
            tiles[pair] = np.uint32(given[pair]) * np.uint32(0x10001)
        for column in range(0, len(bias), _PANEL):
            panel = simd.offset(simd.pointer(weights), column * 2 * width)
            start = simd.offset(simd.pointer(starts), column * blocks)
            for top in range(first, stop, _ROWS):
                for row in range(top, top + _ROWS):
                    for line in range(0, _PANEL, simd.LANES):
                        simd.prefetch(simd.pointer(out), row * len(bias) + column + line)
                tile = simd.offset(tiles, (top - first) * width)
                _sum_tile(tile, panel, start, blocks, simd.pointer(sums))
                for row in range(top, min(top + _ROWS, stop)):
                    found = simd.offset(simd.pointer(sums), (row - top) * _PANEL)
                    _scale(
                        found,
                        row_scales[row],
                        simd.offset(simd.pointer(scales), column),
                        simd.offset(simd.pointer(bias), column),
                        simd.offset(simd.pointer(out), row * len(bias) + column),
                    )
    doubled[0, 0] = 0  # alive until here


@simd.intrinsic
def _scale(_: Any, sums: Any, scale: Any, scales: Any, bias: Any, out: Any) -> Any:
    """out = sums * scales * scale + bias, for one row of a panel."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        sums, scale, scales, bias, out = args
        zero, floats = ir.IntType(64)(0), ir.VectorType(ir.FloatType(), _PANEL)
        whole = simd.emit_load(builder, sums, zero, ir.VectorType(ir.IntType(32), _PANEL))
        scaled = builder.fmul(
            builder.sitofp(whole, floats), simd.emit_load(builder, scales, zero, floats)
        )
        scaled = builder.fmul(scaled, _broadcast(builder, scale, floats))
        simd.emit_store(
            builder, out, zero, builder.fadd(scaled, simd.emit_load(builder, bias, zero, floats))
        )

    return types.void(sums, scale, scales, bias, out), emit


@simd.intrinsic
def _sum_tile(_: Any, tile: Any, panel: Any, starts: Any, blocks: Any, sums: Any) -> Any:
    """Fill `sums` [_ROWS, _PANEL] from a tile of inputs and a panel of weights."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        tile, panel, starts, blocks, sums = args
        at, places = blocks.type, list(product(range(_ROWS), range(2)))
        # Till the end, these hold the sums of whole words, and those of their high halves.
        slots = {(r, v): (at(r * _PANEL + 16 * v), at(r * _PANEL + 16 * v + 8)) for r, v in places}
        sixteen = _WORDS([16] * 8)
        rows = [builder.gep(tile, [builder.mul(blocks, at(r * BLOCK // 2))]) for r in range(_ROWS)]
        for slot in (slot for both in slots.values() for slot in both):
            simd.emit_store(builder, sums, slot, _WORDS(None))
        with cgutils.for_range(builder, blocks) as block:
            steps = builder.mul(block.index, at(BLOCK // 2))
            found = _emit_block(
                builder,
                [builder.gep(row, [steps]) for row in rows],
                builder.gep(panel, [builder.mul(steps, at(2 * _PANEL))]),
                builder.gep(starts, [builder.mul(block.index, at(_PANEL))]),
            )
            for place in places:
                words = builder.bitcast(found[place], _WORDS)
                for slot, part in zip(
                    slots[place], (words, builder.lshr(words, sixteen)), strict=True
                ):
                    total = builder.add(simd.emit_load(builder, sums, slot, _WORDS), part)
                    simd.emit_store(builder, sums, slot, total)
        added = _broadcast(
            builder, builder.trunc(builder.mul(blocks, at(_BIAS)), _WORDS.element), _WORDS
        )
        for both in slots.values():
            words, high = (simd.emit_load(builder, sums, slot, _WORDS) for slot in both)
            for slot, part in zip(
                both, (builder.sub(words, builder.shl(high, sixteen)), high), strict=True
            ):
                simd.emit_store(builder, sums, slot, builder.sub(part, added))

    return types.void(tile, panel, starts, types.intp, sums), emit


def _emit_block(builder: Any, rows: Any, panel: Any, starts: Any) -> dict[tuple[int, int], Any]:
    """The 16-bit sums of one block, by row and vector."""
    at = ir.IntType(64)
    multiply = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_HALVES, [_BYTES, _BYTES]), "llvm.x86.avx2.pmadd.ub.sw"
    )
    sums = {
        (row, vector): cgutils.alloca_once_value(
            builder, simd.emit_load(builder, starts, at(16 * vector), _HALVES)
        )
        for row, vector in product(range(_ROWS), range(2))
    }
    with cgutils.for_range(builder, at(BLOCK // 2)) as step:
        here = builder.gep(panel, [builder.mul(step.index, at(2 * _PANEL))])
        weights = [simd.emit_load(builder, here, at(32 * vector), _BYTES) for vector in range(2)]
        for row in range(_ROWS):
            pair = _broadcast(builder, builder.load(builder.gep(rows[row], [step.index])), _WORDS)
            for vector in range(2):
                products = builder.call(multiply, [builder.bitcast(pair, _BYTES), weights[vector]])
                builder.store(
                    builder.add(builder.load(sums[row, vector]), products), sums[row, vector]
                )
    return {place: builder.load(total) for place, total in sums.items()}


def _broadcast(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))
