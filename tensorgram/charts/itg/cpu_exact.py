"""The exact SBITG chart on a CPU, sixteen pairs at a time (see `cpu/lanes.py`).

Each source span (s, t) owns an upper triangular matrix of target spans (u, v), stored in blocks
(`_cell`). Splitting the source at i multiplies two such matrices: left by right for the straight
rule, right by left for the inverted one. All empty source spans share matrix 0, the gaps; a gap
joins its sibling by either rule, within the sibling's own matrix. The chart holds the inside
matrices, then the outside ones, then two for the sums of each rule.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram import simd
from tensorgram.charts.cpu import lanes
from tensorgram.charts.cpu.balance import Balance
from tensorgram.charts.cpu.job import Job, write_node
from tensorgram.charts.cpu.lanes import (
    Group,
    add_to,
    pair_at,
    singleton_at,
    span_count,
    span_index,
)
from tensorgram.charts.itg import cpu_blocks as blocks
from tensorgram.charts.itg.cpu_blocks import BLOCK, SIDE
from tensorgram.charts.itg.rules import (
    BRACKETINGS,
    INVERTED,
    LAYOUT,
    PAIR,
    SOURCE,
    STRAIGHT,
    TARGET,
)
from tensorgram.charts.rules import Rules
from tensorgram.jit import inline, kernel
from tensorgram.simd import LANES, MAX, SUM, Lanes, Pointer, add_product, fma, load, offset, store

KINDS = LAYOUT[:2]


class Chart(NamedTuple):
    inside: Pointer
    outside: Pointer
    by_straight: Pointer
    by_inverted: Pointer
    n: int
    m: int
    last: int  # the last block of a row
    size: int  # of one matrix


def chart_size(n: int, m: int) -> int:
    return (2 * (span_count(n - 1) + 1) + 2) * span_count(m // SIDE) * SIDE * SIDE


def run(job: Job) -> None:
    lanes.run_in_lanes(_parse, job, chart_size)


@inline
def _lay_out(memory: Pointer, n: int, m: int) -> Chart:
    last = m // SIDE
    size = (span_index(last, last, last) + 1) * BLOCK
    half = (n * (n + 1) // 2 + 1) * size
    sums = offset(memory, 2 * half)
    return Chart(memory, offset(memory, half), sums, offset(sums, size), n, m, last, size)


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
def _split_source(semiring: bool | None, chart: Chart, s: int, t: int) -> None:
    """Sum, for each rule, the splits of (s, t) that leave source tokens on both sides."""
    for row in range(chart.last + 1):
        for column in range(row, chart.last + 1):
            for inverts in range(2):
                total = blocks.zero_block(chart.inside)
                for i in range(s + 1, t):
                    left, right = _matrix(chart, s, i), _matrix(chart, i, t)
                    first, second = (right, left) if inverts else (left, right)
                    for middle in range(row, column + 1):
                        x = offset(chart.inside, first + _block(chart, row, middle))
                        y = offset(chart.inside, second + _block(chart, middle, column))
                        total = blocks.add_whole(
                            semiring, total, x, y, row == middle, middle == column
                        )
                sums = chart.by_inverted if inverts else chart.by_straight
                blocks.store_block(offset(sums, _block(chart, row, column)), total)


@inline
def _inside_matrix(semiring: bool | None, chart: Chart, weights: Rules, s: int, t: int) -> None:
    straight, inverted = load(weights.structure, 0), load(weights.structure, LANES)
    either = add_product(semiring, straight, inverted, 1.0)
    here, gaps, m = offset(chart.inside, _matrix(chart, s, t)), chart.inside, chart.m
    zero = simd.splat(here, 0.0)
    _split_source(semiring, chart, s, t)
    lanes.clear(here, chart.size // LANES)
    for width in range(m + 1):
        for u in range(m - width + 1):
            v, at = u + width, _cell(chart, u, u + width)
            gap_first = gap_second = zero
            for j in range(u + 1, v):
                head, tail = _cell(chart, u, j), _cell(chart, j, v)
                gap_first = add_product(semiring, gap_first, load(gaps, head), load(here, tail))
                gap_second = add_product(semiring, gap_second, load(here, head), load(gaps, tail))
            if s == t:
                cell = (
                    load(weights.target, singleton_at(u, 1)) if width == 1 else either * gap_first
                )
                store(here, at, cell)
                continue
            gap = load(gaps, at)
            gap_first = add_product(semiring, gap_first, gap, load(here, _cell(chart, v, v)))
            gap_second = add_product(semiring, gap_second, gap, load(here, _cell(chart, u, u)))
            cell = add_product(semiring, either * gap_first, either, gap_second)
            cell = add_product(semiring, cell, straight, load(chart.by_straight, at))
            cell = add_product(semiring, cell, inverted, load(chart.by_inverted, at))
            if t - s == 1 and width == 0:
                cell = load(weights.source, singleton_at(s, 1))
            elif t - s == 1 and width == 1:
                cell = add_product(semiring, cell, load(weights.pair, pair_at(s, u, m, 1)), 1.0)
            store(here, at, cell)


@inline
def _inside(semiring: bool | None, chart: Chart, weights: Rules) -> None:
    for width in range(chart.n + 1):
        for s in range(chart.n - width + 1 if width else 1):
            _inside_matrix(semiring, chart, weights, s, s + width)


@inline
def _pull_block(
    chart: Chart, total: blocks.Block, spans: tuple[int, int], row: int, column: int, first: bool
) -> blocks.Block:
    """Add a parent's outside times a sibling's inside, for the first or second target half."""
    parent, sibling = offset(chart.outside, spans[0]), offset(chart.inside, spans[1])
    if first:
        for end in range(column, chart.last + 1):
            x, y = (
                offset(parent, _block(chart, row, end)),
                offset(sibling, _block(chart, column, end)),
            )
            total = blocks.add_first(SUM, total, x, y, row == column, column == end)
    else:
        for start in range(row + 1):
            x = offset(parent, _block(chart, start, column))
            y = offset(sibling, _block(chart, start, row))
            total = blocks.add_second(SUM, total, x, y, start == row, row == column)
    return total


@inline
def _pull_from_parents(chart: Chart, s: int, t: int) -> None:
    """Sum, for each rule, over the parents with more source tokens than (s, t)."""
    # A gap's sibling is any matrix, and shares it with their parent.
    parents = chart.n * (chart.n + 1) // 2 if s == t else s + chart.n - t
    for row in range(chart.last + 1):
        for column in range(row, chart.last + 1):
            for inverts in range(2):
                total = blocks.zero_block(chart.inside)
                for k in range(parents):
                    end = t + 1 + k - s
                    if s == t:
                        spans, is_left = ((k + 1) * chart.size, (k + 1) * chart.size), True
                    elif k < s:
                        spans, is_left = (_matrix(chart, k, t), _matrix(chart, k, s)), False
                    else:
                        spans, is_left = (_matrix(chart, s, end), _matrix(chart, t, end)), True
                    total = _pull_block(chart, total, spans, row, column, is_left != inverts)
                sums = chart.by_inverted if inverts else chart.by_straight
                blocks.store_block(offset(sums, _block(chart, row, column)), total)


@inline
def _beside_gaps(chart: Chart, outside: Pointer, u: int, v: int) -> Lanes:
    """Sum over the parents that add only target tokens to (u, v)."""
    before = after = simd.splat(outside, 0.0)
    for j in range(u):
        before = fma(
            load(outside, _cell(chart, j, v)), load(chart.inside, _cell(chart, j, u)), before
        )
    for j in range(v + 1, chart.m + 1):
        after = fma(
            load(outside, _cell(chart, u, j)), load(chart.inside, _cell(chart, v, j)), after
        )
    return before + after


@inline
def _outside_matrix(chart: Chart, weights: Rules, slopes: Rules, s: int, t: int) -> None:
    """Complete the outside weights of (s, t), which on entry hold the roots' seeds."""
    straight, inverted = load(weights.structure, 0), load(weights.structure, LANES)
    here, m = offset(chart.outside, _matrix(chart, s, t)), chart.m
    _pull_from_parents(chart, s, t)
    straight_slope = inverted_slope = simd.splat(here, 0.0)
    for width in range(m, -1, -1):
        for u in range(m - width + 1):
            at = _cell(chart, u, u + width)
            by_straight, by_inverted = load(chart.by_straight, at), load(chart.by_inverted, at)
            if s == t:  # the sums are those of a gap that comes first, and second
                by_straight = by_inverted = by_straight + by_inverted
            gaps = _beside_gaps(chart, here, u, u + width)
            by_straight, by_inverted = by_straight + gaps, by_inverted + gaps
            cell = fma(straight, by_straight, fma(inverted, by_inverted, load(here, at)))
            store(here, at, cell)
            inside = load(chart.inside, _matrix(chart, s, t) + at)
            straight_slope = fma(by_straight, inside, straight_slope)
            inverted_slope = fma(by_inverted, inside, inverted_slope)
            if t - s == 1 and width == 1:
                store(slopes.pair, pair_at(s, u, m, 1), cell)
            elif t - s == 1 and width == 0:
                add_to(slopes.source, singleton_at(s, 1), cell, 1.0)
            elif s == t and width == 1:
                store(slopes.target, singleton_at(u, 1), cell)
    # Each binary node is met twice, once from either child.
    add_to(slopes.structure, 0, straight_slope, 0.5)
    add_to(slopes.structure, LANES, inverted_slope, 0.5)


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
    for width in range(chart.n, -1, -1):
        for s in range(chart.n - width + 1 if width else 1):
            _outside_matrix(chart, weights, slopes, s, s + width)
    for lane, row in enumerate(rows):
        for kind in range(2):
            at = kind * LANES + lane
            job.counts.structure[row, kind] = weights.structure[at] * slopes.structure[at]


@inline
def _best_split(
    chart: Chart, weights: Rules, lane: int, s: int, t: int, u: int, v: int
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
def _trace_best(job: Job, row: int, lane: int, chart: Chart, weights: Rules) -> None:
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
        chart = _lay_out(simd.pointer(memory), n, m)
        _load(job, rows, group, scales, BRACKETINGS)
        _inside(SUM, chart, weights)
        for lane, row in enumerate(rows):
            z = np.float64(chart.inside[_root_at(job, row, lane, chart)])
            job.log_z[row] = (
                math.log(z) + group.log_scale[lane] if 1 / safe < z < safe else math.nan
            )
        if job.wants_counts:
            _outside(job, rows, chart, group)
            lanes.store_terminal_counts(job, rows, KINDS, group)
        if job.wants_best:
            _load(job, rows, group, scales, 0.5)
            _inside(MAX, chart, weights)
            for lane, row in enumerate(rows):
                best = chart.inside[_root_at(job, row, lane, chart)]
                if math.isfinite(job.log_z[row]) and 1 / safe < best < safe:
                    _trace_best(job, row, lane, chart, weights)
                else:
                    job.log_z[row] = math.nan
