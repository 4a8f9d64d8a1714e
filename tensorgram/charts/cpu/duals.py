"""Dual numbers in the exact charts' lanes (Li and Eisner, 2009).

Under the semiring DUAL a vector holds eight pairs: first their values, and then the values'
derivatives as the log weights move along a direction. The inside and outside passes thus give the
counts' derivatives too, which are the Hessian of log Z times that direction.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline
from tensorgram.compiling.simd import LANES, Pointer, intrinsic

#: Of another type than `simd.SUM` and `simd.MAX`, so that Numba compiles a version for it.
DUAL = 2
PAIRS = LANES // 2
Semiring = bool | int | None


def _is_dual(semiring: Any) -> bool:
    return isinstance(semiring, types.Integer)


def _shuffle(builder: Any, a: Any, b: Any, source_lane: Callable[[int], int]) -> Any:
    picks = ir.VectorType(ir.IntType(32), LANES)([source_lane(lane) for lane in range(LANES)])
    return builder.shuffle_vector(a, b, picks)


def _emit_dual_add_product(builder: Any, total: Any, a: Any, b: Any) -> Any:
    """(a + a' e)(b + b' e) = a b + (a b' + a' b) e. The shuffles only rename registers."""
    a_values, b_values = (_shuffle(builder, x, x, lambda lane: lane % PAIRS) for x in (a, b))
    values = simd.emit_call(builder, "fmuladd", a_values, b, total)
    slopes = simd.emit_call(builder, "fmuladd", a, b_values, values)
    return _shuffle(builder, values, slopes, lambda lane: lane + lane // PAIRS * LANES)


@intrinsic
def add_product(_: Any, semiring: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a * b for three vectors, in the semiring SUM, MAX or DUAL."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _is_dual(semiring):
            return _emit_dual_add_product(builder, *args[1:])
        return simd.emit_add_product(builder, semiring, *args[1:])

    return total(semiring, total, total, total), build


@intrinsic
def product(_: Any, semiring: Any, a: Any, b: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _is_dual(semiring):
            return _emit_dual_add_product(builder, args[1].type(None), *args[1:])
        return builder.fmul(*args[1:])

    return a(semiring, a, a), build


@intrinsic
def constant(_: Any, semiring: Any, like: Any, value: Any) -> Any:
    """A number for every pair, in the element type of the pointer `like`. Its derivative is 0."""
    lanes = simd.LanesType(like.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zeros = context.get_value_type(lanes)(None)
        scalar = context.cast(builder, args[2], value, like.dtype)
        first = builder.insert_element(zeros, scalar, ir.IntType(32)(0))
        return _shuffle(
            builder, first, first, lambda lane: lane // PAIRS if _is_dual(semiring) else 0
        )

    return lanes(semiring, like, value), build


@inline
def add_product_at(
    semiring: Semiring, array: Pointer, index: int, a: simd.Lanes, b: simd.Lanes
) -> None:
    simd.store(array, index, add_product(semiring, simd.load(array, index), a, b))


@inline
def value_at(semiring: Semiring, chart: Pointer, place: int) -> float:
    """The value of the pair that owns this lane of a cell, under SUM or DUAL."""
    return np.float64(chart[place if semiring is None else place & ~PAIRS])


@inline
def reciprocal_at(semiring: Semiring, chart: Pointer, place: int) -> float:
    """One lane of the reciprocal of a cell, under SUM or DUAL."""
    value = value_at(semiring, chart, place)
    if semiring is None or place & PAIRS == 0:
        return 1.0 / value
    return -chart[place] / value / value
