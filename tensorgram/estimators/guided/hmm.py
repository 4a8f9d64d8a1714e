"""One direction of the guide: each generated token comes from a token of the other side, or none.

Under Model 1 the choices are independent. Under the HMM each is a jump from the last one, whose
width depends on the word there; a token from nothing leaves the position as it was.

Matrices have a row for each generated token and a column for each state, padded with zeros to
whole vectors. The column after the last state is the start when jumped from, and the end when
jumped to.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram import simd
from tensorgram.estimators.guided.words import JUMP_CLASSES, START
from tensorgram.jit import inline
from tensorgram.simd import LANES, Pointer, fma, lane_sum, load, offset, store, weighted_rows

#: Jumps of -REACH or less share one weight, as do those of REACH or more.
REACH = 7
WIDTHS = 2 * REACH + 1
JUMP_UNIT = 1 << 16  # counts are whole numbers, so that their sums do not depend on the order
_JUMP_STRENGTH = 20.0


class Trellis(NamedTuple):
    emission: Any
    posterior: Any
    before: Any  # the distribution over positions before each token
    after: Any  # the backward weight of jumping to each state, with its emission
    shrink: Any  # by token
    backward: Any
    jump: Any  # [from, to]
    jump_back: Any  # [to, from]
    flow: Any  # one row of expected jumps


def trellis_scratch(stride: int) -> Trellis:
    rows = (stride, stride, stride + 1, stride, 1, 1, stride, stride, 1)
    return Trellis(*(simd.scratch(count * stride, np.float32) for count in rows))


def initial_jumps() -> NDArray[np.float32]:
    weights = np.exp(-0.5 * abs(np.arange(WIDTHS) - REACH - 1))
    weights[[0, -1]] *= 3
    return np.tile(weights, (2, JUMP_CLASSES, 1)).astype(np.float32)


def estimate_jumps(counts: NDArray[np.int64]) -> NDArray[np.float32]:
    """[direction, class, width]: each class's distribution, smoothed towards that of all."""
    jumps = counts / JUMP_UNIT
    overall = jumps.sum(axis=1, keepdims=True) + 1
    jumps = jumps + _JUMP_STRENGTH * overall / overall.sum(axis=2, keepdims=True)
    return (jumps / jumps.sum(axis=2, keepdims=True) + 1e-6).astype(np.float32)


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
