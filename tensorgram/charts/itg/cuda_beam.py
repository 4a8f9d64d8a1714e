"""The SBITG's bottom-up beam search in Triton, in float64 logs.

The slots begin with the terminals, as three grids by their corner (s, u): source singletons,
target singletons and word pairs. Then come `beam` slots for each bucket from 2 on.
"""

import math
from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensorgram.charts.balance import balanced
from tensorgram.charts.cuda import buckets, launch
from tensorgram.charts.cuda.buckets import keep_best, open_pool, propose
from tensorgram.charts.cuda.items import (
    LOG_ZERO,
    VACANT,
    Items,
    beam_slot,
    pack,
    unpack,
    vacant_items,
)
from tensorgram.charts.itg.definition import _folded
from tensorgram.charts.rules import Rules

#: The pool has room for each kept item to touch this many others of each length, on average.
NEIGHBOURS = 2


class Beam(NamedTuple):
    """One pair's search."""

    items: Items
    inside: tl.tensor
    binary: tl.tensor  # the weights of the straight and the inverted rule
    pool: buckets.Pool
    grid: tl.tensor  # slots for one kind of terminal


def slot_count(n: int, m: int, beam: int) -> int:
    return 3 * (n + 1) * (m + 1) + beam * (n + m)


def pool_capacity(n: int, m: int, beam: int) -> int:
    """Proposals from two terminals, from a terminal and a kept item, and from two kept items."""
    return 8 * (n + 1) * (m + 1) + 12 * beam + NEIGHBOURS * beam * (n + m)


def search(weights: Rules, lengths: Tensor, beam: int, lookahead: bool) -> tuple[Items, Tensor]:
    """The kept items, and the pairs whose pool overflowed. Takes float64 with -inf as padding."""
    batch, n, m, _ = weights.pair.shape
    ranked = balanced(_folded(weights)) if lookahead else weights
    # A word pair's bispan is also built from its two singletons, in either order by either rule.
    orders = math.log(2) + ranked.structure.logsumexp(1)[:, None, None, None]
    via_singletons = orders + ranked.source[:, :, None] + ranked.target[:, None]
    flat = ranked._replace(pair=ranked.pair.logaddexp(via_singletons)).flatten()

    slots, capacity, grid = slot_count(n, m, beam), pool_capacity(n, m, beam), (n + 1) * (m + 1)
    first = 3 * grid + beam * torch.arange(-2, n + m, dtype=torch.int32, device=flat.device)
    first[:2].fill_(0)
    first[2:3].fill_(2 * grid)
    items = vacant_items(batch, slots, first, beam, n, m)
    most = launch.scratch(flat, 1, torch.int32)
    launch.run(
        _search,
        lengths,
        flat,
        *items,
        launch.scratch(flat, slots, torch.float64),
        buckets.pool_scratch(flat, capacity),
        most,
        *(slots, flat.shape[1], capacity),
        TILE=launch.TILES.proposals,
        RIVALS=launch.TILES.rivals,
    )
    return items, most[:, 0] > capacity


@triton.jit
def _terminal(
    items: Items, across: tl.tensor, down: tl.tensor, s: tl.tensor, u: tl.tensor
) -> tl.tensor:
    kind = across + 2 * down - 1
    return (kind * (items.rows + 1) + s) * (items.columns + 1) + u


@triton.jit
def slot_of(items: Items, bispan: tl.tuple, wanted: tl.tensor) -> tl.tensor:
    s, t, u, v = bispan
    sides = (t - s) | (v - u)
    kept = beam_slot(items, bispan, wanted & (sides > 1))
    return tl.where(wanted & (sides == 1), _terminal(items, t - s, v - u, s, u), kept)


@triton.jit
def _list_terminals(
    at: Beam, weights: tl.tensor, n: tl.tensor, m: tl.tensor, TILE: tl.constexpr
) -> None:
    rows, columns = at.items.rows, at.items.columns
    for start in range(0, 3 * at.grid, TILE):
        slot = start + tl.arange(0, TILE)
        sides, corner = slot // at.grid + 1, slot % at.grid
        s, u = corner // (columns + 1), corner % (columns + 1)
        t, v = s + (sides & 1), u + (sides >> 1)
        fits = (sides <= 3) & (t <= n) & (v <= m)
        alone = rows * columns + tl.where(sides == 1, s, rows + u)
        score = tl.load(weights + tl.where(sides == 3, s * columns + u, alone), fits)
        tl.store(at.items.keys + slot, pack((s, t, u, v)), fits)
        tl.store(at.inside + slot, score, fits)


@triton.jit
def _join(
    at: Beam,
    count: tl.tensor,
    left: tl.tensor,
    right: tl.tensor,
    inverts: tl.tensor,
    wanted: tl.tensor,
) -> tl.tensor:
    """Propose the parent of the items in two slots, where both are there and they touch."""
    left_key = tl.load(at.items.keys + left, wanted, other=VACANT)
    right_key = tl.load(at.items.keys + right, wanted, other=VACANT)
    s, i, left_u, left_v = unpack(left_key)
    right_s, t, right_u, right_v = unpack(right_key)
    touch = (i == right_s) & tl.where(inverts, left_u == right_v, left_v == right_u)
    u, v = tl.where(inverts, right_u, left_u), tl.where(inverts, left_v, right_v)
    above_terminals = ((t - s) | (v - u)) > 1
    joins = touch & above_terminals & (left_key != VACANT) & (right_key != VACANT)
    score = tl.load(at.inside + left, joins, other=LOG_ZERO)
    score += tl.load(at.inside + right, joins, other=0.0)
    score += tl.load(at.binary + inverts.to(tl.int32), joins, other=0.0)
    return propose(at.pool, count, pack((s, t, u, v)), score)


@triton.jit
def _join_terminals(at: Beam, length: tl.tensor, TILE: tl.constexpr) -> tl.tensor:
    """Items one token shorter take a singleton, and those two shorter a word pair, at a corner."""
    items, count, lane = at.items, tl.cast(0, tl.int32), tl.arange(0, TILE)
    one_shorter, stop = tl.load(items.first + length - 1), tl.load(items.first + length)
    inverts, on_right, second = (lane & 1) != 0, (lane & 2) != 0, (lane >> 2) & 1
    for start in range(tl.load(items.first + length - 2), stop, TILE // 8):
        item = start + (lane >> 3)
        s, t, u, v = unpack(tl.load(items.keys + item, item < stop, other=VACANT))
        across, down = 1 - second, tl.where(item < one_shorter, 1, second)
        i, j = tl.where(on_right, t, s - across), tl.where(on_right != inverts, v, u - down)
        wanted = (t <= items.rows) & (i >= 0) & (j >= 0) & ((item >= one_shorter) | (second == 0))
        wanted &= on_right | (item >= 3 * at.grid)  # two terminals meet once
        terminal = _terminal(items, across, down, i, j)
        left, right = tl.where(on_right, item, terminal), tl.where(on_right, terminal, item)
        count = _join(at, count, left, right, inverts, wanted)
    return count


@triton.jit
def _join_kept(at: Beam, count: tl.tensor, length: tl.tensor, TILE: tl.constexpr) -> tl.tensor:
    """Try each kept item with each whose length makes up the rest, by both rules."""
    beam, lane, kept = at.items.beam, tl.arange(0, TILE), 3 * at.grid
    lefts = (length - 3) * beam
    for start in range(0, lefts, TILE // 32):
        left = start + (lane >> 5)
        partners = kept + (length - 4 - left // beam) * beam
        for first in range(0, beam, 16):
            rank = first + ((lane >> 1) & 15)
            wanted = (left < lefts) & (rank < beam)
            count = _join(at, count, kept + left, partners + rank, (lane & 1) != 0, wanted)
    return count


@triton.jit(do_not_specialize=["beam", "rows", "columns", "slots", "rules", "capacity"])
def _search(
    lengths: tl.tensor,
    weights: tl.tensor,
    keys: tl.tensor,
    first: tl.tensor,
    blocks: tl.tensor,
    beam: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    inside: tl.tensor,
    scratch: tl.tensor,
    most_proposals: tl.tensor,
    slots: tl.tensor,
    rules: tl.tensor,
    capacity: tl.tensor,
    TILE: tl.constexpr,
    RIVALS: tl.constexpr,
) -> None:
    """A bucket reads only shorter items. A barrier follows the terminals, and ends `keep_best`."""
    row = tl.program_id(0).to(tl.int64)
    n, m = tl.load(lengths + 2 * row), tl.load(lengths + 2 * row + 1)
    items = Items(keys + row * slots, first, blocks, beam, rows, columns)
    weights, grid = weights + row * rules, (rows + 1) * (columns + 1)
    pool = open_pool(scratch, row, capacity)
    at = Beam(items, inside + row * slots, weights + rules - 2, pool, grid)
    _list_terminals(at, weights, n, m, TILE)
    tl.debug_barrier()
    most = tl.cast(0, tl.int32)
    for length in range(2, n + m + 1):
        count = _join_kept(at, _join_terminals(at, length, TILE), length, TILE)
        most = tl.maximum(most, count)
        bucket = 3 * grid + (length - 2) * beam
        count = tl.minimum(count, capacity)
        keep_best(pool, count, beam, items.keys + bucket, at.inside + bucket, TILE, RIVALS)
    tl.store(most_proposals + row, most)
