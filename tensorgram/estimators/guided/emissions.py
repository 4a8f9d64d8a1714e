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
_FLOOR = 1e-9  # keeps the HMM clear of denormal numbers


class Tokens(NamedTuple):
    """One sentence. The first three have a row of `stride` numbers for each level."""

    twin: Any  # int32: the first token of the same class; then room to search for it
    linked: Any
    share: Any
    own_links: Any  # from the last pass
    fertility: Any  # how readily the word takes a link
    null: Any  # the weight of generating it from nothing
    jump_class: Any  # int32


class Grids(NamedTuple):
    own: Any  # int32 [levels, n, m]: the last pass's shares, summed at the twins
    row: Any  # [columns + levels, stride]: one row's table entries and own shares
    forward: Any  # p(target | source)
    reverse: Any
    similarity: Any


def token_scratch(stride: int) -> Tokens:
    parts = [
        (LEVELS + 2, np.int32),
        *[(LEVELS, np.float32)] * 2,
        *[(1, np.float32)] * 3,
        (1, np.int32),
    ]
    return Tokens(*(np.ones(rows * stride, dtype) for rows, dtype in parts))


def grid_scratch(n: int, stride: int) -> Grids:
    own, row = np.zeros(LEVELS * n * stride + LANES, np.int32), np.zeros(2 * COLUMNS * stride, "f4")
    return Grids(own, row, *(simd.scratch(n * stride, np.float32) for _ in range(3)))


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
    classes = offset(at.twin, LEVELS * stride)
    for level in range(LEVELS):
        for i in range(length):
            classes[i] = words.classes[ids[i] * LEVELS + level]
        for i in range(length):
            at.twin[level * stride + i] = simd.find(classes, classes[i])


@inline
def sum_own_shares(
    shares: Pointer, n: int, m: int, stride: int, source: Tokens, target: Tokens, own: Pointer
) -> None:
    for i in range(n):
        for j in range(m):
            share = shares[i * m + j]
            if share:
                source.own_links[i] += share / UNIT
                target.own_links[j] += share / UNIT
                for level in range(LEVELS):
                    row = level * n + source.twin[level * stride + i]
                    own[row * m + target.twin[level * stride + j]] += share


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
def fill_grids(
    table: Pointer,
    cells: Pointer,
    shape: tuple[int, int, int],
    source: Tokens,
    target: Tokens,
    distinct: tuple[float, float],
    at: Grids,
) -> None:
    n, m, stride = shape
    for i in range(n):
        for j in range(m):
            entry = offset(table, cells[i * m + j] * COLUMNS)
            for column in range(COLUMNS):
                at.row[column * stride + j] = entry[column]
        for level in range(LEVELS):
            own = offset(at.own, (level * n + source.twin[level * stride + i]) * m)
            for j in range(m):
                at.row[(COLUMNS + level) * stride + j] = own[target.twin[level * stride + j]]
        for j in range(0, m, LANES):
            similarity = load(at.row, SIMILARITY * stride + j)
            base = similarity * similarity * similarity * SIMILARITY_WEIGHT
            forward, reverse = base + 1 / distinct[1], base + 1 / distinct[0]
            for level in range(LEVELS):
                strength, place = STRENGTHS[level], level * stride
                own_count = load(at.row, (COLUMNS + level) * stride + j) * (1 / UNIT)
                count = maximum(load(at.row, place + j) - own_count, 0.0)
                forward = load(target.share, place + j) * count + forward * strength
                forward = forward / (maximum(source.linked[place + i] - own_count, 0.0) + strength)
                reverse = count * source.share[place + i] + reverse * strength
                total = maximum(load(target.linked, place + j) - own_count, 0.0)
                reverse = reverse / (total + strength)
            store(at.forward, i * stride + j, forward + _FLOOR)
            store(at.reverse, i * stride + j, reverse + _FLOOR)
            store(at.similarity, i * stride + j, similarity)
