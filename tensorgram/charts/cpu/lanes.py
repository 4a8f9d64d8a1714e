"""Sixteen pairs side by side, for the exact charts.

Every weight and chart cell is one vector with a pair in each lane. A group is as large as its
largest pair; the others' missing tokens weigh zero, so a pair's result does not depend on its
neighbours. Weights have a border of zeros one token wide: see `pair_at` and `singleton_at`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.cpu.balance import Balance, balance, balance_scratch
from tensorgram.charts.cpu.duals import PAIRS, Semiring, product
from tensorgram.charts.cpu.job import Job, RuleArrays, deal, row_of
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline
from tensorgram.compiling.simd import LANES, Lanes, Pointer, exp, fma, load, store

#: Outside this range of a rescaled Z, terms lost to underflow or overflow could matter.
SAFE_RANGE = {4: 1e28, 8: 1e280}
MOST_STRUCTURAL_KINDS = 2


class Group(NamedTuple):
    weights: RuleArrays  # rescaled, not log
    slopes: RuleArrays  # d log Z / d weight
    log_scale: NDArray[np.float64]  # [LANES]: what to add to the log of a rescaled Z


#: Is shown a group's rows, their rescaled weights and their chart, before the next group comes.
Visitor = Callable[[NDArray[np.int64], Group, NDArray[np.floating]], None]


def run_in_lanes(
    kernel: Callable[..., None],
    job: Job,
    chart_size: Callable[..., int],
    visit: Visitor | None = None,
    dual: bool = False,
) -> None:
    """Group the pairs by shape, and give each thread its rows and scratch space.

    A `dual` job lists all its pairs twice: for their values, and then for their derivatives.
    """
    dtype = job.weights.pair.dtype

    def work(rows: NDArray[np.int64]) -> None:
        n, m = job.lengths[rows].max(axis=0).tolist()
        kinds = [part.shape[-1] for part in job.weights[:3]] + [MOST_STRUCTURAL_KINDS]
        places = [(n + 2) * (m + 2), n + 2, m + 2, 1]
        sizes = [place * kind * LANES for place, kind in zip(places, kinds, strict=True)]
        weights, slopes = (RuleArrays(*(simd.scratch(s, dtype) for s in sizes)) for _ in range(2))
        weights.structure.fill(1.0)  # for a kernel that leaves its structural rule out of the chart
        group = Group(weights, slopes, simd.scratch(LANES, np.float64))
        chart = simd.scratch(chart_size(n, m) * LANES, dtype)
        scratch = group, balance_scratch(n, m), chart, SAFE_RANGE[dtype.itemsize]
        if visit is None:
            kernel(job, rows, *scratch)
            return
        for start in range(0, len(rows), LANES):
            kernel(job, rows[start : start + LANES], *scratch)
            visit(rows[start : start + LANES], group, chart)

    pairs = len(job.lengths) // 2 if dual else len(job.lengths)
    rows = np.lexsort((job.lengths[:pairs, 1], job.lengths[:pairs, 0]))
    if dual:  # the last pair fills up its group
        halves = np.append(rows, rows[-1:].repeat(-pairs % PAIRS)).reshape(-1, PAIRS)
        rows = np.hstack([halves, halves + pairs]).ravel()
    deal(work, rows, LANES)


def weights_by_lane(
    group: Group, n: int, m: int, layout: tuple[int, int, int]
) -> NDArray[np.floating]:
    """[LANES, rules]: a group's rescaled weights, in the order of `Rules.flatten()`."""
    pair_kinds, kinds, structural_kinds = layout
    shapes = (n + 2, m + 2, pair_kinds), (n + 2, kinds), (m + 2, kinds), (structural_kinds,)
    pair, source, target, structure = (
        part[: math.prod(shape) * LANES].reshape(*shape, LANES)
        for part, shape in zip(group.weights, shapes, strict=True)
    )
    parts = pair[1:-1, 1:-1], source[1:-1], target[1:-1], structure
    return np.concatenate([part.reshape(-1, LANES) for part in parts]).T.copy()


@inline
def add_to(array: Pointer, index: int, a: Lanes, b: Lanes) -> None:
    store(array, index, fma(a, b, load(array, index)))


@inline
def clear(array: Pointer, vectors: int) -> None:
    for vector in range(vectors):
        store(array, vector * LANES, 0.0)


@inline
def pair_at(i: int, j: int, m: int, kinds: int) -> int:
    return ((i + 1) * (m + 2) + j + 1) * kinds * LANES


@inline
def singleton_at(position: int, kinds: int) -> int:
    return (position + 1) * kinds * LANES


@inline
def group_shape(job: Job, rows: NDArray[np.int64]) -> tuple[int, int]:
    n = m = 0
    for row in rows:
        n, m = max(n, job.lengths[row, 0]), max(m, job.lengths[row, 1])
    return n, m


@inline
def _vector_counts(n: int, m: int, layout: tuple[int, int]) -> tuple[int, int, int]:
    return (n + 2) * (m + 2) * layout[0], (n + 2) * layout[1], (m + 2) * layout[1]


@inline
def load_terminals(
    job: Job, rows: NDArray[np.int64], layout: tuple[int, int], group: Group, scales: Balance
) -> None:
    """Rescale the terminal weights into their lanes, and zero their slopes.

    On entry `group.log_scale` holds what to add to each lane's terminal log weights.
    """
    pair_kinds, kinds = layout
    group_n, group_m = group_shape(job, rows)
    lanes, slopes, at = (
        simd.pointer(group.weights),
        simd.pointer(group.slopes),
        simd.pointer(scales),
    )
    columns = job.weights.pair.shape[2]
    sizes = _vector_counts(group_n, group_m, layout)
    for part in range(3):
        for vector in range(sizes[part]):
            store(lanes[part], vector * LANES, -math.inf)
    for lane, row in enumerate(rows):
        n, m = job.lengths[row, 0], job.lengths[row, 1]
        weights, fold = row_of(job.weights, row), group.log_scale[lane]
        group.log_scale[lane] = -fold - balance(weights, n, m, columns, layout, fold, at)
        for i in range(n):
            for j in range(m):
                shift, place = fold + at.x[i] + at.y[j], pair_at(i, j, group_m, pair_kinds) + lane
                for kind in range(pair_kinds):
                    weight = weights.pair[(i * columns + j) * pair_kinds + kind]
                    lanes.pair[place + kind * LANES] = weight + shift
        for rule in range(n * kinds):
            weight = weights.source[rule] + fold + at.x[rule // kinds]
            lanes.source[(kinds + rule) * LANES + lane] = weight
        for rule in range(m * kinds):
            weight = weights.target[rule] + fold + at.y[rule // kinds]
            lanes.target[(kinds + rule) * LANES + lane] = weight
    for part in range(3):
        clear(slopes[part], sizes[part])
        for place in range(0, sizes[part] * LANES, LANES):
            store(lanes[part], place, exp(load(lanes[part], place)))


@inline
def scale_terminals(
    job: Job, factors: RuleArrays, rows: NDArray[np.int64], layout: tuple[int, int], group: Group
) -> None:
    """Multiply each loaded weight by its factor.

    Under DUAL a pair has two equal rows of weights. The factors are ones for the first, and the
    direction for the second, which thus gets the weights' derivatives.
    """
    pair_kinds, kinds = layout
    group_m, columns = group_shape(job, rows)[1], job.weights.pair.shape[2]
    lanes = simd.pointer(group.weights)
    for lane, row in enumerate(rows):
        n, m = job.lengths[row, 0], job.lengths[row, 1]
        own = row_of(factors, row)
        for i in range(n):
            place = pair_at(i, 0, group_m, pair_kinds) + lane
            for rule in range(m * pair_kinds):
                lanes.pair[place + rule * LANES] *= own.pair[i * columns * pair_kinds + rule]
        for rule in range(n * kinds):
            lanes.source[(kinds + rule) * LANES + lane] *= own.source[rule]
        for rule in range(m * kinds):
            lanes.target[(kinds + rule) * LANES + lane] *= own.target[rule]


@inline
def store_terminal_counts(
    semiring: Semiring, job: Job, rows: NDArray[np.int64], layout: tuple[int, int], group: Group
) -> None:
    """A rule's count is its weight times its slope."""
    pair_kinds, kinds = layout
    group_n, group_m = group_shape(job, rows)
    lanes, slopes = simd.pointer(group.weights), simd.pointer(group.slopes)
    columns = job.weights.pair.shape[2]
    sizes = _vector_counts(group_n, group_m, layout)
    overflow = simd.splat(lanes.pair, 0.0)
    for part in range(3):
        for place in range(0, sizes[part] * LANES, LANES):
            count = product(semiring, load(lanes[part], place), load(slopes[part], place))
            store(slopes[part], place, count)
            overflow = overflow + count
    store(slopes.pair, 0, overflow)
    for lane, row in enumerate(rows):
        if not (math.isfinite(slopes.pair[lane]) and math.isfinite(job.log_z[row])):
            job.log_z[row] = math.nan
            continue
        n, m = job.lengths[row, 0], job.lengths[row, 1]
        counts = row_of(job.counts, row)
        for i in range(n):
            place = pair_at(i, 0, group_m, pair_kinds) + lane
            for rule in range(m * pair_kinds):
                counts.pair[i * columns * pair_kinds + rule] = slopes.pair[place + rule * LANES]
        for rule in range(n * kinds):
            counts.source[rule] = slopes.source[(kinds + rule) * LANES + lane]
        for rule in range(m * kinds):
            counts.target[rule] = slopes.target[(kinds + rule) * LANES + lane]


@inline
def span_index(start: int, stop: int, length: int) -> int:
    """Number the spans of a sentence row by row, without gaps."""
    return start * length - (start * (start - 1) >> 1) + stop


def span_count(length: int) -> int:
    return (length + 1) * (length + 2) // 2
