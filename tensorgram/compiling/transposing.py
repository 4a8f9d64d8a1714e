"""Move sixteen separate rows of floats into the lanes of vectors, and back."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline
from tensorgram.compiling.simd import LANES, Pointer, offset

_SIDE = 4  # of the smallest square, whose rows are the 128 bits within which shuffles are cheap


@inline
def transpose(given: Pointer, given_step: int, out: Pointer, out_step: int, columns: int) -> None:
    """Write each of the first `columns` of LANES rows as one vector.

    The steps lie between the rows, and between the vectors. Up to three more columns are moved.
    """
    for first in range(0, columns, _SIDE):
        _to_lanes(offset(given, first), given_step, offset(out, first * out_step), out_step)


@inline
def transpose_back(
    given: Pointer, given_step: int, out: Pointer, out_step: int, columns: int
) -> None:
    """Undo `transpose`."""
    for first in range(0, columns, _SIDE):
        _to_rows(offset(given, first * given_step), given_step, offset(out, first), out_step)


def _shuffled(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(cgutils.int32_t, len(picks))(picks))


def _turned(builder: Any, vectors: list[Any]) -> list[Any]:
    """Transpose each of the small squares that lie side by side in four vectors."""

    def both_halves(a: Any, b: Any, picks: tuple[int, ...]) -> list[Any]:
        return [
            _shuffled(builder, a, b, [q + half + k for q in range(0, LANES, _SIDE) for k in picks])
            for half in (0, 2)
        ]

    first, second = (
        both_halves(vectors[k], vectors[k + 1], (0, LANES, 1, LANES + 1)) for k in (0, 2)
    )
    pairs = zip(first, second, strict=True)
    return [each for a, b in pairs for each in both_halves(a, b, (0, 1, LANES, LANES + 1))]


def _emit_columns(builder: Any, given: Any, places: list[Any]) -> list[Any]:
    """Load four numbers at each of LANES places, as a vector of their firsts, seconds, etc."""
    quad, vectors = ir.VectorType(ir.FloatType(), _SIDE), []
    for first in range(_SIDE):
        parts = [simd.emit_load(builder, given, place, quad) for place in places[first::_SIDE]]
        low, high = (
            _shuffled(builder, parts[k], parts[k + 1], [*range(LANES // 2)]) for k in (0, 2)
        )
        vectors.append(_shuffled(builder, low, high, [*range(LANES)]))
    return _turned(builder, vectors)


@simd.intrinsic
def gather_columns(_: Any, table: Any, rows: Any) -> Any:
    """Read LANES numbered rows of a table that has four columns, as a vector for each column."""
    result = types.UniTuple(simd.LanesType(table.dtype), _SIDE)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        at = cgutils.intp_t
        numbers = (builder.load(builder.gep(args[1], [at(lane)])) for lane in range(LANES))
        places = [builder.mul(builder.sext(number, at), at(_SIDE)) for number in numbers]
        return context.make_tuple(builder, result, _emit_columns(builder, args[0], places))

    return result(table, rows), emit


@simd.intrinsic
def _to_lanes(_: Any, given: Any, given_step: Any, out: Any, out_step: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (given, given_step, out, out_step), at = args, cgutils.intp_t
        places = [builder.mul(given_step, at(row)) for row in range(LANES)]
        for column, vector in enumerate(_emit_columns(builder, given, places)):
            simd.emit_store(builder, out, builder.mul(out_step, at(column)), vector)

    return types.void(given, types.intp, out, types.intp), emit


@simd.intrinsic
def _to_rows(_: Any, given: Any, given_step: Any, out: Any, out_step: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        given, given_step, out, out_step = args
        at, lanes = given_step.type, ir.VectorType(ir.FloatType(), LANES)
        places = (builder.mul(given_step, at(column)) for column in range(_SIDE))
        turned = _turned(builder, [simd.emit_load(builder, given, k, lanes) for k in places])
        for row in range(LANES):
            vector, first = turned[row % _SIDE], row - row % _SIDE
            quad = _shuffled(builder, vector, vector, [*range(first, first + _SIDE)])
            simd.emit_store(builder, out, builder.mul(out_step, at(row)), quad)

    return types.void(given, types.intp, out, types.intp), emit
