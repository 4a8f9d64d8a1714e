"""Products of upper triangular matrices, in blocks of 4 x 4 vectors that stay in registers.

The SBITG's inner sum joins target spans (a, b) and (b, c) into (a, c). The inside pass wants the
whole from its halves; the outside pass wants one half from the whole and the other half.
"""

import itertools
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tensorgram import simd
from tensorgram.simd import LANES

SIDE = 4
BLOCK = SIDE * SIDE * LANES
Block = Any


def _product(wanted: str) -> Any:
    """The block of `wanted` plus the product of the two other spans' blocks at x and y.

    `a_meets_b` and `b_meets_c` say that those ends lie in the same block, where the entries below
    the diagonal are skipped. The semiring is `simd.SUM` or `simd.MAX`.
    """

    @intrinsic
    def product(
        _: Any, semiring: Any, total: Any, x: Any, y: Any, a_meets_b: Any, b_meets_c: Any
    ) -> Any:
        def emit(builder: Any, sums: list[Any], operands: Any, skips: tuple[bool, bool]) -> Any:
            loaded: dict[tuple[int, int], Any] = {}
            summed = {"whole": 1, "first": 2, "second": 0}[wanted]
            triples = itertools.product(range(SIDE), repeat=3)
            for a, b, c in sorted(triples, key=lambda triple: triple[summed]):
                if skips[0] and a > b or skips[1] and b > c:
                    continue
                cells = {"whole": a * SIDE + c, "first": a * SIDE + b, "second": b * SIDE + c}
                out = cells.pop(wanted)
                for key in enumerate(cells.values()):
                    if key not in loaded:
                        index = cgutils.intp_t(key[1] * LANES)
                        loaded[key] = simd.emit_load(builder, operands[key[0]], index, sums[0].type)
                left, right = (loaded[key] for key in enumerate(cells.values()))
                sums[out] = simd.emit_add_product(builder, semiring, sums[out], left, right)
            return cgutils.pack_array(builder, sums)

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            result = cgutils.alloca_once(builder, args[1].type)
            for skips in itertools.product((False, True), repeat=2):
                flags = zip(args[4:], skips, strict=True)
                tests = [flag if skip else builder.not_(flag) for flag, skip in flags]
                with builder.if_then(builder.and_(*tests)):
                    sums = cgutils.unpack_tuple(builder, args[1])
                    builder.store(emit(builder, sums, args[2:4], (skips[0], skips[1])), result)
            return builder.load(result)

        return total(semiring, total, x, y, types.boolean, types.boolean), build

    return product


add_whole = _product("whole")  # from (first, second)
add_first = _product("first")  # from (whole, second)
add_second = _product("second")  # from (whole, first)


@intrinsic
def zero_block(_: Any, like: Any) -> Any:
    block = types.UniTuple(simd.LanesType(like.dtype), SIDE * SIDE)
    return block(like), lambda context, b, s, a: context.get_value_type(block)(None)


@intrinsic
def store_block(_: Any, address: Any, block: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for cell, value in enumerate(cgutils.unpack_tuple(builder, args[1])):
            simd.emit_store(builder, args[0], cgutils.intp_t(cell * LANES), value)

    return types.void(address, block), build
