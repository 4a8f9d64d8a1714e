"""The twin of `hmm.py`, for one pair, with the backward pass written out.

Matrices have a row for each generated token and a column for each state, padded with zeros to
whole vectors. The column after the last state is the start when jumped from, and the end when
jumped to.
"""

import math
from typing import NamedTuple

import numpy as np

from tensorgram import simd
from tensorgram.evidence.guide.constants import JUMP_UNIT, REACH, START, WIDTHS
from tensorgram.jit import inline
from tensorgram.simd import LANES, Pointer, fma, lane_sum, load, offset, store, weighted_rows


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


def trellis_scratch(stride: int) -> Trellis:
    rows = (stride, stride, stride + 1, stride, 1, 1, stride, stride, 1)
    return Trellis(*(simd.scratch(count * stride, np.float32) for count in rows))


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
def _forward(states: int, tokens: int, null: Pointer, at: Trellis) -> float:
    width, log_likelihood = padded(states), 0.0
    for k in range(0, width, LANES):
        store(at.before, k, 0.0)
        store(at.emission, tokens * width + k, 0.0)
    at.before[states] = at.emission[tokens * width + states] = 1.0
    for j in range(tokens + 1):
        row, stay = j * width, null[j] if j < tokens else np.float32(0.0)
        lanes = simd.splat(at.before, 0.0)
        for k in range(0, width, LANES):
            arriving = weighted_rows(
                offset(at.before, row), 1, offset(at.jump, k), width, states + 1
            )
            arriving = arriving * load(at.emission, row + k)
            store(at.posterior, row + k, arriving)
            arriving = fma(load(at.before, row + k), stay, arriving)
            store(at.before, row + width + k, arriving)
            lanes = lanes + arriving
        total = lane_sum(lanes)
        at.shrink[j] = 1 / total
        log_likelihood += math.log(total)
        for k in range(row + width, row + 2 * width, LANES):
            store(at.before, k, load(at.before, k) * at.shrink[j])
    return log_likelihood


@inline
def _backward(states: int, tokens: int, null: Pointer, at: Trellis) -> None:
    width = padded(states)
    for k in range(0, width, LANES):
        store(at.backward, k, 1.0)
    for j in range(tokens, -1, -1):
        row, stay = j * width, null[j] if j < tokens else np.float32(0.0)
        for k in range(0, width, LANES):
            backward = load(at.backward, k) * at.shrink[j]
            store(at.posterior, row + k, load(at.posterior, row + k) * backward)
            store(at.after, row + k, load(at.emission, row + k) * backward)
            store(at.backward, k, backward * stay)
        for k in range(0, width, LANES):
            leaving = weighted_rows(
                offset(at.after, row), 1, offset(at.jump_back, k), width, states + 1
            )
            store(at.backward, k, load(at.backward, k) + leaving)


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
        far_back = far_ahead = simd.splat(at.flow, 0.0)
        for k in range(0, width, LANES):
            flow = weighted_rows(
                offset(at.before, i), width, offset(at.after, k), width, tokens + 1
            )
            flow = flow * load(at.jump, i * width + k) * JUMP_UNIT
            store(at.flow, k, flow)
            place = simd.lane_numbers(at.flow) + k
            far_back = far_back + simd.where_below(place, low, flow, 0.0)
            far_ahead = far_ahead + simd.where_below(place, high, 0.0, flow)
        counts[first] += np.int64(lane_sum(far_back))
        counts[first + WIDTHS - 1] += np.int64(lane_sum(far_ahead))
        for k in range(low, high):
            counts[first + k - position + REACH] += np.int64(at.flow[k])
