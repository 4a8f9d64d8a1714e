"""One length bucket of a beam: merge equal bispans, then keep the best.

Candidates get consecutive ids across buckets. A slot of the hash table counts as free if its id
lies before the bucket's first, so the table is not cleared between buckets.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tensorgram.charts import bispans
from tensorgram.charts.bispans import LEVEL_SHIFT
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline
from tensorgram.compiling.simd import (
    LANES,
    Buffer,
    count_bits,
    float_bits,
    fma,
    lane_max,
    lanes_above,
    load,
    maximum,
    store,
)

pack = inline(bispans.pack)
unpack = inline(bispans.unpack)

_MULTIPLIER = 0x5851F42D4C957F2D
_TOP_LEVEL = 0x3FF0 << 48 >> LEVEL_SHIFT  # that of 1.0
_ONE_AFTER_ROUNDING = 1.0 + 1e-9  # still at the top level


class Candidates(NamedTuple):
    table: Buffer[np.int32]  # bispan -> candidate id
    keys: Buffer[np.int64]  # by id - first id of the bucket, as are the rest
    values: Buffer[np.float64]
    levels: Buffer[np.int32]
    chosen: Buffer[np.int32]


def table_bits(candidates: int) -> int:
    """Room enough that collisions, which cost a mispredicted branch, are rare."""
    return max(6, (8 * candidates).bit_length())


def candidate_scratch(most: int) -> Candidates:
    table = np.full(1 << table_bits(most), -1, np.int32)
    dtypes = (np.int64, np.float64, np.int32, np.int32)
    return Candidates(table, *(simd.scratch(most + 1, dtype) for dtype in dtypes))


@inline
def merge(
    at: Candidates, bits: int, first: int, count: int, key: int, value: float
) -> tuple[Any, int]:
    """Add a value to a bispan's candidate. Returns its place and the new number of candidates."""
    mask = (1 << bits) - 1
    slot = (key * _MULTIPLIER) >> 40 & mask
    # A fresh candidate waits at the end, so that new and known bispans take the same path.
    at.keys[count], at.values[count] = key, 0.0
    while True:
        place = min(np.uint32(at.table[slot] - first), np.uint32(count))
        if at.keys[place] == key:
            break
        slot = (slot + 1) & mask
    at.table[slot] = first + place
    at.values[place] += value
    return np.int64(place), count + (place == count)


@inline
def restart_ids(at: Candidates, slots: int, first: int) -> int:
    """The first id for the next pair; ids start again before they could overflow."""
    if first < 1 << 20:
        return first
    for slot in range(slots):
        at.table[slot] = -1
    return 0


@inline
def largest_value(at: Candidates, count: int) -> float:
    """NaN if any value is not finite, so that the pair's log Z is NaN too."""
    store(at.values, count, 0.0)
    top = load(at.values, 0)
    zero_or_nan = top * 0.0
    for place in range(LANES, count, LANES):
        values = load(at.values, place)
        top, zero_or_nan = maximum(values, top), fma(values, 0.0, zero_or_nan)
    return lane_max(top) if count_bits(lanes_above(zero_or_nan, -1.0)) == LANES else math.nan


@inline
def keep_best(at: Candidates, count: int, beam: int, inverse_top: float) -> int:
    """List in `at.chosen` the best candidates of positive value, and return how many.

    The ranking is that of `bispans.keep_best`. NaN and inf count as zero: a level above the top
    would get past the cut, and more than `beam` items would overrun the chart.
    """
    for place in range(count):
        relative = at.values[place] * inverse_top
        relative = relative if relative <= _ONE_AFTER_ROUNDING else 0.0
        at.levels[place] = (float_bits(relative) + (1 << LEVEL_SHIFT - 1)) >> LEVEL_SHIFT
    store(at.levels, count, 0)
    cut, above = _find_cut(at, count, beam)
    kept = 0
    for place in range(count):
        at.chosen[kept] = place
        kept += at.levels[place] > cut
    if above < beam and cut > 0:
        kept = _add_ties(at, count, beam, cut, kept)
    return kept


@inline
def _count_above(at: Candidates, count: int, level: int) -> int:
    above = 0
    for place in range(0, count, LANES):
        above += count_bits(lanes_above(load(at.levels, place), level))
    return above


@inline
def _find_cut(at: Candidates, count: int, beam: int) -> tuple[int, int]:
    """Bisect for a level with `beam` candidates above it, or else the level where they tie."""
    above = _count_above(at, count, 0)
    if above <= beam:
        return 0, above
    low, high = 0, _TOP_LEVEL + 1
    middle = _TOP_LEVEL - (16 << 52 - LEVEL_SHIFT)  # most cuts lie above 2^-16
    while high - low > 1:
        above = _count_above(at, count, middle)
        if above == beam:
            return middle, above
        low, high = (middle, high) if above > beam else (low, middle)
        middle = (low + high) >> 1
    return high, _count_above(at, count, high)


@inline
def _add_ties(at: Candidates, count: int, beam: int, level: int, kept: int) -> int:
    """Fill the beam with the candidates at that level that have the smallest keys."""
    first = kept
    for place in range(count):
        if at.levels[place] == level:
            to = kept
            while to > first and at.keys[at.chosen[to - 1]] > at.keys[place]:
                at.chosen[to] = at.chosen[to - 1]
                to -= 1
            at.chosen[to] = place
            kept = min(kept + 1, beam)
    return kept
