"""Products of upper triangular matrices, in blocks of 4 x 4 vectors that stay in registers.

The SBITG's inner sum joins target spans (a, b) and (b, c) into (a, c). The inside pass wants the
whole from its halves; the outside pass wants one half from the whole and the other half.
"""

import itertools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from tensorgram import simd
from tensorgram.simd import LANES, intrinsic

SIDE = 4
BLOCK = SIDE * SIDE * LANES


def _cell(cell: int) -> Any:
    return cgutils.intp_t(cell * LANES)


def _product(wanted: str) -> Any:
    """Add to `total` the block of `wanted`: the product of the other two spans' blocks, x and y.

    `a_meets_b` and `b_meets_c` say that those ends lie in the same block, where the entries below
    the diagonal are skipped. The semiring is `simd.SUM` or `simd.MAX`.
    """
    summed = {"whole": 1, "first": 2, "second": 0}[wanted]
    triples = sorted(itertools.product(range(SIDE), repeat=3), key=lambda triple: triple[summed])

    @intrinsic
    def product(
        _: Any, semiring: Any, total: Any, x: Any, y: Any, a_meets_b: Any, b_meets_c: Any
    ) -> Any:
        def emit(builder: Any, vector: Any, addresses: Any, skips: tuple[bool, ...]) -> None:
            for a, b, c in triples:
                if skips[0] and a > b or skips[1] and b > c:
                    continue
                cells = {"whole": a * SIDE + c, "first": a * SIDE + b, "second": b * SIDE + c}
                out = _cell(cells.pop(wanted))
                places = zip(addresses, (out, *map(_cell, cells.values())), strict=True)
                operands = [simd.emit_load(builder, *place, vector) for place in places]
                result = simd.emit_add_product(builder, semiring, *operands)
                simd.emit_store(builder, addresses[0], out, result)

        def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
            vector = context.get_value_type(simd.LanesType(total.dtype))
            for skips in itertools.product((False, True), repeat=2):
                flags = zip(args[4:], skips, strict=True)
                tests = [flag if skip else builder.not_(flag) for flag, skip in flags]
                with builder.if_then(builder.and_(*tests)):
                    emit(builder, vector, args[1:4], skips)

        return types.void(semiring, total, x, y, types.boolean, types.boolean), build

    return product


add_whole = _product("whole")  # from (first, second)
add_first = _product("first")  # from (whole, second)
add_second = _product("second")  # from (whole, first)


@intrinsic
def zero_block(_: Any, like: Any) -> Any:
    """A block on the stack. Only constant offsets touch it, so LLVM moves it into registers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(simd.LanesType(like.dtype))
        block = cgutils.alloca_once(builder, ir.ArrayType(vector, SIDE * SIDE))
        block = builder.bitcast(block, args[0].type)
        for cell in range(SIDE * SIDE):
            simd.emit_store(builder, block, _cell(cell), vector(None))
        return block

    return like(like), build


@intrinsic
def copy_block(_: Any, to: Any, block: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = context.get_value_type(simd.LanesType(block.dtype))
        for cell in map(_cell, range(SIDE * SIDE)):
            simd.emit_store(builder, args[0], cell, simd.emit_load(builder, args[1], cell, vector))

    return types.void(to, block), build
