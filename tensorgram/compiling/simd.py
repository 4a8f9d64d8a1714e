"""Raw pointers and 16-lane vectors for Numba kernels.

LLVM's own vectoriser gives up on loops as short as a sentence, and on loops that carry a chart
cell from one step to the next. `Lanes` values are explicit vectors, which LLVM lowers to whatever
the CPU has. They support + - * / with each other and with scalars.

A pointer is indexed without bounds or sign checks and does not keep its array alive, so take
pointers only to arrays that Python passed to the kernel.
"""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from tensorgram.compiling.jit import inline

#: Declares a function that emits LLVM code; callers leave out its first argument.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

LANES = 16
Element = TypeVar("Element", bound=np.generic)
#: A field of a named tuple: a contiguous array, or its address once `pointer` has taken the tuple.
Buffer = NDArray[Element]
Pointer = Any
Lanes = Any
SUM, MAX = None, True  # of different types, so that Numba compiles a version for each


class LanesType(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def scratch(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """An uninitialised array that starts on a cache line and has a spare vector at its end."""
    width = np.dtype(dtype).itemsize
    raw = np.empty(size + LANES + 64 // width, dtype)
    return raw[-raw.ctypes.data % 64 // width :][: size + LANES]


def scratches(sizes: Sequence[int], dtype: DTypeLike) -> list[NDArray[Any]]:
    """Several arrays as `scratch` gives them, for the price of one."""
    ends = list(accumulate((size // LANES + 2) * LANES for size in sizes))
    whole = scratch(ends[-1], dtype)
    return [whole[start:stop] for start, stop in pairwise([0, *ends])]


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The address of a contiguous array, or the addresses in a named tuple of such arrays."""

    def address(context: Any, builder: Any, array_type: Any, value: Any) -> Any:
        return context.make_array(array_type)(context, builder, value).data

    if isinstance(array, types.Array):
        return types.CPointer(array.dtype)(array), lambda c, b, _, a: address(c, b, array, a[0])

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        members = zip(array, cgutils.unpack_tuple(builder, args[0]), strict=True)
        addresses = [address(context, builder, *member) for member in members]
        return context.make_tuple(builder, signature.return_type, addresses)

    pointers = [types.CPointer(member.dtype) for member in array]
    return types.BaseTuple.from_types(pointers, array.instance_class)(array), build


@intrinsic
def offset(_: Any, base: Any, index: Any) -> Any:
    """The pointer `index` elements further on."""
    return base(base, types.intp), lambda c, builder, s, args: builder.gep(args[0], [args[1]])


@intrinsic
def prefetch(_: Any, base: Any, index: Any) -> Any:
    """Start loading an element's cache line."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        read, keep, data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [address.type] + [cgutils.int32_t] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, read, keep, data])

    return types.void(base, types.intp), build


def _indices(numbers: Iterable[int]) -> Any:
    return ir.VectorType(ir.IntType(32), LANES)(list(numbers))


def _vector_address(builder: Any, base: Any, index: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(base, [index]), vector.as_pointer())


def emit_load(builder: Any, base: Any, index: Any, vector: Any) -> Any:
    return builder.load(_vector_address(builder, base, index, vector), align=4, typ=vector)


def emit_store(builder: Any, base: Any, index: Any, value: Any) -> None:
    builder.store(value, _vector_address(builder, base, index, value.type), align=4)


def emit_call(builder: Any, name: str, *args: Any) -> Any:
    """Call an LLVM intrinsic that maps float vectors to one of the same type."""
    vector = args[0].type
    bits = 32 if vector.element == ir.FloatType() else 64
    kind = ir.FunctionType(vector, [vector] * len(args))
    full_name = f"llvm.{name}.v{LANES}f{bits}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), args)


def emit_maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, lanes: LanesType) -> Any:
    if given == lanes:
        return value
    vector = context.get_value_type(lanes)
    if isinstance(given, LanesType):
        return builder.fpext(value, vector)  # float32 to float64 is the only conversion
    scalar = context.cast(builder, value, given, lanes.dtype)
    first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _indices([0] * LANES))


@intrinsic
def load(_: Any, base: Any, index: Any) -> Any:
    """The elements index..index + LANES."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit_load(builder, args[0], args[1], context.get_value_type(signature.return_type))

    return LanesType(base.dtype)(base, types.intp), build


@intrinsic
def load_quads(_: Any, base: Any, index: Any) -> Any:
    """LANES groups of four elements, as one vector of their firsts, one of their seconds, etc."""
    result = types.UniTuple(LanesType(base.dtype), 4)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.VectorType(context.get_value_type(base.dtype), 4 * LANES)
        quads = emit_load(builder, args[0], args[1], wide)
        picks = (_indices(range(member, 4 * LANES, 4)) for member in range(4))
        members = [builder.shuffle_vector(quads, quads, pick) for pick in picks]
        return context.make_tuple(builder, result, members)

    return result(base, types.intp), build


@intrinsic
def copy_quad(_: Any, to: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        quad, start = ir.VectorType(context.get_value_type(to.dtype), 4), cgutils.intp_t(0)
        emit_store(builder, args[0], start, emit_load(builder, args[1], start, quad))

    return types.void(to, to), build


@intrinsic
def store(_: Any, base: Any, index: Any, value: Any) -> Any:
    """Write a vector, or a scalar to every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lanes = _as_lanes(context, builder, args[2], value, LanesType(base.dtype))
        emit_store(builder, args[0], args[1], lanes)

    return types.void(base, types.intp, value), build


@intrinsic
def splat(_: Any, like: Any, value: Any) -> Any:
    """A scalar in every lane, in the element type of the pointer `like`."""
    lanes = LanesType(like.dtype)
    return lanes(like, value), lambda c, b, s, args: _as_lanes(c, b, args[1], value, lanes)


def _lanewise(emit: Callable[..., Any], *operands: Any) -> Any:
    lanes = next(operand for operand in operands if isinstance(operand, LanesType))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, operands, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *pair, lanes) for pair in pairs))

    return lanes(*operands), build


def _define_operator(symbol: Any, instruction: str) -> None:
    def result_type(a: Any, b: Any) -> Any:
        return next((given for given in (a, b) if isinstance(given, LanesType)), None)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _, build = _lanewise(lambda b, x, y: getattr(b, instruction)(x, y), *signature.args)
        return build(context, builder, signature, args)

    type_callable(symbol)(lambda context: result_type)
    for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(symbol, *operands)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def fma(_: Any, a: Any, b: Any, total: Any) -> Any:
    """a * b + total."""
    return _lanewise(lambda builder, *args: emit_call(builder, "fmuladd", *args), a, b, total)


def emit_add_product(builder: Any, semiring: Any, total: Any, a: Any, b: Any) -> Any:
    if isinstance(semiring, types.NoneType):
        return emit_call(builder, "fmuladd", a, b, total)
    return emit_maximum(builder, builder.fmul(a, b), total)


@intrinsic
def add_product(_: Any, semiring: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a * b, where + is that of the semiring SUM or MAX."""
    inner, build = _lanewise(
        lambda code, *args: emit_add_product(code, semiring, *args), total, a, b
    )
    signature = inner.return_type(semiring, total, a, b)
    return signature, lambda context, builder, _, args: build(context, builder, inner, args[1:])


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(emit_maximum, a, b)


@intrinsic
def where_below(_: Any, lanes: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, value: Any, limit: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", value, limit), *choices)

    return _lanewise(emit, lanes, bound, then, otherwise)


@intrinsic
def lane_numbers(_: Any, like: Any) -> Any:
    """0 to LANES - 1, in the element type of the pointer `like`."""
    lanes = LanesType(like.dtype)
    return lanes(like), lambda context, *_: context.get_value_type(lanes)(list(range(LANES)))


def _reduction(emit: Callable[..., Any], lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, width = args[0], LANES
        while width > 1:
            width //= 2
            partner = _indices(k ^ width for k in range(LANES))
            value = emit(builder, value, builder.shuffle_vector(value, value, partner))
        return builder.extract_element(value, ir.IntType(32)(0))

    return lanes.dtype(lanes), build


@intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    return _reduction(lambda builder, a, b: builder.fadd(a, b), lanes)


@intrinsic
def lane_max(_: Any, lanes: Any) -> Any:
    return _reduction(emit_maximum, lanes)


@intrinsic
def lanes_above(_: Any, lanes: Any, bound: Any) -> Any:
    """A bit for each lane that exceeds the bound."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_float = isinstance(lanes.dtype, types.Float)
        compare = builder.fcmp_ordered if is_float else builder.icmp_signed
        if not (is_float or lanes.dtype.signed):
            compare = builder.icmp_unsigned
        above = compare(">", args[0], _as_lanes(context, builder, args[1], bound, lanes))
        return builder.zext(builder.bitcast(above, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(lanes, bound), build


@inline
def first_lanes(count: int) -> int:
    """A bit for each of the first `count` lanes."""
    return (1 << min(count, LANES)) - 1


@inline
def positive_lanes(values: Pointer, index: int, stop: int, size: int) -> int:
    """A bit for each positive element of the vector at `index` that lies before `stop`.

    Nothing is read past the array's `size`.
    """
    if index + LANES <= size:
        return lanes_above(load(values, index), 0) & first_lanes(stop - index)
    found = 0
    for place in range(index, stop):
        found |= (values[place] > 0) << (place - index)
    return found


@intrinsic
def _first_equal(_: Any, lanes: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        equal = builder.icmp_signed(
            "==", args[0], _as_lanes(context, builder, args[1], value, lanes)
        )
        place = builder.cttz(builder.bitcast(equal, ir.IntType(LANES)), cgutils.false_bit)
        return builder.zext(place, ir.IntType(64))

    return types.int64(lanes, value), build


@inline
def find(integers: Pointer, value: int) -> int:
    """The first place of a value that is sure to be there."""
    place = 0
    while _first_equal(load(integers, place), value) == LANES:
        place += LANES
    return place + _first_equal(load(integers, place), value)


@intrinsic
def count_bits(_: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda c, builder, s, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_: Any, value: Any) -> Any:
    """The place of the lowest set bit of a value that is not zero."""
    return types.int64(types.int64), lambda c, b, s, args: b.cttz(args[0], cgutils.true_bit)


@intrinsic
def highest_bit(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(ir.IntType(64)(63), builder.ctlz(args[0], cgutils.true_bit))

    return types.int64(types.int64), build


@intrinsic
def float_bits(_: Any, value: Any) -> Any:
    """A float64's bit pattern, which orders as the value does when that is not negative."""
    return types.int64(types.float64), lambda c, b, s, args: b.bitcast(args[0], ir.IntType(64))


@intrinsic
def exp(_: Any, lanes: Any) -> Any:
    """e^x as 2^k times a Taylor polynomial, to a few units in the last place; no denormals."""
    info = np.finfo(str(lanes.dtype))
    degree = 7 if info.bits == 32 else 12
    ln2_head = 0.693359375  # has few bits, so that its product with k is exact
    ln2_tail = -2.1219444005469058277e-4

    def emit(builder: Any, x: Any) -> Any:
        def constant(value: float) -> Any:
            return x.type([value] * LANES)

        whole = ir.VectorType(ir.IntType(info.bits), LANES)
        # Adding 1.5 * 2^mantissa rounds to an integer and leaves it in the low bits.
        magic = constant(1.5 * 2.0**info.nmant + info.maxexp - 1)
        shifted = emit_call(builder, "fmuladd", x, constant(1 / math.log(2)), magic)
        k = builder.fsub(shifted, magic)
        rest = emit_call(builder, "fmuladd", k, constant(-ln2_head), x)
        rest = emit_call(builder, "fmuladd", k, constant(-ln2_tail), rest)
        series = constant(1 / math.factorial(degree))
        for power in reversed(range(degree)):
            series = emit_call(
                builder, "fmuladd", series, rest, constant(1 / math.factorial(power))
            )
        two_to_k = builder.shl(builder.bitcast(shifted, whole), whole([info.nmant] * LANES))
        result = builder.fmul(series, builder.bitcast(two_to_k, x.type))
        limit = (info.maxexp - 3) * math.log(2)
        result = builder.select(builder.fcmp_ordered("<", x, constant(-limit)), constant(0), result)
        too_large = builder.fcmp_ordered(">", x, constant(limit))
        return builder.select(too_large, constant(math.inf), result)

    return _lanewise(emit, lanes)


@inline
def weighted_rows(weights: Pointer, step: int, rows: Pointer, width: int, count: int) -> Lanes:
    """One vector of the weighted sum of `count` rows. Four sums hide the latency of each step."""
    a = b = c = d = splat(rows, 0.0)
    for row in range(0, count - 3, 4):
        a = fma(load(rows, row * width), weights[row * step], a)
        b = fma(load(rows, (row + 1) * width), weights[(row + 1) * step], b)
        c = fma(load(rows, (row + 2) * width), weights[(row + 2) * step], c)
        d = fma(load(rows, (row + 3) * width), weights[(row + 3) * step], d)
    for row in range(count & ~3, count):
        a = fma(load(rows, row * width), weights[row * step], a)
    return (a + b) + (c + d)
