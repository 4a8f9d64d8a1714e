"""The twin of `hmm.py`, for one pair, with the backward pass written out.

Matrices have a row for each generated token and a column for each state, padded with zeros to
whole vectors. The column after the last state is the start when jumped from, and the end when
jumped to.

All jumps past REACH from one state weigh the same. So in a long sentence, a vector of states takes
only its near ones through the matrix, and the far ones on either side as one sum.
"""

import math
from typing import NamedTuple

import numpy as np

from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline
from tensorgram.compiling.simd import (
    LANES,
    Lanes,
    Pointer,
    fma,
    lane_sum,
    load,
    offset,
    store,
    weighted_rows,
)
from tensorgram.evidence.guide.constants import JUMP_UNIT, REACH, START, WIDTHS

_MARGIN = 8  # the near states beyond either end of a vector; at least REACH - 1, and LANES / 2
_LONG = 3 * LANES  # states, from which that is the quicker way


class Trellis(NamedTuple):
    emission: simd.Buffer[np.float32]
    posterior: simd.Buffer[np.float32]
    before: simd.Buffer[np.float32]  # the distribution over positions before each token
    after: simd.Buffer[np.float32]  # each state's backward weight, with its emission
    shrink: simd.Buffer[np.float32]  # by token
    backward: simd.Buffer[np.float32]
    jump: simd.Buffer[np.float32]  # [from, to]
    jump_back: simd.Buffer[np.float32]  # [to, from]
    flow: simd.Buffer[np.float32]  # one row of expected jumps
    #: These have a row for the far jumps back, and one for those ahead.
    far: simd.Buffer[np.float32]  # by the state jumped from; 1 in a third row
    far_sums: simd.Buffer[np.float32]  # by vector, of the states before and after its near ones
    far_flow: simd.Buffer[np.float32]


def trellis_scratch(stride: int) -> Trellis:
    rows = (stride, stride, stride + 1, stride, 1, 1, stride, stride, 1, 3, 2, 2)
    return Trellis(*simd.scratches([count * stride for count in rows], np.float32))


@inline
def padded(states: int) -> int:
    return (states + LANES) // LANES * LANES


@inline
def model_one(states: int, tokens: int, null: Pointer, at: Trellis) -> float:
    """Set the posteriors, and return the log-likelihood."""
    width, log_likelihood = padded(states), 0.0
    for row in range(0, tokens * width, width):
        lanes = load(at.emission, row)
        for k in range(LANES, width, LANES):
            lanes = lanes + load(at.emission, row + k)
        total = lane_sum(lanes) + null[row // width] * states
        log_likelihood += math.log(total / states)
        for k in range(0, width, LANES):
            store(at.posterior, row + k, load(at.emission, row + k) * (1 / total))
    return log_likelihood


@inline
def _origin(i: int, states: int, classes: Pointer) -> tuple[int, int]:
    """The position of a state that is jumped from, and where its class's weights start."""
    return (i, classes[i] * WIDTHS) if i < states else (-1, START * WIDTHS)


@inline
def _set_jumps(states: int, classes: Pointer, jumps: Pointer, at: Trellis) -> None:
    width = padded(states)
    for i in range(states + 1):
        position, first = _origin(i, states, classes)
        row, weights = offset(at.jump, i * width), offset(jumps, first)
        low, high = max(position - REACH + 1, 0), min(position + REACH, states + 1)
        total = np.float32((low > 0) * weights[0] + (high <= states) * weights[WIDTHS - 1])
        for k in range(low, high):
            total += weights[k - position + REACH]
        far_back = weights[0] / (total * max(low, 1))
        far_ahead = weights[WIDTHS - 1] / (total * max(states + 1 - high, 1))
        at.far[i], at.far[width + i], at.far[2 * width + i] = far_back, far_ahead, 1.0
        for k in range(0, width, LANES):
            place = simd.lane_numbers(row) + k
            far = simd.where_below(place, low, far_back, far_ahead)
            # The table has spare numbers at both ends, so the window may overhang.
            near = load(weights, min(max(k - position + REACH, -LANES), LANES)) * (1 / total)
            near = simd.where_below(place, low, far, simd.where_below(place, high, near, far))
            store(row, k, simd.where_below(place, states + 1, near, 0.0))
    for k in range(states + 1):
        store(at.jump_back, (k + 1) * width - LANES, 0.0)
        for i in range(states + 1):
            at.jump_back[k * width + i] = at.jump[i * width + k]


@inline
def _near(k: int, count: int) -> tuple[int, int]:
    """Of `count` states, the first that is near the vector at k, and how many are."""
    first = max(k - _MARGIN, 0)
    return first, max(min(k + LANES + _MARGIN, count) - first, 0)


@inline
def _masked_product(values: Pointer, weights: Pointer, first: int, stop: int) -> Lanes:
    product = load(values, first) * load(weights, first)
    return simd.where_below(simd.lane_numbers(values) + first, stop, product, 0.0)


@inline
def _sum_far(
    values: Pointer, early: Pointer, late: Pointer, count: int, width: int, out: Pointer
) -> None:
    """For each vector: the values before its near states, weighted by `early`, and those after."""
    before = after = simd.splat(values, 0.0)
    for k in range(0, width, LANES):
        if k:
            before = before + _masked_product(
                values, early, max(k - LANES - _MARGIN, 0), k - _MARGIN
            )
        out[k] = lane_sum(before)
    for k in range(width - LANES, -1, -LANES):
        if k + LANES + _MARGIN < count:
            after = after + _masked_product(values, late, k + LANES + _MARGIN, count)
        out[width + k] = lane_sum(after)


@inline
def _arriving(before: Pointer, states: int, k: int, at: Trellis) -> Lanes:
    width = padded(states)
    if states < _LONG:
        return weighted_rows(before, 1, offset(at.jump, k), width, states + 1)
    first, count = _near(k, states)
    near = weighted_rows(offset(before, first), 1, offset(at.jump, first * width + k), width, count)
    near = fma(load(at.jump, states * width + k), before[states], near)
    return near + (at.far_sums[k] + at.far_sums[width + k])


@inline
def _leaving(row: int, states: int, k: int, at: Trellis) -> Lanes:
    """In a long sentence, this is wrong for the start, which nothing jumps back to."""
    width, after = padded(states), offset(at.after, row)
    if states < _LONG:
        return weighted_rows(after, 1, offset(at.jump_back, k), width, states + 1)
    first, count = _near(k, states + 1)
    near = weighted_rows(
        offset(after, first), 1, offset(at.jump_back, first * width + k), width, count
    )
    for side in (k, width + k):
        far = simd.where_below(simd.lane_numbers(after) + k, states, load(at.far, side), 0.0)
        far = far * at.far_sums[side]
        store(at.far_flow, side, fma(far, load(at.before, row + k), load(at.far_flow, side)))
        near = near + far
    return simd.where_below(simd.lane_numbers(after) + k, states, near, 0.0)


@inline
def _forward(states: int, tokens: int, null: Pointer, at: Trellis) -> float:
    width, log_likelihood, likelihood = padded(states), 0.0, 1.0
    for k in range(0, width, LANES):
        store(at.before, k, 0.0)
        store(at.emission, tokens * width + k, 0.0)
    at.before[states] = at.emission[tokens * width + states] = 1.0
    for j in range(tokens + 1):
        row, stay = j * width, null[j] if j < tokens else np.float32(0.0)
        lanes = simd.splat(at.before, 0.0)
        before = offset(at.before, row)
        if states >= _LONG:
            _sum_far(before, offset(at.far, width), at.far, states, width, at.far_sums)
        for k in range(0, width, LANES):
            arriving = _arriving(before, states, k, at) * load(at.emission, row + k)
            store(at.posterior, row + k, arriving)
            arriving = fma(load(at.before, row + k), stay, arriving)
            store(at.before, row + width + k, arriving)
            lanes = lanes + arriving
        total = lane_sum(lanes)
        at.shrink[j] = 1 / total
        likelihood *= total
        if not 1e-200 < likelihood < 1e200:  # which spares most logarithms
            log_likelihood, likelihood = log_likelihood + math.log(likelihood), 1.0
        for k in range(row + width, row + 2 * width, LANES):
            store(at.before, k, load(at.before, k) * at.shrink[j])
    return log_likelihood + math.log(likelihood)


@inline
def _backward(states: int, tokens: int, null: Pointer, at: Trellis) -> None:
    width = padded(states)
    for k in range(0, width, LANES):
        store(at.backward, k, 1.0)
        store(at.far_flow, k, 0.0)
        store(at.far_flow, width + k, 0.0)
    for j in range(tokens, -1, -1):
        row, stay = j * width, null[j] if j < tokens else np.float32(0.0)
        for k in range(0, width, LANES):
            backward = load(at.backward, k) * at.shrink[j]
            store(at.posterior, row + k, load(at.posterior, row + k) * backward)
            store(at.after, row + k, load(at.emission, row + k) * backward)
            store(at.backward, k, backward * stay)
        if states >= _LONG:
            ones = offset(at.far, 2 * width)
            _sum_far(offset(at.after, row), ones, ones, states + 1, width, at.far_sums)
        for k in range(0, width, LANES):
            store(at.backward, k, load(at.backward, k) + _leaving(row, states, k, at))


@inline
def jump_model(
    states: int, tokens: int, null: Pointer, classes: Pointer, jumps: Pointer, at: Trellis
) -> float:
    """Set the posteriors, and return the log-likelihood."""
    _set_jumps(states, classes, jumps, at)
    log_likelihood = _forward(states, tokens, null, at)
    _backward(states, tokens, null, at)
    return log_likelihood


@inline
def count_jumps(states: int, tokens: int, classes: Pointer, counts: Pointer, at: Trellis) -> None:
    width = padded(states)
    for i in range(states + 1):
        position, first = _origin(i, states, classes)
        low, high = max(position - REACH + 1, 0), min(position + REACH, states + 1)
        is_banded = states >= _LONG and i < states
        start, count = _near(i // LANES * LANES, states + 1) if is_banded else (0, states + 1)
        far_back = far_ahead = simd.splat(at.flow, 0.0)
        for k in range(start, start + count, LANES):
            flow = weighted_rows(
                offset(at.before, i), width, offset(at.after, k), width, tokens + 1
            )
            place = simd.lane_numbers(at.flow) + k
            flow = flow * load(at.jump, i * width + k) * JUMP_UNIT
            flow = simd.where_below(place, start + count, flow, 0.0)
            store(at.flow, k, flow)
            far_back = far_back + simd.where_below(place, low, flow, 0.0)
            far_ahead = far_ahead + simd.where_below(place, high, 0.0, flow)
        counts[first] += np.int64(lane_sum(far_back))
        counts[first + WIDTHS - 1] += np.int64(lane_sum(far_ahead))
        if is_banded:
            counts[first] += np.int64(at.far_flow[i] * JUMP_UNIT)
            counts[first + WIDTHS - 1] += np.int64(at.far_flow[width + i] * JUMP_UNIT)
        for k in range(low, high):
            counts[first + k - position + REACH] += np.int64(at.flow[k])
