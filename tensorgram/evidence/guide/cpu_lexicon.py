"""The twin of `lexicon.py`, for one pair and both directions at once.

Grids have a row for each source token, padded to whole vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline
from tensorgram.compiling.simd import LANES, Pointer, fma, load, maximum, offset, store
from tensorgram.compiling.transposing import gather_columns
from tensorgram.evidence.guide.constants import (
    COLUMNS,
    LEVELS,
    SIMILARITY,
    UNIT,
    WORD,
    GuideConstants,
)
from tensorgram.evidence.guide.words import Words

_AHEAD = 128  # cells between asking for an entry and using it


class Tokens(NamedTuple):
    """One sentence. The first three have a row of `stride` numbers for each level."""

    twin: simd.Buffer[np.int32]  # the first token of the same class
    linked: simd.Buffer[np.float32]
    share: simd.Buffer[np.float32]
    own_links: simd.Buffer[np.float32]  # from the last pass
    fertility: simd.Buffer[np.float32]  # how readily the word takes a link
    null: simd.Buffer[np.float32]  # the weight of generating it from nothing
    jump_class: simd.Buffer[np.int32]
    spare: simd.Buffer[np.int32]


class Grids(NamedTuple):
    own: simd.Buffer[np.float32]  # [levels, n, m]: by class, in the rows of first twins
    cells: simd.Buffer[np.int32]  # [n, m]: their rows of the table
    similarity: simd.Buffer[np.float32]
    #: These two have a grid for each of LANES pairs.
    forward: simd.Buffer[np.float32]  # p(target | source)
    reverse: simd.Buffer[np.float32]


def token_scratch(stride: int) -> Tokens:
    parts = [(LEVELS, np.int32), *[(LEVELS, np.float32)] * 2]
    parts += [*[(1, np.float32)] * 3, *[(1, np.int32)] * 2]
    return Tokens(*(np.ones(rows * stride, dtype) for rows, dtype in parts))


def grid_scratch(n: int, stride: int) -> Grids:
    size = n * stride + LANES
    own, cells = np.zeros(LEVELS * size, np.float32), np.zeros(size + _AHEAD, np.int32)
    return Grids(own, cells, *simd.scratches([size, LANES * size, LANES * size], np.float32))


@inline
def grid_size(n: int, stride: int) -> int:
    """An odd number of cache lines, or the pairs' grids would compete for the same few."""
    return n * stride | LANES


@inline
def grids_of(at: Grids, first: int) -> Grids:
    """Return those of the pair whose word probabilities start at `first`."""
    forward, reverse = offset(at.forward, first), offset(at.reverse, first)
    return Grids(at.own, at.cells, at.similarity, forward, reverse)


@inline
def prefetch_words(words: Words, ids: Pointer, length: int, features: int) -> None:
    """A rare word's rows are in no cache, so ask for them a sentence ahead."""
    for i in range(length):
        simd.prefetch(words.linked, ids[i] * LEVELS)
        simd.prefetch(words.share, ids[i] * LEVELS)
        simd.prefetch(words.classes, ids[i] * LEVELS)
        simd.prefetch(words.features, ids[i] * features)
        simd.prefetch(words.frequency, ids[i])
        simd.prefetch(words.jump_class, ids[i])


@inline
def describe_tokens(words: Words, ids: Pointer, length: int, stride: int, at: Tokens) -> None:
    for i in range(length):
        at.own_links[i], at.jump_class[i] = 0.0, words.jump_class[ids[i]]
        for level in range(LEVELS):
            at.linked[level * stride + i] = words.linked[ids[i] * LEVELS + level]
            at.share[level * stride + i] = words.share[ids[i] * LEVELS + level]
            at.twin[level * stride + i] = i


@inline
def has_shares(shares: Pointer, cells: int, readable: int) -> bool:
    for first in range(0, cells, LANES):  # noqa: SIM110
        if simd.positive_lanes(shares, first, cells, readable):
            return True
    return False


@inline
def find_twins(words: Words, ids: Pointer, length: int, stride: int, at: Tokens) -> None:
    classes = at.spare
    for level in range(LEVELS):
        for i in range(length):
            classes[i] = words.classes[ids[i] * LEVELS + level]
        for i in range(length):
            at.twin[level * stride + i] = simd.find(classes, classes[i])


@inline
def sum_own_shares(
    shares: Pointer,
    readable: int,
    shape: tuple[int, int, int],
    source: Tokens,
    target: Tokens,
    own: Pointer,
) -> None:
    """Shares are summed at the first twins, then copied to the columns of the later twins."""
    n, m, stride = shape
    for cell in range(0, LEVELS * n * m, LANES):
        store(own, cell, 0.0)
    for i in range(n):
        for first in range(0, m, LANES):
            live = simd.positive_lanes(shares, i * m + first, (i + 1) * m, readable)
            while live:
                j, live = first + simd.lowest_bit(live), live & live - 1
                share = np.float32(shares[i * m + j]) * np.float32(1 / UNIT)
                source.own_links[i] += share
                target.own_links[j] += share
                for level in range(LEVELS):
                    row = level * n + source.twin[level * stride + i]
                    own[row * m + target.twin[level * stride + j]] += share
    for level in range(LEVELS):
        for j in range(m):
            twin = target.twin[level * stride + j]
            if twin != j:
                for row in range(level * n, (level + 1) * n):
                    own[row * m + j] = own[row * m + twin]


@inline
def weigh_tokens(
    words: Words,
    ids: Pointer,
    length: int,
    left_out: int,
    stride: int,
    constants: GuideConstants,
    at: Tokens,
) -> None:
    """Estimate from each word's other tokens how often it is linked, and how often not."""
    tokens, links = words.totals[0], words.totals[1]
    linked_rate = min(max(links / tokens, constants.least_rate), 1 - constants.least_rate)
    odds = constants.null_probability / (1 - constants.null_probability)
    null_scale, power = odds / (tokens * (1 - linked_rate)), constants.fertility_power
    strength, null_strength = constants.fertility_strength, constants.null_strength
    for i in range(length):
        frequency = words.frequency[ids[i]]
        others = frequency - left_out
        linked = max(at.linked[WORD * stride + i] - at.own_links[i], 0.0)
        rate = (linked + strength * linked_rate) / (others + strength)
        ratio = rate / linked_rate
        at.fertility[i] = ratio * math.sqrt(ratio) if power == 1.5 else ratio**power  # pow is slow
        unlinked = max(others - linked, 0.0) + null_strength * (1 - linked_rate)
        at.null[i] = unlinked / (others + null_strength) * frequency * null_scale + constants.floor


@inline
def copy_cells(cells: Pointer, count: int, readable: int, at: Grids) -> None:
    """Copy a pair's entry numbers and some that follow, to where more may be read behind them."""
    for cell in range(min(count + _AHEAD + LANES, readable)):
        at.cells[cell] = cells[cell]


@inline
def fill_grids(
    table: Pointer,
    shape: tuple[int, int, int],
    source: Tokens,
    target: Tokens,
    distinct: tuple[float, float],
    constants: GuideConstants,
    at: Grids,
) -> None:
    n, m, stride = shape
    for i in range(n):
        for j in range(0, m, LANES):
            cells = offset(at.cells, i * m + j)
            for coming in range(_AHEAD, _AHEAD + LANES):
                simd.prefetch(table, cells[coming] * COLUMNS)
            entries = gather_columns(table, cells)
            similarity = entries[SIMILARITY]
            base = similarity * similarity * similarity * constants.similarity_weight
            forward, reverse = base + 1 / distinct[1], base + 1 / distinct[0]
            forward_below = reverse_below = simd.splat(at.forward, 1.0)  # divided by only once
            for level in range(LEVELS):
                strength, place = constants.strengths[level], level * stride
                own_count = load(at.own, (level * n + source.twin[place + i]) * m + j)
                count = maximum(entries[level] - own_count, 0.0)
                forward = fma(
                    load(target.share, place + j) * count, forward_below, forward * strength
                )
                reverse = fma(count * source.share[place + i], reverse_below, reverse * strength)
                links = maximum(source.linked[place + i] - own_count, 0.0)
                forward_below = forward_below * (links + strength)
                links = maximum(load(target.linked, place + j) - own_count, 0.0)
                reverse_below = reverse_below * (links + strength)
            store(at.forward, i * stride + j, forward / forward_below + constants.floor)
            store(at.reverse, i * stride + j, reverse / reverse_below + constants.floor)
            store(at.similarity, i * stride + j, similarity)
