"""The lexicon's word probabilities for the cells of one pair, in both directions.

A pair's own links from the last pass are left out of the counts, so that a rare word cannot
confirm its first guess. Each level backs off to the coarser one:

    p = (share of the class * (count - own) + strength * coarser p) / (links - own + strength)

Grids have a row for each source token, padded to whole vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tensorgram import simd
from tensorgram.estimators.guided.counts import COLUMNS, SIMILARITY, UNIT
from tensorgram.estimators.guided.spelling import LEVELS, WORD
from tensorgram.estimators.guided.words import Words
from tensorgram.jit import inline
from tensorgram.simd import LANES, Pointer, load, maximum, offset, store

STRENGTHS = (10.0, 4.0, 2.0)  # by level
SIMILARITY_WEIGHT = 0.4
NULL_PROBABILITY = 0.1
_NULL_STRENGTH, _FERTILITY_STRENGTH = 3.0, 2.0
_AHEAD = 64  # cells between asking for an entry and using it
_FLOOR = 1e-9  # keeps the HMM clear of denormal numbers


class Tokens(NamedTuple):
    """One sentence. The first three have a row of `stride` numbers for each level."""

    twin: Any  # int32: the first token of the same class
    linked: Any
    share: Any
    own_links: Any  # from the last pass
    fertility: Any  # how readily the word takes a link
    null: Any  # the weight of generating it from nothing
    jump_class: Any  # int32
    spare: Any  # int32


class Grids(NamedTuple):
    own: Any  # [levels, n, m]: the last pass's shares by class, in the rows of first twins
    entries: Any  # [n, m, columns]: the cells' rows of the table
    forward: Any  # p(target | source)
    reverse: Any
    similarity: Any


def token_scratch(stride: int) -> Tokens:
    parts = [(LEVELS, np.int32), *[(LEVELS, np.float32)] * 2]
    parts += [*[(1, np.float32)] * 3, *[(1, np.int32)] * 2]
    return Tokens(*(np.ones(rows * stride, dtype) for rows, dtype in parts))


def grid_scratch(n: int, stride: int) -> Grids:
    own, entries = (np.zeros(n * stride * k + 4 * LANES, np.float32) for k in (LEVELS, COLUMNS))
    return Grids(own, entries, *(simd.scratch(n * stride, np.float32) for _ in range(3)))


@inline
def describe_tokens(words: Words, ids: Pointer, length: int, stride: int, at: Tokens) -> None:
    for i in range(length):
        at.own_links[i], at.jump_class[i] = 0.0, words.jump_class[ids[i]]
        for level in range(LEVELS):
            at.linked[level * stride + i] = words.linked[ids[i] * LEVELS + level]
            at.share[level * stride + i] = words.share[ids[i] * LEVELS + level]
            at.twin[level * stride + i] = i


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
    shares: Pointer, n: int, m: int, stride: int, source: Tokens, target: Tokens, own: Pointer
) -> None:
    """Shares are summed at the first twins, then copied to the columns of the later twins."""
    for cell in range(0, LEVELS * n * m, LANES):
        store(own, cell, 0.0)
    for i in range(n):
        live = 0
        for j in range(m):  # listing the few live cells first avoids an unpredictable branch
            target.spare[live] = j
            live += shares[i * m + j] > 0
        for place in range(live):
            j = target.spare[place]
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
    words: Words, ids: Pointer, length: int, left_out: int, stride: int, at: Tokens
) -> None:
    """Estimate from each word's other tokens how often it is linked, and how often not."""
    tokens, links = words.totals[0], words.totals[1]
    linked_rate = min(max(links / tokens, 0.02), 0.98)
    null_scale = NULL_PROBABILITY / (1 - NULL_PROBABILITY) / (tokens * (1 - linked_rate))
    for i in range(length):
        frequency = words.frequency[ids[i]]
        others = frequency - left_out
        linked = max(at.linked[WORD * stride + i] - at.own_links[i], 0.0)
        rate = (linked + _FERTILITY_STRENGTH * linked_rate) / (others + _FERTILITY_STRENGTH)
        at.fertility[i] = rate / linked_rate * math.sqrt(rate / linked_rate)
        unlinked = max(others - linked, 0.0) + _NULL_STRENGTH * (1 - linked_rate)
        at.null[i] = unlinked / (others + _NULL_STRENGTH) * frequency * null_scale + _FLOOR


@inline
def gather_entries(table: Pointer, cells: Pointer, count: int, readable: int, at: Grids) -> None:
    for cell in range(count):
        simd.prefetch(table, cells[min(cell + _AHEAD, readable - 1)] * COLUMNS)
        simd.copy_quad(offset(at.entries, cell * COLUMNS), offset(table, cells[cell] * COLUMNS))


@inline
def fill_grids(
    shape: tuple[int, int, int],
    source: Tokens,
    target: Tokens,
    distinct: tuple[float, float],
    at: Grids,
) -> None:
    n, m, stride = shape
    for i in range(n):
        for j in range(0, m, LANES):
            entries = simd.load_quads(at.entries, (i * m + j) * COLUMNS)
            similarity = entries[SIMILARITY]
            base = similarity * similarity * similarity * SIMILARITY_WEIGHT
            forward, reverse = base + 1 / distinct[1], base + 1 / distinct[0]
            for level in range(LEVELS):
                strength, place = STRENGTHS[level], level * stride
                own_count = load(at.own, (level * n + source.twin[place + i]) * m + j)
                count = maximum(entries[level] - own_count, 0.0)
                forward = load(target.share, place + j) * count + forward * strength
                forward = forward / (maximum(source.linked[place + i] - own_count, 0.0) + strength)
                reverse = count * source.share[place + i] + reverse * strength
                total = maximum(load(target.linked, place + j) - own_count, 0.0)
                reverse = reverse / (total + strength)
            store(at.forward, i * stride + j, forward + _FLOOR)
            store(at.reverse, i * stride + j, reverse + _FLOOR)
            store(at.similarity, i * stride + j, similarity)
