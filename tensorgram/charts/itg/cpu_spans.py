"""The exact SBITG chart cell by cell, in float64 lanes (see `cpu/lanes.py` and `cpu/duals.py`).

It serves what the blocks of `cpu_exact.py` cannot: binary rules whose weights depend on the bispan,
and dual numbers. The chart holds a matrix of target spans (u, v) for each source span (s, t), both
numbered by `span_index`: first the inside weights, then the outside ones. An empty bispan weighs
zero, so a sum may run over every split, even one whose other half is the unfinished cell itself.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from tensorgram.charts.cpu import lanes
from tensorgram.charts.cpu.balance import Balance
from tensorgram.charts.cpu.duals import (
    DUAL,
    Semiring,
    add_product,
    add_product_at,
    product,
    reciprocal_at,
    value_at,
)
from tensorgram.charts.cpu.job import Job, RuleArrays
from tensorgram.charts.cpu.lanes import Group, pair_at, singleton_at, span_count, span_index
from tensorgram.charts.itg.rules import BRACKETINGS, LAYOUT
from tensorgram.charts.rules import bispan_number
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import LANES, SUM, Lanes, Pointer, exp, load, offset, store

KINDS = LAYOUT[:2]
_bispan_number = inline(bispan_number)


class Chart(NamedTuple):
    inside: Pointer
    outside: Pointer
    spare: Pointer  # one vector, to gather lanes in and scatter them from
    n: int
    m: int


class Batch(NamedTuple):
    job: Job
    factors: RuleArrays  # see `lanes.scale_terminals`; unread under SUM
    folds: NDArray[np.float64]  # by pair: the log weight that moves from binary rules to leaves


def chart_size(n: int, m: int) -> int:
    return 2 * span_count(n) * span_count(m) + 1


def run(job: Job) -> None:
    """Gives no best parse. The weights of a bispan in the padding must be -inf."""
    batch = Batch(job, job.weights, _folds(job))
    lanes.run_in_lanes(partial(_parse, SUM, batch), job, chart_size)


def run_duals(job: Job, factors: RuleArrays) -> None:
    """The counts under DUAL: see `lanes.scale_terminals`."""
    batch = Batch(job, factors, _folds(job))
    lanes.run_in_lanes(partial(_parse, DUAL, batch), job, chart_size, dual=True)


def _folds(job: Job) -> NDArray[np.float64]:
    """After them, the two binary rules of the mean bispan sum to about 1 / BRACKETINGS."""
    folds = torch.from_numpy(job.weights.structure).logsumexp(1).numpy() + math.log(BRACKETINGS)
    if job.weights.structure.shape[1] > 2:
        folds -= np.log([span_count(n) * span_count(m) for n, m in job.lengths.tolist()])
    return np.where(np.isfinite(folds), folds, 0.0)


@inline
def _matrix(chart: Chart, s: int, t: int) -> int:
    return span_index(s, t, chart.n) * (span_index(chart.m, chart.m, chart.m) + 1) * LANES


@inline
def _cell(chart: Chart, u: int, v: int) -> int:
    return span_index(u, v, chart.m) * LANES


@inline
def _binary_weight(
    semiring: Semiring, batch: Batch, rows: NDArray[np.int64], spare: Pointer, place: int
) -> Lanes:
    """The rescaled weight at one place of each pair's `structure`."""
    store(spare, 0, -math.inf)
    for lane in range(len(rows)):
        spare[lane] = batch.job.weights.structure[rows[lane], place] - batch.folds[rows[lane]]
    weight = exp(load(spare, 0))
    if semiring is None:
        return weight
    store(spare, 0, 0.0)
    for lane in range(len(rows)):
        spare[lane] = batch.factors.structure[rows[lane], place]
    return weight * load(spare, 0)


@inline
def _has_spans(batch: Batch) -> bool:
    return batch.job.weights.structure.shape[1] > 2


@inline
def _straight_place(batch: Batch, bispan: tuple[int, int, int, int]) -> int:
    _, n, m, _ = batch.job.weights.pair.shape
    return 2 * _bispan_number(bispan, n, m)


@inline
def _load_binary(
    semiring: Semiring, batch: Batch, rows: NDArray[np.int64], chart: Chart, to: Pointer, place: int
) -> None:
    for kind in range(2):
        store(to, kind * LANES, _binary_weight(semiring, batch, rows, chart.spare, place + kind))


@inline
def _store_binary_counts(
    batch: Batch, rows: NDArray[np.int64], counts: Pointer, place: int
) -> None:
    for lane in range(len(rows)):
        for kind in range(2):
            batch.job.counts.structure[rows[lane], place + kind] = counts[kind * LANES + lane]


@inline
def _sum_splits(
    semiring: Semiring, chart: Chart, s: int, t: int, u: int, v: int
) -> tuple[Lanes, Lanes]:
    """The products of the children, summed for the straight and for the inverted rule."""
    straight = inverted = simd.splat(chart.inside, 0.0)
    for i in range(s, t + 1):
        left = offset(chart.inside, _matrix(chart, s, i))
        right = offset(chart.inside, _matrix(chart, i, t))
        for j in range(u, v + 1):
            head, tail = _cell(chart, u, j), _cell(chart, j, v)
            straight = add_product(semiring, straight, load(left, head), load(right, tail))
            inverted = add_product(semiring, inverted, load(left, tail), load(right, head))
    return straight, inverted


@inline
def _leaf(rules: RuleArrays, m: int, s: int, t: int, u: int, v: int) -> Pointer:
    """The vector of the leaf rule, for a bispan of at most one token a side."""
    if s == t:
        return offset(rules.target, singleton_at(u, 1))
    if u == v:
        return offset(rules.source, singleton_at(s, 1))
    return offset(rules.pair, pair_at(s, u, m, 1))


@inline
def _inside_matrix(
    semiring: Semiring,
    batch: Batch,
    rows: NDArray[np.int64],
    chart: Chart,
    weights: RuleArrays,
    s: int,
    t: int,
) -> None:
    here = offset(chart.inside, _matrix(chart, s, t))
    lanes.clear(here, span_index(chart.m, chart.m, chart.m) + 1)
    for u in range(chart.m, -1, -1):
        for v in range(u, chart.m + 1):
            if _has_spans(batch):
                place = _straight_place(batch, (s, t, u, v))
                _load_binary(semiring, batch, rows, chart, weights.structure, place)
            straight, inverted = _sum_splits(semiring, chart, s, t, u, v)
            cell = product(semiring, straight, load(weights.structure, 0))
            cell = add_product(semiring, cell, inverted, load(weights.structure, LANES))
            if (t - s) | (v - u) == 1:
                cell = cell + load(_leaf(weights, chart.m, s, t, u, v), 0)
            store(here, _cell(chart, u, v), cell)


@inline
def _push_outside(
    semiring: Semiring,
    chart: Chart,
    bispan: tuple[int, int, int, int],
    by_straight: Lanes,
    by_inverted: Lanes,
) -> tuple[Lanes, Lanes]:
    """Hand a cell's outside weight, times either rule, to its children. Returns both counts."""
    s, t, u, v = bispan
    straight = inverted = simd.splat(chart.inside, 0.0)
    for i in range(s, t + 1):
        left, right = _matrix(chart, s, i), _matrix(chart, i, t)
        for j in range(u, v + 1):
            head, tail = _cell(chart, u, j), _cell(chart, j, v)
            a, b = load(chart.inside, left + head), load(chart.inside, right + tail)
            straight = add_product(semiring, straight, a, b)
            add_product_at(semiring, chart.outside, left + head, by_straight, b)
            add_product_at(semiring, chart.outside, right + tail, by_straight, a)
            a, b = load(chart.inside, left + tail), load(chart.inside, right + head)
            inverted = add_product(semiring, inverted, a, b)
            add_product_at(semiring, chart.outside, left + tail, by_inverted, b)
            add_product_at(semiring, chart.outside, right + head, by_inverted, a)
    return product(semiring, straight, by_straight), product(semiring, inverted, by_inverted)


@inline
def _outside_matrix(
    semiring: Semiring,
    batch: Batch,
    rows: NDArray[np.int64],
    chart: Chart,
    group: Group,
    s: int,
    t: int,
) -> None:
    """The binary rules' slopes hold their counts: of one cell with spans, and else of all."""
    weights, slopes = simd.pointer(group.weights), simd.pointer(group.slopes)
    for u in range(chart.m + 1):
        for v in range(chart.m, u - (s < t), -1):
            outside = load(chart.outside, _matrix(chart, s, t) + _cell(chart, u, v))
            if (t - s) | (v - u) == 1:
                lanes.add_to(_leaf(slopes, chart.m, s, t, u, v), 0, outside, 1.0)
            place = _straight_place(batch, (s, t, u, v))
            if _has_spans(batch):
                _load_binary(semiring, batch, rows, chart, weights.structure, place)
                lanes.clear(slopes.structure, 2)
            by_straight = product(semiring, outside, load(weights.structure, 0))
            by_inverted = product(semiring, outside, load(weights.structure, LANES))
            counts = _push_outside(semiring, chart, (s, t, u, v), by_straight, by_inverted)
            lanes.add_to(slopes.structure, 0, counts[0], 1.0)
            lanes.add_to(slopes.structure, LANES, counts[1], 1.0)
            if _has_spans(batch):
                _store_binary_counts(batch, rows, slopes.structure, place)


@inline
def _root_at(job: Job, row: int, lane: int, chart: Chart) -> int:
    return _matrix(chart, 0, job.lengths[row, 0]) + _cell(chart, 0, job.lengths[row, 1]) + lane


@inline
def _outside(
    semiring: Semiring, batch: Batch, rows: NDArray[np.int64], chart: Chart, group: Group
) -> None:
    counts = simd.pointer(group.slopes.structure)
    lanes.clear(
        chart.outside,
        (_matrix(chart, chart.n, chart.n) + _cell(chart, chart.m, chart.m)) // LANES + 1,
    )
    lanes.clear(counts, 2)
    for lane, row in enumerate(rows):
        root = _root_at(batch.job, row, lane, chart)
        chart.outside[root] = reciprocal_at(semiring, chart.inside, root)
    for s in range(chart.n + 1):
        for t in range(chart.n, s - 1, -1):
            _outside_matrix(semiring, batch, rows, chart, group, s, t)
    if not _has_spans(batch):
        _store_binary_counts(batch, rows, counts, 0)


@inline
def _lay_out(memory: Pointer, n: int, m: int) -> Chart:
    half = (span_index(n, n, n) + 1) * (span_index(m, m, m) + 1) * LANES
    return Chart(memory, offset(memory, half), offset(memory, 2 * half), n, m)


@kernel
def _parse(
    semiring: Semiring,
    batch: Batch,
    job: Job,
    all_rows: NDArray[np.int64],
    group: Group,
    scales: Balance,
    memory: NDArray[np.float64],
    safe: float,
) -> None:
    weights = simd.pointer(group.weights)
    for start in range(0, len(all_rows), LANES):
        rows = all_rows[start : start + LANES]
        n, m = lanes.group_shape(job, rows)
        chart = _lay_out(simd.pointer(memory), n, m)
        for lane, row in enumerate(rows):
            group.log_scale[lane] = batch.folds[row]
        lanes.load_terminals(job, rows, KINDS, group, scales)
        if semiring is not None:
            lanes.scale_terminals(job, batch.factors, rows, KINDS, group)
        _load_binary(semiring, batch, rows, chart, weights.structure, 0)
        for s in range(n, -1, -1):
            for t in range(s, n + 1):
                _inside_matrix(semiring, batch, rows, chart, weights, s, t)
        for lane, row in enumerate(rows):
            z = value_at(semiring, chart.inside, _root_at(job, row, lane, chart))
            log_z = math.log(z) + group.log_scale[lane]
            job.log_z[row] = log_z if 1 / safe < z < safe else math.nan
        if job.wants_counts:
            _outside(semiring, batch, rows, chart, group)
            lanes.store_terminal_counts(semiring, job, rows, KINDS, group)
