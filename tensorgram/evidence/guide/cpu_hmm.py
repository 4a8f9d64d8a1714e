"""The twin of `hmm.py`, with the backward pass written out. Each lane of a vector is one pair.

All jumps past REACH from one state weigh the same. So a step takes the near states one by one, and
the far ones on either side as one running sum.

A row has a vector for each state. The start is at position -1, and a pair's end follows its last
state. Padding adds exact zeros and multiplies by exact ones, so no pair feels the others.
"""

import math
from typing import NamedTuple

import numpy as np

from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline
from tensorgram.compiling.simd import LANES, Lanes, Pointer, fma, load, offset, store, where_below
from tensorgram.compiling.transposing import transpose
from tensorgram.evidence.guide.constants import JUMP_UNIT, REACH, START, WIDTHS

_MARGIN = (REACH + 1) * LANES  # the numbers that a step may read beyond either end of a row
_SQUARE = LANES * LANES  # the numbers that hold a state's jumps: a vector for each width
_AHEAD = (WIDTHS - 1) * LANES  # where its far jump ahead lies; the far jump back is first


class Sentences(NamedTuple):
    """One side of the pairs, with a vector for each token."""

    lengths: simd.Buffer[np.float32]  # one vector; 0 in a lane without a pair
    fertility: simd.Buffer[np.float32]
    null: simd.Buffer[np.float32]
    jump_class: simd.Buffer[np.int32]


class Trellis(NamedTuple):
    #: These three have a row for each generated token.
    emission: simd.Buffer[np.float32]  # the caller puts the word probabilities here
    posterior: simd.Buffer[np.float32]
    history: simd.Buffer[np.float32]  # `row` before each token, if jumps are counted
    totals: simd.Buffer[np.float32]  # a vector for each generated token
    #: These three are single rows, with a margin.
    row: simd.Buffer[np.float32]  # what the step reads
    fresh: simd.Buffer[np.float32]  # what it writes
    late: simd.Buffer[np.float32]  # running sums, from the last state back
    #: By the state jumped from, with a margin.
    jump: simd.Buffer[np.float32]
    flow: simd.Buffer[np.float32]  # the expected jumps, over their weights


def sentence_scratch(tokens: int) -> Sentences:
    lengths, fertility, null = simd.scratches([LANES, *[(tokens + 1) * LANES] * 2], np.float32)
    return Sentences(lengths, fertility, null, np.empty(tokens * LANES, np.int32))


def trellis_scratch(n: int, m: int) -> Trellis:
    grid, row = (n + LANES + 2) * (m + LANES + 2) * LANES, (max(n, m) + 1) * LANES + 2 * _MARGIN
    return Trellis(*simd.scratches([grid] * 3 + [row] * 4 + [row * LANES] * 2, np.float32))


@inline
def within_margins(at: Trellis) -> Trellis:
    """Return the pointers moved on, so that a state's position is its index."""
    return Trellis(
        at.emission,
        at.posterior,
        offset(at.history, LANES),
        at.totals,
        offset(at.row, _MARGIN),
        offset(at.fresh, _MARGIN),
        offset(at.late, _MARGIN),
        offset(at.jump, _MARGIN * LANES),
        offset(at.flow, _MARGIN * LANES),
    )


@inline
def row_width(states: int) -> int:
    """Of the grids, with room for the end and the start."""
    return (states + 2) * LANES


@inline
def _weigh_emissions(
    j: int, states: int, given: Sentences, generated: Sentences, row: Pointer
) -> Lanes:
    """Turn a row of word probabilities into emissions, and return the weight of staying."""
    place, length = simd.splat(row, j), load(generated.lengths, 0)
    real = where_below(place, length, load(given.lengths, 0), 0.0)
    for i in range(states + 1):
        weight = load(row, i * LANES) * load(given.fertility, i * LANES)
        store(row, i * LANES, where_below(simd.splat(row, i), real, weight, 0.0))
    return where_below(place, length, load(generated.null, j * LANES), 1.0)


@inline
def log_likelihood(lane: int, steps: int, at: Trellis) -> float:
    found, product = 0.0, 1.0
    for j in range(steps):
        product *= at.totals[j * LANES + lane]
        if not 1e-200 < product < 1e200:  # which spares most logarithms
            found, product = found + math.log(product), 1.0
    return found + math.log(product)


@inline
def model_one(
    states: int, tokens: int, given: Sentences, generated: Sentences, at: Trellis
) -> None:
    """Set the posteriors and the totals."""
    width, chosen = row_width(states), 1.0 / simd.maximum(load(given.lengths, 0), 1.0)
    for j in range(tokens):
        emission, total = offset(at.emission, j * width), simd.splat(at.totals, 0.0)
        stay = _weigh_emissions(j, states, given, generated, emission)
        for i in range(0, states * LANES, LANES):
            total = total + load(emission, i)
        total = fma(total, chosen, stay)
        store(at.totals, j * LANES, total)
        for i in range(0, states * LANES, LANES):
            store(at.posterior, j * width + i, load(emission, i) * (chosen / total))
    store(at.totals, tokens * LANES, 1.0)


@inline
def _first_weight(i: int, lane: int, given: Sentences) -> int:
    """Where the jumps of a state's class start. Padding takes those of the start."""
    return (given.jump_class[i * LANES + lane] if 0 <= i < given.lengths[lane] else START) * WIDTHS


@inline
def _set_jumps(states: int, given: Sentences, jumps: Pointer, at: Trellis) -> None:
    """The table has spare numbers behind it, so a whole vector may be read."""
    for place in range(-_MARGIN * LANES, ((states + 1) * LANES + _MARGIN) * LANES, LANES):
        if not -_SQUARE <= place < states * _SQUARE:
            store(at.jump, place, 0.0)
    for i in range(-1, states):
        own, zero = offset(at.jump, i * _SQUARE), simd.splat(jumps, 0.0)
        for lane in range(LANES):
            store(at.flow, lane * LANES, load(jumps, _first_weight(i, lane, given)))
        transpose(at.flow, LANES, own, LANES, LANES)
        room = load(given.lengths, 0) - i  # the widest jump, which reaches the end
        total = load(own, 0) if i >= REACH else zero
        for width in range(max(1, REACH - i), WIDTHS):
            total = total + where_below(room, width - REACH, 0.0, load(own, width * LANES))
        share = where_below(room, 1, 0.0, 1.0 / total)
        for width in range(0, WIDTHS * LANES, LANES):
            store(own, width, load(own, width) * share)
        store(own, 0, load(own, 0) / max(i - REACH + 1, 1))
        store(own, _AHEAD, load(own, _AHEAD) / simd.maximum(room - (REACH - 1), 1.0))


@inline
def _near_sum(weights: Pointer, step: int, values: Pointer) -> Lanes:
    """The weighted sum of the values within REACH. Both pointers are at the middle one."""
    before, after = load(weights, 0) * load(values, 0), simd.splat(values, 0.0)
    for far in range(1, REACH):
        before = fma(load(weights, -far * step), load(values, -far * LANES), before)
        after = fma(load(weights, far * step), load(values, far * LANES), after)
    return before + after


@inline
def _clear_rows(states: int, at: Trellis) -> None:
    for place in range(-_MARGIN, (states + 1) * LANES + _MARGIN, LANES):
        for row in (at.row, at.fresh, at.late):
            store(row, place, 0.0)


@inline
def _forward(
    states: int, tokens: int, given: Sentences, generated: Sentences, counts: bool, at: Trellis
) -> None:
    """The last step generates the end of every pair."""
    width, zero = row_width(states), simd.splat(at.row, 0.0)
    _clear_rows(states, at)
    store(at.fresh, -LANES, 1.0)
    shrink = zero + 1.0
    for j in range(tokens + 1):
        emission, late = offset(at.emission, j * width), zero
        for i in range((states - 1) * LANES, -2 * LANES, -LANES):
            before = load(at.fresh, i) * shrink
            late = fma(before, load(at.jump, i * LANES), late)
            store(at.row, i, before)
            store(at.late, i, late)
            if counts:
                store(at.history, j * width + i, before)
        stay = _weigh_emissions(j, states, given, generated, emission)
        if j == tokens:
            stay = zero
            for lane in range(LANES):
                emission[int(given.lengths[lane]) * LANES + lane] = 1.0
        early, total = zero, load(at.row, -LANES) * stay
        store(at.fresh, -LANES, total)
        for i in range(0, (states + (j == tokens)) * LANES, LANES):
            far = i - REACH * LANES
            early = fma(load(at.row, far), load(at.jump, far * LANES + _AHEAD), early)
            weights = offset(at.jump, (i + REACH) * LANES)
            arriving = _near_sum(weights, _SQUARE - LANES, offset(at.row, i))
            arriving = (arriving + (early + load(at.late, i + REACH * LANES))) * load(emission, i)
            store(at.posterior, j * width + i, arriving)
            arriving = fma(load(at.row, i), stay, arriving)
            store(at.fresh, i, arriving)
            total = total + arriving
        if j < tokens:
            total = where_below(zero + j, load(generated.lengths, 0), total, 1.0)
        store(at.totals, j * LANES, total)
        shrink = 1.0 / total


@inline
def _backward(states: int, tokens: int, generated: Sentences, counts: bool, at: Trellis) -> None:
    width, zero = row_width(states), simd.splat(at.row, 0.0)
    _clear_rows(states, at)
    for i in range(0, (states + 1) * LANES, LANES):
        store(at.fresh, i, 1.0)
    for place in range(-_SQUARE, states * _SQUARE * counts, LANES):
        store(at.flow, place, 0.0)
    for j in range(tokens, -1, -1):
        shrink, late, early = 1.0 / load(at.totals, j * LANES), zero, zero
        stay = load(generated.null, j * LANES)
        stay = where_below(zero + j, load(generated.lengths, 0), stay, j < tokens)
        for i in range(states * LANES, -LANES, -LANES):
            backward = load(at.fresh, i) * shrink
            store(at.posterior, j * width + i, load(at.posterior, j * width + i) * backward)
            store(at.fresh, i, backward * stay)
            after = load(at.emission, j * width + i) * backward
            late = late + after
            store(at.row, i, after)
            store(at.late, i, late)
        for i in range(-LANES, states * LANES, LANES):
            jumps = offset(at.jump, i * LANES)
            early, late = early + load(at.row, i - REACH * LANES), load(at.late, i + REACH * LANES)
            far = fma(early, load(jumps, 0), fma(late, load(jumps, _AHEAD), load(at.fresh, i)))
            near = _near_sum(offset(jumps, REACH * LANES), LANES, offset(at.row, i))
            store(at.fresh, i, near + far)
            if counts:
                before, flow = load(at.history, j * width + i), offset(at.flow, i * LANES)
                store(flow, 0, fma(before, early, load(flow, 0)))
                store(flow, _AHEAD, fma(before, late, load(flow, _AHEAD)))
                for k in range(LANES, _AHEAD, LANES):
                    store(flow, k, fma(before, load(at.row, i + k - REACH * LANES), load(flow, k)))


@inline
def jump_model(
    states: int,
    tokens: int,
    given: Sentences,
    generated: Sentences,
    jumps: Pointer,
    counts: bool,
    at: Trellis,
) -> None:
    """Set the posteriors and the totals, and with `counts` also what `count_jumps` reads."""
    _set_jumps(states, given, jumps, at)
    _forward(states, tokens, given, generated, counts, at)
    _backward(states, tokens, generated, counts, at)


@inline
def count_jumps(pairs: int, given: Sentences, counts: Pointer, at: Trellis) -> None:
    for lane in range(pairs):
        for i in range(-1, int(given.lengths[lane])):
            own = offset(counts, _first_weight(i, lane, given))
            for width in range(WIDTHS):
                place = i * _SQUARE + width * LANES + lane
                own[width] += np.int64(at.flow[place] * at.jump[place] * JUMP_UNIT)
