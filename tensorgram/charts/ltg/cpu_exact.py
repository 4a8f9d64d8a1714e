"""The exact SBLTG chart on a CPU, sixteen pairs at a time (see `cpu/lanes.py`).

The chart holds a plane of target spans (u, v) for each source span (s, t), both numbered by
`span_index`. After them come a plane of zeros, which stands in for spans beyond the sentence, and
a row of seeds. The outside pass overwrites each inside weight with its outside weight.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.cpu import lanes
from tensorgram.charts.cpu.balance import Balance
from tensorgram.charts.cpu.buckets import unpack
from tensorgram.charts.cpu.duals import (
    DUAL,
    PAIRS,
    Semiring,
    add_product,
    add_product_at,
    constant,
    product,
    reciprocal_at,
)
from tensorgram.charts.cpu.job import Job, RuleArrays, write_node
from tensorgram.charts.cpu.lanes import (
    Group,
    add_to,
    pair_at,
    singleton_at,
    span_count,
    span_index,
)
from tensorgram.charts.ltg.rules import LAYOUT, STEPS, STOP
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import (
    LANES,
    MAX,
    SUM,
    Pointer,
    load,
    offset,
    store,
)

KINDS = LAYOUT[:2]
PAIR_STEP, SINGLETON_STEP = 4 * LANES, 2 * LANES


def chart_size(n: int, m: int) -> int:
    return (span_count(n) + 1) * span_count(m) + m + 2


def run(job: Job, visit: lanes.Visitor | None = None) -> None:
    """A visitor sees the chart's maxima if the job wants the best parse, and else its sums.

    The job must then want no counts.
    """
    lanes.run_in_lanes(_parse, job, chart_size, visit)


def run_duals(job: Job, factors: RuleArrays) -> None:
    """The counts under DUAL: see `lanes.scale_terminals`."""
    lanes.run_in_lanes(partial(_parse_duals, factors), job, chart_size, dual=True)
    job.counts.structure[: len(job.lengths) // 2] = 1.0


@inline
def _plane(chart: Pointer, s: int, t: int, n: int, m: int) -> Pointer:
    index = span_index(s, t, n) if 0 <= s <= t <= n else span_index(n, n, n) + 1
    return offset(chart, index * (span_index(m, m, m) + 1) * LANES)


@inline
def _row(plane: Pointer, u: int, m: int) -> Pointer:
    """Cell (u, v) stands at v * LANES."""
    return offset(plane, span_index(u, 0, m) * LANES)


@inline
def _inside_plane(
    semiring: Semiring, chart: Pointer, weights: RuleArrays, s: int, t: int, n: int, m: int
) -> None:
    plane = _plane(chart, s, t, n, m)
    no_first, no_last = _plane(chart, s + 1, t, n, m), _plane(chart, s, t - 1, n, m)
    next_plane = (span_index(m, m, m) + 1) * LANES
    first_alone = load(weights.source, singleton_at(s, 2))
    last_alone = load(weights.source, singleton_at(t - 1, 2) + LANES)
    first_pairs = offset(weights.pair, pair_at(s, 0, m, 4))
    last_pairs = offset(weights.pair, pair_at(t - 1, 0, m, 4))
    stop = constant(semiring, chart, 1.0 if s == t else 0.0)
    for u in range(m, -1, -1):
        here, below = _row(plane, u, m), _row(plane, u + 1, m)
        a_here, a_below = _row(no_first, u, m), _row(no_first, u + 1, m)
        b_here, b_below = _row(no_last, u, m), _row(no_last, u + 1, m)
        first_with_u = load(first_pairs, u * PAIR_STEP)
        last_with_u = load(last_pairs, u * PAIR_STEP + 2 * LANES)
        u_alone = load(weights.target, singleton_at(u, 2))
        a, b = load(a_here, u * LANES), load(b_here, u * LANES)
        cell = add_product(semiring, product(semiring, first_alone, a), last_alone, b) + stop
        store(here, u * LANES, cell)
        for v in range(u + 1, m + 1):
            at = v * LANES
            simd.prefetch(here, at + next_plane)
            total = product(semiring, load(first_pairs, (v - 1) * PAIR_STEP + LANES), a)
            total = add_product(semiring, total, load(last_pairs, v * PAIR_STEP - LANES), b)
            a, b = load(a_here, at), load(b_here, at)
            total = add_product(semiring, total, first_alone, a)
            total = add_product(semiring, total, last_alone, b)
            total = add_product(semiring, total, first_with_u, load(a_below, at))
            total = add_product(semiring, total, last_with_u, load(b_below, at))
            total = add_product(semiring, total, u_alone, load(below, at))
            v_alone = load(weights.target, singleton_at(v - 1, 2) + LANES)
            cell = add_product(semiring, total, v_alone, cell)
            store(here, at, cell)


@inline
def _inside(semiring: Semiring, chart: Pointer, weights: RuleArrays, n: int, m: int) -> None:
    lanes.clear(_plane(chart, -1, 0, n, m), span_index(m, m, m) + 1)
    for s in range(n, -1, -1):
        for t in range(s, n + 1):
            _inside_plane(semiring, chart, weights, s, t, n, m)


@inline
def _outside_plane(
    semiring: Semiring,
    chart: Pointer,
    weights: RuleArrays,
    slopes: RuleArrays,
    seeds: Pointer,
    s: int,
    t: int,
    n: int,
    m: int,
) -> None:
    """Pull each cell's outside weight from its eight parents, and credit the rules between."""
    plane = _plane(chart, s, t, n, m)
    before, after = _plane(chart, s - 1, t, n, m), _plane(chart, s, t + 1, n, m)
    before_at, after_at = singleton_at(s - 1, 2), singleton_at(t, 2) + LANES
    before_alone, after_alone = load(weights.source, before_at), load(weights.source, after_at)
    before_pairs, after_pairs = pair_at(s - 1, 0, m, 4), pair_at(t, 0, m, 4)
    zero, next_plane = simd.splat(chart, 0.0), -(span_index(m, m, m) + 1) * LANES
    before_slope = after_slope = zero
    for u in range(m + 1):
        here, a_here, b_here = _row(plane, u, m), _row(before, u, m), _row(after, u, m)
        up = max(u - 1, 0)  # at u = 0 the border's zero weights hide these rows
        a_above, b_above = _row(before, up, m), _row(after, up, m)
        above = _row(plane, up, m) if u > 0 else seeds
        a_at, b_at = before_pairs + (u - 1) * PAIR_STEP, after_pairs + u * PAIR_STEP - 2 * LANES
        a_weight, b_weight = load(weights.pair, a_at), load(weights.pair, b_at)
        u_alone = load(weights.target, singleton_at(u - 1, 2))
        u_alone = u_alone + constant(semiring, chart, 1.0 if u == 0 else 0.0)
        a = b = cell = a_slope = b_slope = u_slope = zero
        for v in range(m, u - 1, -1):
            at, v_at = v * LANES, singleton_at(v, 2) + LANES
            a_with_v = before_pairs + v * PAIR_STEP + LANES
            b_with_v = after_pairs + v * PAIR_STEP + 3 * LANES
            inside = load(here, at)
            simd.prefetch(here, at + next_plane)
            add_product_at(semiring, slopes.pair, a_with_v, a, inside)
            add_product_at(semiring, slopes.pair, b_with_v, b, inside)
            add_product_at(semiring, slopes.target, v_at, cell, inside)
            total = product(semiring, load(weights.pair, b_with_v), b)
            total = add_product(semiring, total, load(weights.pair, a_with_v), a)
            a, b = load(a_here, at), load(b_here, at)
            a_up, b_up, cell_up = load(a_above, at), load(b_above, at), load(above, at)
            total = add_product(semiring, total, after_alone, b)
            total = add_product(semiring, total, before_alone, a)
            total = add_product(semiring, total, u_alone, cell_up)
            total = add_product(semiring, total, b_weight, b_up)
            total = add_product(semiring, total, a_weight, a_up)
            before_slope = add_product(semiring, before_slope, a, inside)
            after_slope = add_product(semiring, after_slope, b, inside)
            a_slope = add_product(semiring, a_slope, a_up, inside)
            b_slope = add_product(semiring, b_slope, b_up, inside)
            u_slope = add_product(semiring, u_slope, cell_up, inside)
            cell = add_product(semiring, total, load(weights.target, v_at), cell)
            store(here, at, cell)
        add_to(slopes.pair, a_at, a_slope, 1.0)
        add_to(slopes.pair, b_at, b_slope, 1.0)
        add_to(slopes.target, singleton_at(u - 1, 2), u_slope, 1.0)
    add_to(slopes.source, before_at, before_slope, 1.0)
    add_to(slopes.source, after_at, after_slope, 1.0)


@inline
def _outside(
    semiring: Semiring,
    job: Job,
    rows: NDArray[np.int64],
    chart: Pointer,
    group: Group,
    n: int,
    m: int,
) -> None:
    weights, slopes = simd.pointer(group.weights), simd.pointer(group.slopes)
    seeds = offset(_plane(chart, -1, 0, n, m), (span_index(m, m, m) + 1) * LANES)
    for s in range(n + 1):
        for t in range(n, s - 1, -1):
            lanes.clear(seeds, m + 1)
            for lane in range(len(rows) if s == 0 else 0):
                if job.lengths[rows[lane], 0] == t:
                    root = job.lengths[rows[lane], 1] * LANES + lane
                    seeds[root] = reciprocal_at(semiring, _plane(chart, 0, t, n, m), root)
            _outside_plane(semiring, chart, weights, slopes, seeds, s, t, n, m)


@inline
def _trace_best(
    job: Job, row: int, lane: int, chart: Pointer, weights: RuleArrays, n: int, m: int
) -> None:
    s, t, u, v = 0, job.lengths[row, 0], 0, job.lengths[row, 1]
    place = 0
    while s < t or u < v:
        best, best_rule = -1.0, 0
        for rule in range(STOP):
            ds, dt, du, dv = STEPS[rule]
            if s + ds > t + dt or u + du > v + dv:
                continue
            i, j = t - 1 if dt else s, v - 1 if dv else u
            if rule < 4:
                weight = weights.pair[pair_at(i, j, m, 4) + rule * LANES + lane]
            elif rule < 6:
                weight = weights.source[singleton_at(i, 2) + (rule - 4) * LANES + lane]
            else:
                weight = weights.target[singleton_at(j, 2) + (rule - 6) * LANES + lane]
            weight *= _row(_plane(chart, s + ds, t + dt, n, m), u + du, m)[(v + dv) * LANES + lane]
            if weight > best:
                best, best_rule = weight, rule
        write_node(job.nodes[row], place, best_rule, (s, t, u, v))
        ds, dt, du, dv = STEPS[best_rule]
        s, t, u, v, place = s + ds, t + dt, u + du, v + dv, place + 1
    write_node(job.nodes[row], place, STOP, (s, t, u, v))


@inline
def _root(job: Job, row: int, lane: int, chart: Pointer, n: int, m: int) -> float:
    return np.float64(
        _plane(chart, 0, job.lengths[row, 0], n, m)[job.lengths[row, 1] * LANES + lane]
    )


@kernel
def _parse(
    job: Job,
    all_rows: NDArray[np.int64],
    group: Group,
    scales: Balance,
    chart_array: NDArray[np.floating],
    safe: float,
) -> None:
    chart, weights = simd.pointer(chart_array), simd.pointer(group.weights)
    for start in range(0, len(all_rows), LANES):
        rows = all_rows[start : start + LANES]
        n, m = lanes.group_shape(job, rows)
        group.log_scale[:] = 0.0
        lanes.load_terminals(job, rows, KINDS, group, scales)
        _inside(SUM, chart, weights, n, m)
        for lane, row in enumerate(rows):
            z = _root(job, row, lane, chart, n, m)
            log_z = math.log(z) + group.log_scale[lane] + job.weights.structure[row, 0]
            job.log_z[row] = log_z if 1 / safe < z < safe else math.nan
        if job.wants_counts:
            _outside(SUM, job, rows, chart, group, n, m)
            lanes.store_terminal_counts(SUM, job, rows, KINDS, group)
            for row in rows:
                job.counts.structure[row, 0] = 1.0
        if job.wants_best:
            _inside(MAX, chart, weights, n, m)
            for lane, row in enumerate(rows):
                if (
                    math.isfinite(job.log_z[row])
                    and _root(job, row, lane, chart, n, m) > 1e-7 / safe
                ):
                    _trace_best(job, row, lane, chart, weights, n, m)
                else:
                    job.log_z[row] = math.nan


@kernel
def _parse_duals(
    factors: RuleArrays,
    job: Job,
    all_rows: NDArray[np.int64],
    group: Group,
    scales: Balance,
    chart_array: NDArray[np.float64],
    safe: float,
) -> None:
    chart, weights = simd.pointer(chart_array), simd.pointer(group.weights)
    for start in range(0, len(all_rows), LANES):
        rows = all_rows[start : start + LANES]
        n, m = lanes.group_shape(job, rows)
        group.log_scale[:] = 0.0
        lanes.load_terminals(job, rows, KINDS, group, scales)
        lanes.scale_terminals(job, factors, rows, KINDS, group)
        _inside(DUAL, chart, weights, n, m)
        for lane, row in enumerate(rows):
            z = _root(job, row, lane % PAIRS, chart, n, m)
            log_z = math.log(z) + group.log_scale[lane] + job.weights.structure[row, 0]
            job.log_z[row] = log_z if 1 / safe < z < safe else math.nan
        _outside(DUAL, job, rows, chart, group, n, m)
        lanes.store_terminal_counts(DUAL, job, rows, KINDS, group)


@kernel
def find_addresses(keys: NDArray[np.int64], n: int, m: int, found: NDArray[np.int64]) -> None:
    """Write where each key's inside weight stands in the first lane of a group of this shape."""
    for item, key in enumerate(keys):
        s, t, u, v = unpack(key)
        plane = span_index(s, t, n) * (span_index(m, m, m) + 1)
        found[item] = (plane + span_index(u, v, m)) * LANES
