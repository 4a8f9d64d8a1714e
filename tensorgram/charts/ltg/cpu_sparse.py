"""The SBLTG's best derivation where singletons weigh nothing, found without a chart.

Two singletons can replace any word pair, so only links of positive weight matter, and a sentence
pair has about one of those for each token. They are numbered in reading order, and a set of them is
a bit mask.

A derivation first peels a chain of links off the bispan's two straight corners. Either that is all,
or an inverting rule comes next, and leaves a smaller bispan in which the same holds again. The
search goes depth first through those bispans, and drops any that cannot beat the best so far.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.cpu.job import write_node
from tensorgram.charts.ltg.rules import STEPS, STOP
from tensorgram.charts.rules import NO_RULE, Parse, node_limit
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import LANES, Buffer, Pointer, highest_bit, lowest_bit

MOST_LINKS = 63  # the bits of a mask
MOST_STEPS = 4096  # for one pair; beyond them a beam is quicker


class _Links(NamedTuple):
    row: Buffer[np.int64]
    column: Buffer[np.int64]
    weight: Buffer[np.float64]
    rows_before: Buffer[np.int64]  # by row: the links in the rows before it
    columns_before: Buffer[np.int64]


class _Chains(NamedTuple):
    """By link: the heaviest chain that ends there, or that starts there."""

    weight: Buffer[np.float64]
    members: Buffer[np.int64]
    record: Buffer[np.float64]  # the highest weight of this link's chain and those found before it


class _Waiting(NamedTuple):
    """A stack of bispans."""

    inside: Buffer[np.int64]  # the links in the bispan
    peeled: Buffer[np.int64]  # the links taken on the way to it
    weight: Buffer[np.float64]  # of those


def best_parses(
    weights: Float[Tensor, "batch n m"], inversion: float, lengths: Int[Tensor, "batch 2"]
) -> Parse:
    """Return what the exact chart's `best` gives, with the derivation's log weight for log Z.

    `weights` are the straight rules' log weights, and an inverting rule adds `inversion`, which
    must not be positive. A pair with too many links of positive weight, or with too many that
    cross, gets NaN and no nodes.
    """
    batch, n, m = weights.shape
    best, nodes = np.empty(batch), np.full((batch, node_limit(n, m), 5), NO_RULE, np.int32)
    whole, real = np.empty((8, max(n, m, MOST_LINKS) + 1), np.int64), np.empty((5, MOST_LINKS))
    links = _Links(whole[0], whole[1], real[0], whole[2], whole[3])
    chains = _Chains(real[1], whole[4], real[2]), _Chains(real[3], whole[5], real[4])
    inside, peeled = np.empty((2, MOST_STEPS + 1), np.int64)
    scratch = links, chains, _Waiting(inside, peeled, np.empty(MOST_STEPS + 1)), whole[6], whole[7]
    _parse(weights.contiguous().numpy(), inversion, lengths.numpy(), *scratch, best, nodes)
    return Parse(torch.from_numpy(best), None, torch.from_numpy(nodes))


@inline
def _list_links(grid: NDArray[np.float32], n: int, m: int, at: _Links) -> int:
    """Return the number of links, which is above MOST_LINKS if they do not fit."""
    weights, columns, count = simd.pointer(grid), grid.shape[1], 0
    for j in range(m + 1):
        at.columns_before[j] = 0
    for i in range(n):
        at.rows_before[i] = (1 << count) - 1
        for first in range(0, m, LANES):
            links = simd.positive_lanes(weights, i * columns + first, i * columns + m, grid.size)
            while links:
                j, links = first + lowest_bit(links), links & links - 1
                if count == MOST_LINKS:
                    return count + 1
                at.row[count], at.column[count], at.weight[count] = i, j, weights[i * columns + j]
                at.columns_before[j + 1] |= 1 << count
                count += 1
    at.rows_before[n] = (1 << count) - 1
    for j in range(m):
        at.columns_before[j + 1] |= at.columns_before[j]
    return count


@inline
def _before(at: _Links, i: int, j: int) -> int:
    """The links that come before the cell on both sides."""
    return at.rows_before[i] & at.columns_before[j]


@inline
def _after(at: _Links, i: int, j: int) -> int:
    return ~(at.rows_before[i + 1] | at.columns_before[j + 1])


@inline
def _heaviest(chains: _Chains, among: int, ends_there: bool) -> tuple[float, int]:
    """The weight and the links of the best chain that ends, or else starts, at one of `among`."""
    weight, members = 0.0, 0
    while among:
        link = highest_bit(among) if ends_there else lowest_bit(among)
        if chains.record[link] <= weight:
            break
        if chains.weight[link] > weight:
            weight, members = chains.weight[link], chains.members[link]
        among ^= 1 << link
    return weight, members


@inline
def _find_chains(at: _Links, inside: int, chains: _Chains, ends_there: bool) -> None:
    left, record = inside, 0.0
    while left:
        link = lowest_bit(left) if ends_there else highest_bit(left)
        i, j = at.row[link], at.column[link]
        among = inside & (_before(at, i, j) if ends_there else _after(at, i, j))
        weight, members = _heaviest(chains, among, ends_there)
        chains.weight[link], chains.members[link] = weight + at.weight[link], members | 1 << link
        chains.record[link] = record = max(record, chains.weight[link])
        left ^= 1 << link


@inline
def _upper_bound(at: _Links, inside: int) -> float:
    """The weight of each row's best link."""
    total, row, row_best = 0.0, -1, 0.0
    while inside:
        link = lowest_bit(inside)
        if at.row[link] != row:
            total, row, row_best = total + row_best, at.row[link], 0.0
        row_best = max(row_best, at.weight[link])
        inside ^= 1 << link
    return total + row_best


@inline
def _push_inversions(
    at: _Links,
    chains: tuple[_Chains, _Chains],
    bispan: tuple[int, int, float],
    link: int,
    best: float,
    waiting: _Waiting,
    size: int,
    steps: int,
) -> tuple[int, int]:
    """Stack the bispans that can remain once `link` is peeled by an inverting rule.

    Each lies in one of the two quadrants whose links cross it, and has its far sides at two of
    those. The last part of `bispan` includes the cost of inverting. Returns `size` and `steps`.
    """
    (inside, peeled, weight), i, j = bispan, at.row[link], at.column[link]
    for is_below in (True, False):
        if is_below:
            crossing = inside & ~at.rows_before[i + 1] & at.columns_before[j]
        else:
            crossing = inside & at.rows_before[i] & ~at.columns_before[j + 1]
        by_row = crossing
        while by_row:
            row = at.row[lowest_bit(by_row)]
            in_row = at.rows_before[row + 1] & ~at.rows_before[row]
            in_rows = crossing & (at.rows_before[row + 1] if is_below else ~at.rows_before[row])
            by_row, by_column = by_row & ~in_row, in_rows
            while by_column and steps < MOST_STEPS:
                column = at.column[lowest_bit(by_column)]
                earlier, not_later = at.columns_before[column], at.columns_before[column + 1]
                inner = in_rows & (~earlier if is_below else not_later)
                by_column, steps = by_column & (earlier | ~not_later), steps + 1
                if not inner & in_row:  # a smaller bispan has the same links
                    continue
                first, last = (min(i, row), min(j, column)), (max(i, row), max(j, column))
                head = _heaviest(chains[0], inside & _before(at, first[0], first[1]), True)
                tail = _heaviest(chains[1], inside & _after(at, last[0], last[1]), False)
                total = weight + head[0] + tail[0] + at.weight[link]
                if total + _upper_bound(at, inner) > best:
                    waiting.inside[size], waiting.weight[size] = inner, total
                    waiting.peeled[size] = peeled | head[1] | tail[1] | 1 << link
                    size += 1
    return size, steps


@inline
def _search(
    at: _Links, count: int, inversion: float, chains: tuple[_Chains, _Chains], waiting: _Waiting
) -> tuple[float, int]:
    """Return the best derivation's weight and links. The weight is NaN if the steps ran out."""
    waiting.inside[0], waiting.peeled[0], waiting.weight[0] = (1 << count) - 1, 0, 0.0
    best, chosen, size, steps = 0.0, 0, 1, 0
    while size:
        size -= 1
        inside, peeled, weight = waiting.inside[size], waiting.peeled[size], waiting.weight[size]
        if weight + _upper_bound(at, inside) <= best:
            continue
        _find_chains(at, inside, chains[0], True)
        _find_chains(at, inside, chains[1], False)
        straight, members = _heaviest(chains[0], inside, True)
        if weight + straight > best:
            best, chosen = weight + straight, peeled | members
        left, bispan = inside, (inside, peeled, weight + inversion)
        while left:
            link = lowest_bit(left)
            size, steps = _push_inversions(at, chains, bispan, link, best, waiting, size, steps)
            left ^= 1 << link
        if steps == MOST_STEPS:
            return math.nan, 0
    return best, chosen


@inline
def _next_rule(bispan: tuple[int, int, int, int], target_of: Pointer, source_of: Pointer) -> int:
    """A rule that peels the links in this order with the fewest inversions; -1 is no link."""
    s, t, u, v = bispan
    if s < t and min(target_of[s], target_of[t - 1]) < 0:
        return 4 if target_of[s] < 0 else 5
    if u < v and min(source_of[u], source_of[v - 1]) < 0:
        return 6 if source_of[u] < 0 else 7
    if s == t:
        return STOP
    if target_of[s] == u or target_of[t - 1] == v - 1:
        return 0 if target_of[s] == u else 3
    return 1 if target_of[s] == v - 1 else 2


@inline
def _write_derivation(
    at: _Links,
    chosen: int,
    shape: tuple[int, int],
    target_of: Pointer,
    source_of: Pointer,
    nodes: NDArray[np.int32],
) -> None:
    for position in range(max(shape)):
        target_of[position] = source_of[position] = -1
    while chosen:
        link = lowest_bit(chosen)
        target_of[at.row[link]], source_of[at.column[link]] = at.column[link], at.row[link]
        chosen ^= 1 << link
    s, t, u, v = 0, shape[0], 0, shape[1]
    for place in range(len(nodes)):
        rule = _next_rule((s, t, u, v), target_of, source_of)
        write_node(nodes, place, rule, (s, t, u, v))
        if rule == STOP:
            return
        step = STEPS[rule]
        s, t, u, v = s + step[0], t + step[1], u + step[2], v + step[3]


@kernel
def _parse(
    weights: NDArray[np.float32],
    inversion: float,
    lengths: NDArray[np.int64],
    link_arrays: _Links,
    chain_arrays: tuple[_Chains, _Chains],
    waiting_arrays: _Waiting,
    target_array: NDArray[np.int64],
    source_array: NDArray[np.int64],
    best: NDArray[np.float64],
    nodes: NDArray[np.int32],
) -> None:
    at, waiting = simd.pointer(link_arrays), simd.pointer(waiting_arrays)
    chains = simd.pointer(chain_arrays[0]), simd.pointer(chain_arrays[1])
    target_of, source_of = simd.pointer(target_array), simd.pointer(source_array)
    for pair in range(len(lengths)):
        n, m = lengths[pair, 0], lengths[pair, 1]
        count = _list_links(weights[pair], n, m, at)
        best[pair] = math.nan
        if count <= MOST_LINKS:
            best[pair], chosen = _search(at, count, inversion, chains, waiting)
            if not math.isnan(best[pair]):
                _write_derivation(at, chosen, (n, m), target_of, source_of, nodes[pair])
