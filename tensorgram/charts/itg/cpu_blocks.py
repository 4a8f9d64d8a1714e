"""Products of upper triangular matrices, in blocks of 4 x 4 vectors.

The SBITG's inner sum joins target spans (a, b) and (b, c) into (a, c). The inside pass wants the
whole from its halves; the outside pass wants one half from the whole and the other half.

A block fills 16 of AVX-512's 32 registers, so there a sum stays in them from product to product
(`IN_REGISTERS`). With AVX2 it would need 32 of 16. There the sum stays in memory, and each product
takes two rows and 256 bits of it at a time (`IN_TILES`). Both add in the same order.
"""

import itertools
from collections.abc import Iterator
from functools import cache, reduce
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.core.registry import cpu_target

from tensorgram.compiling import simd
from tensorgram.compiling.simd import LANES, intrinsic

SIDE = 4
BLOCK = SIDE * SIDE * LANES
#: Of different types, so that Numba compiles and caches a version for each.
IN_REGISTERS, IN_TILES = None, True
Blocking = bool | None
TILE_ROWS, TILE_BITS = 2, 256
LINE_BITS = 512  # of the cache


class Term(NamedTuple):
    """total += x * y, as cells of three blocks."""

    total: int
    x: int
    y: int


def best_blocking() -> Blocking:
    """For the CPU that Numba compiles for."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    # Given only a CPU's name, Numba still passes the host's features.
    named = config.CPU_NAME is not None and config.CPU_FEATURES is None  # type: ignore[attr-defined]
    wide = "+avx512f" in features.split(",") and (not named or _has_avx512(triple, name))
    return IN_REGISTERS if wide else IN_TILES


@cache
def _has_avx512(triple: str, name: str) -> bool:
    """LLVM does not list a named CPU's features, so see which registers it uses."""
    module = binding.parse_assembly(
        "define <16 x float> @twice(<16 x float> %x) {"
        "  %y = fadd <16 x float> %x, %x  ret <16 x float> %y }"
    )
    machine = binding.Target.from_triple(triple).create_target_machine(cpu=name)
    return "zmm" in machine.emit_assembly(module)


def _cell(cell: int) -> Any:
    return cgutils.intp_t(cell * LANES)


def _terms(wanted: str, a_meets_b: bool, b_meets_c: bool, c_is_short: bool = False) -> list[Term]:
    """In the order of the index that is summed over."""
    summed = {"whole": 1, "first": 2, "second": 0}[wanted]
    terms = []
    for a, b, c in sorted(itertools.product(range(SIDE), repeat=3), key=lambda ends: ends[summed]):
        if not (a_meets_b and a > b or b_meets_c and b > c or c_is_short and c >= SIDE // 2):
            cells = {"whole": a * SIDE + c, "first": a * SIDE + b, "second": b * SIDE + c}
            terms.append(Term(cells.pop(wanted), *cells.values()))
    return terms


def _emit_in_registers(
    builder: Any, semiring: Any, element: Any, blocks: Any, terms: list[Term]
) -> None:
    vector = ir.VectorType(element, LANES)
    for term in terms:
        places = zip(blocks, map(_cell, term), strict=True)
        operands = [simd.emit_load(builder, *place, vector) for place in places]
        result = simd.emit_add_product(builder, semiring, *operands)
        simd.emit_store(builder, blocks[0], _cell(term.total), result)


def _emit_in_tiles(
    builder: Any, semiring: Any, element: Any, blocks: Any, terms: list[Term], later: Any
) -> None:
    bits = 32 if element == ir.FloatType() else 64
    vector = ir.VectorType(element, TILE_BITS // bits)
    tiles = list(itertools.product(range(0, LANES, vector.count), range(SIDE // TILE_ROWS)))
    lines = _lines_read(terms, LINE_BITS // bits)
    for turn, (lane, tile) in enumerate(tiles):
        for operand, index in lines[turn :: len(tiles)]:  # a burst would stall
            _emit_prefetch(builder, later[operand], index)
        parts = [builder.gep(block, [cgutils.intp_t(lane)]) for block in blocks]
        own = [term for term in terms if term.total // (TILE_ROWS * SIDE) == tile]
        _emit_tile(builder, semiring, vector, parts, own)


def _lines_read(terms: list[Term], lanes_per_line: int) -> list[tuple[int, int]]:
    """Where each cache line starts in x (0) and in y (1)."""
    cells = sorted({(0, term.x) for term in terms} | {(1, term.y) for term in terms})
    lanes = range(0, LANES, lanes_per_line)
    return [(operand, cell * LANES + lane) for operand, cell in cells for lane in lanes]


def _emit_prefetch(builder: Any, base: Any, index: int) -> None:
    address = builder.bitcast(builder.gep(base, [cgutils.intp_t(index)]), cgutils.voidptr_t)
    read, keep, data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
    kind = ir.FunctionType(ir.VoidType(), [address.type] + [cgutils.int32_t] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, read, keep, data])


def _emit_tile(builder: Any, semiring: Any, vector: Any, blocks: Any, terms: list[Term]) -> None:
    """Load each cell once, and store the sums at the end."""
    totals: dict[int, Any] = {}
    values: tuple[dict[int, Any], ...] = (totals, {}, {})
    for term in terms:
        for block, loaded, cell in zip(blocks, values, term, strict=True):
            if cell not in loaded:
                loaded[cell] = simd.emit_load(builder, block, _cell(cell), vector)
        operands = [loaded[cell] for loaded, cell in zip(values, term, strict=True)]
        totals[term.total] = _emit_add_product(builder, semiring, *operands)
    for cell, total in totals.items():
        simd.emit_store(builder, blocks[0], _cell(cell), total)


def _emit_add_product(builder: Any, semiring: Any, total: Any, x: Any, y: Any) -> Any:
    """Like `simd.emit_add_product`, for a vector of any width."""
    if not isinstance(semiring, types.NoneType):
        return simd.emit_add_product(builder, semiring, total, x, y)
    return builder.fadd(builder.fmul(x, y, flags=["contract"]), total, flags=["contract"])


def _cases(builder: Any, flags: list[Any]) -> Iterator[tuple[bool, ...]]:
    """Each combination of the flags' values, with the builder in the branch that it takes."""
    for values in itertools.product((False, True), repeat=len(flags)):
        pairs = zip(flags, values, strict=True)
        tests = [flag if value else builder.not_(flag) for flag, value in pairs]
        with builder.if_then(reduce(builder.and_, tests)):
            yield values


def _product(wanted: str) -> Any:
    """Add to `total` the block of `wanted`: the product of the other two spans' blocks, x and y.

    `skips` is (a_meets_b, b_meets_c, c_is_short). The first two say that those ends lie in the same
    block, where the entries below the diagonal are skipped; the third, that the second half of c's
    block is past the sentence's end. `steps` leads from x and y to blocks that are worth fetching
    for later. Only tiles use `c_is_short` and `steps`.
    The semiring is `simd.SUM` or `simd.MAX`.
    """

    @intrinsic
    def product(
        _: Any, blocking: Any, semiring: Any, total: Any, x: Any, y: Any, skips: Any, steps: Any
    ) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
            element, blocks = context.get_value_type(total.dtype), args[2:5]
            flags, strides = (cgutils.unpack_tuple(builder, arg) for arg in args[5:])
            if _in_registers(blocking):
                for case in _cases(builder, flags[:2]):
                    _emit_in_registers(builder, semiring, element, blocks, _terms(wanted, *case))
            else:
                later = [builder.gep(blocks[1 + k], [strides[k]]) for k in range(2)]
                for case in _cases(builder, flags):
                    _emit_in_tiles(builder, semiring, element, blocks, _terms(wanted, *case), later)

        return types.void(blocking, semiring, total, x, y, skips, steps), build

    return product


add_whole = _product("whole")  # from (first, second)
add_first = _product("first")  # from (whole, second)
add_second = _product("second")  # from (whole, first)


def _in_registers(blocking: Any) -> bool:
    return isinstance(blocking, types.NoneType)


@intrinsic
def start_sum(_: Any, blocking: Any, home: Any) -> Any:
    """A block of zeros to add to, which `end_sum` leaves at `home`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, block = context.get_value_type(simd.LanesType(home.dtype)), args[1]
        if _in_registers(blocking):
            # Only constant offsets touch this stack space, so LLVM moves it into registers.
            space = cgutils.alloca_once(builder, ir.ArrayType(vector, SIDE * SIDE))
            block = builder.bitcast(space, block.type)
        for cell in range(SIDE * SIDE):
            simd.emit_store(builder, block, _cell(cell), vector(None))
        return block

    return home(blocking, home), build


@intrinsic
def end_sum(_: Any, blocking: Any, home: Any, total: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = context.get_value_type(simd.LanesType(total.dtype))
        if _in_registers(blocking):
            for cell in map(_cell, range(SIDE * SIDE)):
                value = simd.emit_load(builder, args[2], cell, vector)
                simd.emit_store(builder, args[1], cell, value)

    return types.void(blocking, home, total), build
