"""Sinkhorn rescaling of one pair, as `charts/balance.py` defines it.

After it, the kernels can multiply and add plain floats, with no exp or log per edge.
"""

import math
from typing import NamedTuple

import numpy as np

from tensorgram.charts.balance import ROUNDS
from tensorgram.charts.cpu.job import RuleArrays
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline
from tensorgram.compiling.simd import (
    LANES,
    Buffer,
    Pointer,
    exp,
    fma,
    lane_max,
    lane_sum,
    load,
    maximum,
    store,
)


class Balance(NamedTuple):
    x: Buffer[np.float64]  # the result: log scales of the source tokens
    y: Buffer[np.float64]  # and of the target tokens
    grid: Buffer[
        np.float64
    ]  # [n, width]: the strongest pair rule of each cell, in rows of whole vectors
    source_alone: Buffer[np.float64]
    target_alone: Buffer[np.float64]
    row_scale: Buffer[np.float64]
    column_scale: Buffer[np.float64]
    column_total: Buffer[np.float64]


def balance_scratch(n: int, m: int) -> Balance:
    width = m + LANES
    sizes = (n, width, n * width, n, width, n, width, width)
    return Balance(*(simd.scratch(size, np.float64) for size in sizes))


@inline
def strongest(log_weights: Pointer, start: int, kinds: int) -> float:
    best = log_weights[start]
    for kind in range(1, kinds):
        other = log_weights[start + kind]
        best = other if other > best else best
    return best


@inline
def balance(
    weights: RuleArrays,
    n: int,
    m: int,
    columns: int,
    layout: tuple[int, int],
    fold: float,
    at: Balance,
) -> float:
    """Set `at.x` and `at.y` for terminal weights raised by `fold`, and return their sum."""
    pair_kinds, singleton_kinds = layout
    width = (m + LANES - 1) // LANES * LANES
    for i in range(n):
        row = simd.offset(at.grid, i * width)
        cells = simd.offset(weights.pair, i * columns * pair_kinds)
        store(row, max(width - LANES, 0), -math.inf)
        whole = m // LANES * LANES if pair_kinds == 4 else 0
        for j in range(0, whole, LANES):
            a, b, c, d = simd.load_quads(cells, 4 * j)
            store(row, j, simd.splat(row, fold) + maximum(maximum(a, b), maximum(c, d)))
        for j in range(whole, m):
            row[j] = strongest(cells, j * pair_kinds, pair_kinds) + fold
        at.source_alone[i] = strongest(weights.source, i * singleton_kinds, singleton_kinds) + fold
    for j in range(width):
        at.target_alone[j] = -math.inf
    for j in range(m):
        at.target_alone[j] = strongest(weights.target, j * singleton_kinds, singleton_kinds) + fold
    _leave_log_space(n, width, at)
    for _ in range(ROUNDS):
        _sinkhorn_round(n, width, at)
    total = 0.0
    for i in range(n):
        at.x[i] += math.log(at.row_scale[i])
        total += at.x[i]
    for j in range(m):
        at.y[j] += math.log(at.column_scale[j])
        total += at.y[j]
    return total


@inline
def _leave_log_space(n: int, width: int, at: Balance) -> None:
    """Set the starting column scales, divide by each row's maximum, and exponentiate."""
    for j in range(0, width, LANES):
        top = load(at.target_alone, j)
        for i in range(n):
            top = maximum(load(at.grid, i * width + j) * 0.5, top)
        store(at.y, j, top)
    for j in range(width):
        at.y[j] = -at.y[j] if at.y[j] > -math.inf else 0.0
    for j in range(0, width, LANES):
        store(at.target_alone, j, exp(load(at.target_alone, j) + load(at.y, j)))
        store(at.column_scale, j, 1.0)
    for i in range(n):
        top = simd.splat(at.grid, at.source_alone[i])
        for j in range(0, width, LANES):
            top = maximum(top, load(at.grid, i * width + j) + load(at.y, j))
        row_top = lane_max(top)
        at.x[i] = -row_top if row_top > -math.inf else 0.0
        at.source_alone[i] = math.exp(at.source_alone[i] + at.x[i])
        for j in range(0, width, LANES):
            cell = i * width + j
            store(at.grid, cell, exp(load(at.grid, cell) + at.x[i] + load(at.y, j)))


@inline
def _sinkhorn_round(n: int, width: int, at: Balance) -> None:
    for j in range(0, width, LANES):
        store(at.column_total, j, load(at.target_alone, j))
    for i in range(n):
        lanes = simd.splat(at.grid, 0.0)
        for j in range(0, width, LANES):
            lanes = fma(load(at.grid, i * width + j), load(at.column_scale, j), lanes)
        total = lane_sum(lanes) + at.source_alone[i]
        scale = 1.0 / total if total != 0.0 else 1.0
        at.row_scale[i] = scale
        for j in range(0, width, LANES):
            cells = load(at.grid, i * width + j)
            store(at.column_total, j, fma(cells, scale, load(at.column_total, j)))
    for j in range(width):
        at.column_scale[j] = 1.0 / at.column_total[j] if at.column_total[j] != 0.0 else 1.0


@inline
def leave_unbalanced(n: int, m: int, at: Balance) -> float:
    for i in range(n):
        at.x[i] = 0.0
    for j in range(m):
        at.y[j] = 0.0
    return 0.0
