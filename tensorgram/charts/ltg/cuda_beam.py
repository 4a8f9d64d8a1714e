"""The SBLTG's top-down beam search in Triton, in float64 logs.

Bucket k has the slots from k * beam. One vacant bucket lies above the longest.
"""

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
from tensorgram.charts.ltg.cuda_edges import peel
from tensorgram.charts.rules import Rules

slot_of = beam_slot


def slot_count(n: int, m: int, beam: int) -> int:
    return beam * (n + m + 2)


def pool_capacity(n: int, m: int, beam: int) -> int:
    return 8 * beam


def search(weights: Rules, lengths: Tensor, beam: int, lookahead: bool) -> tuple[Items, Tensor]:
    """The kept items, and the pairs given up on: none. Takes float64 with -inf as padding."""
    batch, n, m, _ = weights.pair.shape
    flat = (balanced(weights) if lookahead else weights).flatten()
    slots, capacity = slot_count(n, m, beam), pool_capacity(n, m, beam)
    first = beam * torch.arange(n + m + 2, dtype=torch.int32, device=flat.device)
    items = vacant_items(batch, slots, first, beam, n, m)
    launch.run(
        _search,
        lengths,
        flat,
        *items,
        launch.scratch(flat, slots, torch.float64),
        buckets.pool_scratch(flat, capacity),
        *(slots, flat.shape[1], capacity),
        TILE=launch.TILES.proposals,
        RIVALS=launch.TILES.rivals,
    )
    return items, flat.new_zeros(batch, dtype=torch.bool)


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
    forward: tl.tensor,
    scratch: tl.tensor,
    slots: tl.tensor,
    rules: tl.tensor,
    capacity: tl.tensor,
    TILE: tl.constexpr,
    RIVALS: tl.constexpr,
) -> None:
    """A bucket reads the two above it. A barrier follows the root, and ends `keep_best`."""
    row = tl.program_id(0).to(tl.int64)
    n, m = tl.load(lengths + 2 * row), tl.load(lengths + 2 * row + 1)
    items = Items(keys + row * slots, first, blocks, beam, rows, columns)
    weights, forward = weights + row * rules, forward + row * slots
    pool = open_pool(scratch, row, capacity)
    tl.store(items.keys + (n + m) * beam, pack((0 * n, n, 0 * m, m)))
    tl.store(forward + (n + m) * beam, 0.0)
    tl.debug_barrier()
    for step in range(n + m):
        bucket = (n + m - 1 - step) * beam
        count = tl.cast(0, tl.int32)
        for start in range(0, 8 * beam, TILE):
            # Four singleton rules for each item one token longer, then four pair rules for each
            # item two tokens longer.
            lane = start + tl.arange(0, TILE)
            parent, rule = bucket + beam + (lane >> 2), (lane & 3) + tl.where(lane < 4 * beam, 4, 0)
            key = tl.load(items.keys + parent, lane < 8 * beam, other=VACANT)
            applies, place, rest = peel(items, unpack(key), rule)
            applies &= key != VACANT
            score = tl.load(forward + parent, applies, other=LOG_ZERO)
            count = propose(pool, count, pack(rest), score + tl.load(weights + place, applies, 0.0))
        keep_best(pool, count, beam, items.keys + bucket, forward + bucket, TILE, RIVALS)
