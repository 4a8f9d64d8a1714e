"""The exact SBITG chart on a CPU, sixteen pairs at a time (see `cpu/lanes.py`).

Each source span (s, t) owns an upper triangular matrix of target spans (u, v), stored in blocks
(`_cell`). Splitting the source at i multiplies two such matrices: left by right for the straight
rule, right by left for the inverted one. All empty source spans share matrix 0, the gaps; a gap
joins its sibling by either rule, within the sibling's own matrix. The chart holds the inside
matrices, then the outside ones, then three blocks of partial sums.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.cpu import lanes
from tensorgram.charts.cpu.balance import Balance
from tensorgram.charts.cpu.buckets import unpack
from tensorgram.charts.cpu.job import Job, RuleArrays, write_node
from tensorgram.charts.cpu.lanes import (
    Group,
    add_to,
    pair_at,
    singleton_at,
    span_count,
    span_index,
)
from tensorgram.charts.itg import cpu_blocks as blocks
from tensorgram.charts.itg.cpu_blocks import BLOCK, SIDE, Blocking
from tensorgram.charts.itg.rules import (
    BRACKETINGS,
    INVERTED,
    LAYOUT,
    PAIR,
    SOURCE,
    STRAIGHT,
    TARGET,
)
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import (
    LANES,
    MAX,
    SUM,
    Lanes,
    Pointer,
    add_product,
    fma,
    load,
    offset,
    store,
)

KINDS = LAYOUT[:2]
BY_GAP = 2


class Chart(NamedTuple):
    inside: Pointer
    outside: Pointer
    sums: Pointer  # over siblings by the straight rule, by the inverted rule, and over gaps
    n: int
    m: int
    last: int  # the last block of a row
    size: int  # of one matrix
    blocking: Blocking


def chart_size(n: int, m: int) -> int:
    return (2 * (span_count(n - 1) + 1) * span_count(m // SIDE) + 3) * SIDE * SIDE


def run(job: Job, visit: lanes.Visitor | None = None) -> None:
    """A visitor sees the chart's maxima if the job wants the best parse, and else its sums.

    The job must then want no counts.
    """
    lanes.run_in_lanes(partial(_parse, blocks.best_blocking()), job, chart_size, visit)


@inline
def _lay_out(memory: Pointer, n: int, m: int, blocking: Blocking) -> Chart:
    last = m // SIDE
    size = (span_index(last, last, last) + 1) * BLOCK
    half = (n * (n + 1) // 2 + 1) * size
    outside, sums = offset(memory, half), offset(memory, 2 * half)
    return Chart(memory, outside, sums, n, m, last, size, blocking)


@inline
def _matrix(chart: Chart, s: int, t: int) -> int:
    return (span_index(s, t - 1, chart.n - 1) + 1) * chart.size if s < t else 0


@inline
def _block(chart: Chart, row: int, column: int) -> int:
    return span_index(row, column, chart.last) * BLOCK


@inline
def _cell(chart: Chart, u: int, v: int) -> int:
    return _block(chart, u >> 2, v >> 2) + ((u & 3) * SIDE + (v & 3)) * LANES


@inline
def _in_block(a: int, b: int) -> int:
    return (a * SIDE + b) * LANES


@inline
def _skips(chart: Chart, a: int, b: int, c: int) -> tuple[bool, bool, bool]:
    """What a product may leave out, given the blocks of its three ends."""
    return a == b, b == c, c * SIDE + SIDE // 2 > chart.m


@inline
def _next_start(chart: Chart, s: int) -> int:
    """From the matrix of (s, t) to that of (s + 1, t)."""
    return (chart.n - 1 - s) * chart.size


@inline
def _inside_gaps(semiring: bool | None, chart: Chart, weights: RuleArrays, either: Lanes) -> None:
    lanes.clear(chart.inside, chart.size // LANES)
    for u in range(chart.m - 1, -1, -1):
        store(chart.inside, _cell(chart, u, u + 1), load(weights.target, singleton_at(u, 1)))
        for v in range(u + 2, chart.m + 1):
            total = simd.splat(chart.inside, 0.0)
            for j in range(u + 1, v):
                head = load(chart.inside, _cell(chart, u, j))
                total = add_product(semiring, total, head, load(chart.inside, _cell(chart, j, v)))
            store(chart.inside, _cell(chart, u, v), either * total)


@inline
def _sum_children(
    semiring: bool | None, chart: Chart, s: int, t: int, row: int, column: int
) -> None:
    """Set the partial sums of one block from all the blocks that are finished."""
    blocking = chart.blocking
    for part in range(3):
        home = offset(chart.sums, part * BLOCK)
        total = blocks.start_sum(blocking, home)
        for k in range(2 if part == BY_GAP else t - s - 1):
            if part == BY_GAP:
                left, right, swapped = 0, _matrix(chart, s, t), k == 1
                start, stop = row + 1 - k, column + 1 - k
                steps = 0, 0
            else:
                left, right = _matrix(chart, s, s + 1 + k), _matrix(chart, s + 1 + k, t)
                swapped, start, stop = part == 1, row, column + 1
                step = _next_start(chart, s + 1 + k)
                steps = (step, chart.size) if swapped else (chart.size, step)
            first, second = (right, left) if swapped else (left, right)
            for middle in range(start, stop):
                x = offset(chart.inside, first + _block(chart, row, middle))
                y = offset(chart.inside, second + _block(chart, middle, column))
                skips = _skips(chart, row, middle, column)
                blocks.add_whole(blocking, semiring, total, x, y, skips, steps)
        blocks.end_sum(blocking, home, total)


@inline
def _finish_inside_block(
    semiring: bool | None, chart: Chart, weights: RuleArrays, here: Pointer, row: int, column: int
) -> None:
    """Add the partial sums, and the gaps that join two cells of this same block."""
    straight, inverted = load(weights.structure, 0), load(weights.structure, LANES)
    either = add_product(semiring, straight, inverted, 1.0)
    gaps_before = offset(chart.inside, _block(chart, row, row))
    gaps_after = offset(chart.inside, _block(chart, column, column))
    for a in range(SIDE - 1, -1, -1):
        for b in range(SIDE):
            at = _in_block(a, b)
            by_gap = load(chart.sums, BY_GAP * BLOCK + at)
            for k in range(a + 1, SIDE):
                gap = load(gaps_before, _in_block(a, k))
                by_gap = add_product(semiring, by_gap, gap, load(here, _in_block(k, b)))
            for k in range(b):
                gap = load(gaps_after, _in_block(k, b))
                by_gap = add_product(semiring, by_gap, gap, load(here, _in_block(a, k)))
            cell = add_product(semiring, load(here, at), straight, load(chart.sums, at))
            cell = add_product(semiring, cell, inverted, load(chart.sums, BLOCK + at))
            store(here, at, add_product(semiring, cell, either, by_gap))


@inline
def _inside(semiring: bool | None, chart: Chart, weights: RuleArrays) -> None:
    straight, inverted = load(weights.structure, 0), load(weights.structure, LANES)
    _inside_gaps(semiring, chart, weights, add_product(semiring, straight, inverted, 1.0))
    for s in range(chart.n - 1, -1, -1):
        for t in range(s + 1, chart.n + 1):
            matrix = offset(chart.inside, _matrix(chart, s, t))
            lanes.clear(matrix, chart.size // LANES)
            for u in range(chart.m + 1 if t - s == 1 else 0):
                store(matrix, _cell(chart, u, u), load(weights.source, singleton_at(s, 1)))
                if u < chart.m:
                    pair = load(weights.pair, pair_at(s, u, chart.m, 1))
                    store(matrix, _cell(chart, u, u + 1), pair)
            for row in range(chart.last, -1, -1):
                for column in range(row, chart.last + 1):
                    _sum_children(semiring, chart, s, t, row, column)
                    here = offset(matrix, _block(chart, row, column))
                    _finish_inside_block(semiring, chart, weights, here, row, column)


@inline
def _sum_parents(chart: Chart, s: int, t: int, row: int, column: int) -> None:
    """Set the partial sums of one block: parents' outside weights times siblings' inside ones."""
    # A gap's sibling is any other matrix, and shares it with their parent.
    parents = chart.n * (chart.n + 1) // 2 if s == t else s + chart.n - t
    blocking = chart.blocking
    for part in range(3):
        home = offset(chart.sums, part * BLOCK)
        total = blocks.start_sum(blocking, home)
        for k in range(2 if part == BY_GAP else parents):
            own = int(part == BY_GAP)  # this block itself is not finished
            step = 0 if own else chart.size  # to the next parent, and to the next sibling
            if part == BY_GAP:
                parent, sibling, comes_first = _matrix(chart, s, t), 0, k == 0
            elif s == t:
                parent = sibling = (k + 1) * chart.size
                comes_first = part == 0
            elif k < s:
                parent, sibling, comes_first = _matrix(chart, k, t), _matrix(chart, k, s), part == 1
                step = _next_start(chart, k)
            else:
                end = t + 1 + k - s
                parent, sibling = _matrix(chart, s, end), _matrix(chart, t, end)
                comes_first = part == 0
            if comes_first:
                for block in range(column + own, chart.last + 1):
                    x = offset(chart.outside, parent + _block(chart, row, block))
                    y = offset(chart.inside, sibling + _block(chart, column, block))
                    skips = _skips(chart, row, column, block)
                    blocks.add_first(blocking, SUM, total, x, y, skips, (step, step))
            else:
                for block in range(row + 1 - own):
                    x = offset(chart.outside, parent + _block(chart, block, column))
                    y = offset(chart.inside, sibling + _block(chart, block, row))
                    skips = _skips(chart, block, row, column)
                    blocks.add_second(blocking, SUM, total, x, y, skips, (step, step))
        blocks.end_sum(blocking, home, total)


@inline
def _finish_outside_block(
    chart: Chart, weights: RuleArrays, slopes: RuleArrays, matrix: int, row: int, column: int
) -> None:
    """Add the partial sums and the parents within this block, which on entry holds root seeds."""
    straight, inverted = load(weights.structure, 0), load(weights.structure, LANES)
    here = offset(chart.outside, matrix + _block(chart, row, column))
    inside = offset(chart.inside, matrix + _block(chart, row, column))
    gaps_before = offset(chart.inside, _block(chart, row, row))
    gaps_after = offset(chart.inside, _block(chart, column, column))
    straight_slope = inverted_slope = simd.splat(here, 0.0)
    for a in range(SIDE):
        for b in range(SIDE - 1, -1, -1):
            if row == column and b < a:
                continue
            at = _in_block(a, b)
            by_gap = load(chart.sums, BY_GAP * BLOCK + at)
            for k in range(a):
                gap = load(gaps_before, _in_block(k, a))
                by_gap = fma(gap, load(here, _in_block(k, b)), by_gap)
            for k in range(b + 1, SIDE):
                by_gap = fma(load(gaps_after, _in_block(b, k)), load(here, _in_block(a, k)), by_gap)
            by_straight, by_inverted = load(chart.sums, at), load(chart.sums, BLOCK + at)
            if matrix == 0:  # a gap comes first or second, and either rule can put it there
                by_straight = by_inverted = by_straight + by_inverted
            by_straight, by_inverted = by_straight + by_gap, by_inverted + by_gap
            store(here, at, fma(straight, by_straight, fma(inverted, by_inverted, load(here, at))))
            straight_slope = fma(by_straight, load(inside, at), straight_slope)
            inverted_slope = fma(by_inverted, load(inside, at), inverted_slope)
    # Each binary node is met twice, once from either child.
    add_to(slopes.structure, 0, straight_slope, 0.5)
    add_to(slopes.structure, LANES, inverted_slope, 0.5)


@inline
def _outside_matrix(chart: Chart, weights: RuleArrays, slopes: RuleArrays, s: int, t: int) -> None:
    matrix, m = _matrix(chart, s, t), chart.m
    for row in range(chart.last + 1):
        for column in range(chart.last, row - 1, -1):
            _sum_parents(chart, s, t, row, column)
            _finish_outside_block(chart, weights, slopes, matrix, row, column)
    here = offset(chart.outside, matrix)
    for u in range(m + 1 if t - s <= 1 else 0):
        if s < t:
            add_to(slopes.source, singleton_at(s, 1), load(here, _cell(chart, u, u)), 1.0)
        if u < m:
            leaves = slopes.pair if s < t else slopes.target
            at = pair_at(s, u, m, 1) if s < t else singleton_at(u, 1)
            store(leaves, at, load(here, _cell(chart, u, u + 1)))


@inline
def _root_at(job: Job, row: int, lane: int, chart: Chart) -> int:
    return _matrix(chart, 0, job.lengths[row, 0]) + _cell(chart, 0, job.lengths[row, 1]) + lane


@inline
def _outside(job: Job, rows: NDArray[np.int64], chart: Chart, group: Group) -> None:
    weights, slopes = simd.pointer(group.weights), simd.pointer(group.slopes)
    lanes.clear(chart.outside, (chart.n * (chart.n + 1) // 2 + 1) * chart.size // LANES)
    lanes.clear(slopes.structure, 2)
    for lane, row in enumerate(rows):
        root = _root_at(job, row, lane, chart)
        chart.outside[root] = 1.0 / chart.inside[root]
    for s in range(chart.n + 1):
        for t in range(chart.n, min(s, chart.n - 1), -1):  # the gaps come last, as (n, n)
            _outside_matrix(chart, weights, slopes, s, t)
    for lane, row in enumerate(rows):
        for kind in range(2):
            at = kind * LANES + lane
            job.counts.structure[row, kind] = weights.structure[at] * slopes.structure[at]


@inline
def _best_split(
    chart: Chart, weights: RuleArrays, lane: int, s: int, t: int, u: int, v: int
) -> tuple[int, int, int]:
    if t - s + v - u == 1:
        return SOURCE if s < t else TARGET, s, u
    best, found = -1.0, (PAIR, s, u)
    if t - s == 1 and v - u == 1:
        best = weights.pair[pair_at(s, u, chart.m, 1) + lane]
    for i in range(s, t + 1):
        left = offset(chart.inside, _matrix(chart, s, i) + lane)
        right = offset(chart.inside, _matrix(chart, i, t) + lane)
        for j in range(u, v + 1):
            head, tail = _cell(chart, u, j), _cell(chart, j, v)
            in_order = left[head] * right[tail] * weights.structure[lane]
            swapped = left[tail] * right[head] * weights.structure[LANES + lane]
            if in_order > best:
                best, found = in_order, (STRAIGHT, i, j)
            if swapped > best:
                best, found = swapped, (INVERTED, i, j)
    return found


@inline
def _trace_best(job: Job, row: int, lane: int, chart: Chart, weights: RuleArrays) -> None:
    """Expand the nodes breadth first; the output is its own queue."""
    nodes = job.nodes[row]
    write_node(nodes, 0, PAIR, (0, job.lengths[row, 0], 0, job.lengths[row, 1]))
    place, count = 0, 1
    while place < count:
        s, t = np.int64(nodes[place, 1]), np.int64(nodes[place, 2])
        u, v = np.int64(nodes[place, 3]), np.int64(nodes[place, 4])
        rule, i, j = _best_split(chart, weights, lane, s, t, u, v)
        nodes[place, 0] = rule
        if rule >= STRAIGHT:
            write_node(nodes, count, PAIR, (s, i, u, j) if rule == STRAIGHT else (s, i, j, v))
            write_node(nodes, count + 1, PAIR, (i, t, j, v) if rule == STRAIGHT else (i, t, u, j))
            count += 2
        place += 1


@inline
def _load(job: Job, rows: NDArray[np.int64], group: Group, scales: Balance, spare: float) -> None:
    """Rescale so that the two binary rules sum to 1 / spare."""
    group.weights.structure[:] = 0.0
    for lane, row in enumerate(rows):
        straight = np.float64(job.weights.structure[row, 0])
        inverted = np.float64(job.weights.structure[row, 1])
        fold = np.logaddexp(straight, inverted) + math.log(spare)
        group.log_scale[lane] = fold = fold if fold > -math.inf else 0.0
        group.weights.structure[lane] = math.exp(straight - fold)
        group.weights.structure[LANES + lane] = math.exp(inverted - fold)
    lanes.load_terminals(job, rows, KINDS, group, scales)


@kernel
def _parse(
    blocking: Blocking,
    job: Job,
    all_rows: NDArray[np.int64],
    group: Group,
    scales: Balance,
    memory: NDArray[np.floating],
    safe: float,
) -> None:
    weights = simd.pointer(group.weights)
    for start in range(0, len(all_rows), LANES):
        rows = all_rows[start : start + LANES]
        n, m = lanes.group_shape(job, rows)
        chart = _lay_out(simd.pointer(memory), n, m, blocking)
        _load(job, rows, group, scales, BRACKETINGS)
        _inside(SUM, chart, weights)
        for lane, row in enumerate(rows):
            z = np.float64(chart.inside[_root_at(job, row, lane, chart)])
            job.log_z[row] = (
                math.log(z) + group.log_scale[lane] if 1 / safe < z < safe else math.nan
            )
        if job.wants_counts:
            _outside(job, rows, chart, group)
            lanes.store_terminal_counts(SUM, job, rows, KINDS, group)
        if job.wants_best:
            _load(job, rows, group, scales, 0.5)
            _inside(MAX, chart, weights)
            for lane, row in enumerate(rows):
                best = chart.inside[_root_at(job, row, lane, chart)]
                if math.isfinite(job.log_z[row]) and 1 / safe < best < safe:
                    _trace_best(job, row, lane, chart, weights)
                else:
                    job.log_z[row] = math.nan


@kernel
def find_addresses(keys: NDArray[np.int64], n: int, m: int, found: NDArray[np.int64]) -> None:
    """Write where each key's inside weight stands in the first lane of a group of this shape."""
    chart = _lay_out(simd.pointer(found), n, m, None)  # only its sizes are read
    for item, key in enumerate(keys):
        s, t, u, v = unpack(key)
        found[item] = _matrix(chart, s, t) + _cell(chart, u, v)
