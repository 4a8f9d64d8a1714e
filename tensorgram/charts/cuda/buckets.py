"""One length bucket of a beam: collect proposals, merge equal bispans, and keep the best.

The ranking is that of `bispans.keep_best`. The threads of a program share one pair's `Pool`. Each
step below reads only what was written before the last barrier, and its atomics are a minimum, a
maximum or an integer sum, so the order of the threads changes no result.
"""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensorgram.charts import bispans
from tensorgram.charts.cuda import launch
from tensorgram.charts.cuda.items import LOG_ZERO, VACANT

LEVEL_SHIFT = tl.constexpr(bispans.LEVEL_SHIFT)
MULTIPLIER = tl.constexpr(0x5851F42D4C957F2D)
#: The size of a proposal's share of the pool, in int64.
WORDS = tl.constexpr(8)


class Pool(NamedTuple):
    """Arrays by proposal. One of the proposals of a bispan, its owner, stands for them all."""

    capacity: tl.tensor
    key: tl.tensor
    score: tl.tensor  # float64 log weights; after merging, an owner holds the sum
    top: tl.tensor  # by owner: the highest score
    total: tl.tensor  # by owner: the sum of exp(score - top), in fixed point
    table: tl.tensor  # a hash table of owners, two places a proposal
    owner: tl.tensor  # int32, as are the rest
    level: tl.tensor
    entrants: tl.tensor  # two lists of owners, which the rounds of ranking write in turn


def pool_scratch(like: Tensor, capacity: int) -> Tensor:
    return launch.scratch(like, WORDS.value * capacity, torch.int64)


def pool_bytes(capacity: int) -> int:
    return 8 * WORDS.value * capacity


@triton.jit
def open_pool(scratch: tl.tensor, row: tl.tensor, capacity: tl.tensor) -> Pool:
    size = capacity.to(tl.int64)
    words = scratch + row * WORDS * size
    reals = words.to(tl.pointer_type(tl.float64))
    halves = (words + 6 * size).to(tl.pointer_type(tl.int32))
    return Pool(
        capacity,
        words,
        reals + size,
        reals + 2 * size,
        words + 3 * size,
        words + 4 * size,
        halves,
        halves + size,
        halves + 2 * size,
    )


@triton.jit
def propose(pool: Pool, count: tl.tensor, key: tl.tensor, score: tl.tensor) -> tl.tensor:
    """Append the proposals of positive weight, and return the new count.

    A count above the capacity means that some were lost, and stays so.
    """
    alive = score > LOG_ZERO
    taken = tl.cumsum(alive.to(tl.int32), 0)
    place = count + taken - 1
    fits = alive & (place < pool.capacity)
    tl.store(pool.key + place, key, fits)
    tl.store(pool.score + place, score, fits)
    tl.store(pool.top + place, score, fits)
    tl.store(pool.total + place, 0, fits)
    return tl.minimum(count + tl.max(taken), pool.capacity + 1)


@triton.jit
def _find_owners(pool: Pool, count: tl.tensor, TILE: tl.constexpr) -> None:
    """Proposals bid for places in the hash table until they meet an owner with their key.

    The lowest bid holds a place, and bids rise from turn to turn. So once the barrier of a turn
    has passed, the places bid for in it never change, and threads may read them at leisure.
    """
    lane, size = tl.arange(0, TILE), 2 * count
    for start in range(0, size, TILE):
        tl.store(pool.table + start + lane, VACANT, start + lane < size)
    tl.debug_barrier()
    turn = tl.cast(0, tl.int64)
    for start in range(0, count, TILE):
        proposal = start + lane
        present = proposal < count
        key = tl.load(pool.key + proposal, present, other=0)
        place = (((key * MULTIPLIER) >> 33) & 0x7FFFFFFF).to(tl.int32) % size
        owner, searching = proposal, present
        while tl.max(searching.to(tl.int32)) != 0:
            bid = (turn << 32) | proposal
            tl.atomic_min(pool.table + place, bid, searching, sem="relaxed", scope="cta")
            tl.debug_barrier()
            owner = tl.load(pool.table + place, present, other=0).to(tl.int32)
            searching &= tl.load(pool.key + owner, present, other=0) != key
            place = tl.where(searching, (place + 1) % size, place)
            turn += 1
        tl.store(pool.owner + proposal, owner, present)
        score = tl.load(pool.score + proposal, present, other=0.0)
        tl.atomic_max(pool.top + owner, score, present, sem="relaxed", scope="cta")
    tl.debug_barrier()


@triton.jit
def _merge(pool: Pool, count: tl.tensor, TILE: tl.constexpr) -> tl.tuple:
    """Sum each owner's proposals and list the owners. Returns their number and best score."""
    lane = tl.arange(0, TILE)
    unit = 2.0**62 / count.to(tl.float64)
    for start in range(0, count, TILE):
        proposal = start + lane
        present = proposal < count
        owner = tl.load(pool.owner + proposal, present, other=0)
        score = tl.load(pool.score + proposal, present, other=0.0)
        share = tl.exp(score - tl.load(pool.top + owner, present, other=0.0)) * unit
        tl.atomic_add(pool.total + owner, share.to(tl.int64), present, sem="relaxed", scope="cta")
    tl.debug_barrier()
    owners, best = tl.cast(0, tl.int32), tl.full((), LOG_ZERO, tl.float64)
    for start in range(0, count, TILE):
        proposal = start + lane
        owns = tl.load(pool.owner + proposal, proposal < count, other=-1) == proposal
        total = tl.load(pool.total + proposal, owns, other=0).to(tl.float64)
        score = tl.load(pool.top + proposal, owns, other=LOG_ZERO) + tl.log(total / unit)
        tl.store(pool.score + proposal, score, owns)
        taken = tl.cumsum(owns.to(tl.int32), 0)
        tl.store(pool.entrants + (owners + taken - 1), proposal, owns)
        owners += tl.max(taken)
        best = tl.maximum(best, tl.max(score))
    tl.debug_barrier()
    return owners, best


@triton.jit
def _set_levels(pool: Pool, owners: tl.tensor, best: tl.tensor, TILE: tl.constexpr) -> None:
    for start in range(0, owners, TILE):
        place = start + tl.arange(0, TILE)
        owner = tl.load(pool.entrants + place, place < owners, other=0)
        relative = tl.exp(tl.load(pool.score + owner, place < owners, other=0.0) - best)
        level = ((relative.to(tl.int64, bitcast=True) >> LEVEL_SHIFT - 1) + 1) >> 1
        tl.store(pool.level + owner, level.to(tl.int32), place < owners)
    tl.debug_barrier()


@triton.jit
def _rank(
    pool: Pool,
    heat: tl.tensor,
    size: tl.tensor,
    start: tl.tensor,
    RIVALS: tl.constexpr,
    BY_LEVEL: tl.constexpr,
) -> tl.tuple:
    """A tile of a heat's owners, which of them are there, and how many of the heat go before."""
    lane = tl.arange(0, RIVALS)
    present = start + lane < size
    owner = tl.load(heat + start + lane, present, other=0)
    key = tl.load(pool.key + owner, present, other=0)[:, None]
    if BY_LEVEL:
        level = tl.load(pool.level + owner, present, other=0)[:, None]
    beaten = tl.full((RIVALS, RIVALS), 0, tl.int32)
    for first in range(0, size, RIVALS):
        competes = first + lane < size
        rival = tl.load(heat + first + lane, competes, other=0)
        before = tl.load(pool.key + rival, competes, other=0)[None, :] < key
        if BY_LEVEL:
            rival_level = tl.load(pool.level + rival, competes, other=0)[None, :]
            before = (rival_level > level) | ((rival_level == level) & before)
        beaten += (before & competes[None, :]).to(tl.int32)
    return owner, present, tl.sum(beaten, 1)


@triton.jit
def keep_best(
    pool: Pool,
    count: tl.tensor,
    beam: tl.tensor,
    keys: tl.tensor,
    scores: tl.tensor,
    TILE: tl.constexpr,
    RIVALS: tl.constexpr,
) -> None:
    """Write the best `beam` bispans of `count` proposals to a bucket's slots, sorted by key.

    Rounds of heats, each of which passes on its best `beam`, keep the cost linear in the count.
    A round reads one list and writes the other. The last barrier frees the pool for the next
    bucket, and shows this one to every thread.
    """
    _find_owners(pool, count, TILE)
    owners, best = _merge(pool, count, TILE)
    listed = tl.cast(0, tl.int32)
    if owners > beam:
        _set_levels(pool, owners, best, TILE)
    while owners > beam:
        winners, passed = pool.entrants + (pool.capacity - listed), tl.cast(0, tl.int32)
        heat_size = tl.maximum(6 * beam, RIVALS)
        for first in range(0, owners, heat_size):
            heat, size = pool.entrants + listed + first, tl.minimum(heat_size, owners - first)
            for start in range(0, size, RIVALS):
                owner, present, rank = _rank(pool, heat, size, start, RIVALS, True)
                tl.store(winners + passed + rank, owner, present & (rank < beam))
            passed += tl.minimum(size, beam)
        owners, listed = passed, pool.capacity - listed
        tl.debug_barrier()
    for start in range(0, owners, RIVALS):
        owner, present, rank = _rank(pool, pool.entrants + listed, owners, start, RIVALS, False)
        tl.store(keys + rank, tl.load(pool.key + owner, present), present)
        tl.store(scores + rank, tl.load(pool.score + owner, present), present)
    tl.debug_barrier()
