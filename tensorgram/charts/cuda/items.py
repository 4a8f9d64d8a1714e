"""Where a chart's items lie, and how a kernel finds the slot of a bispan.

`keys[slot]` is the item's key (see `charts/bispans.py`), and bucket k has the slots `first[k]` up
to `first[k + 1]`. Slots are laid out for the batch's padded shape; a pair skips those that are
vacant or overhang it.

An exact chart orders each bucket by source width, s and u, so that neighbouring threads read
neighbouring slots, and the batch shares its keys. A beam's bucket ends in `beam` slots sorted by
key, vacant ones last.
"""

from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensorgram.charts import bispans

BITS = tl.constexpr(bispans.BITS)
FIELD = tl.constexpr(bispans.FIELD)
#: Sorts after every key, and overhangs every pair.
VACANT = tl.constexpr((1 << 63) - 1)
MISSING = tl.constexpr(-1)
LOG_ZERO = tl.constexpr(-torch.inf)


class Items(NamedTuple):
    """The items of a batch. In a kernel they are one pair's, with pointers for the tensors."""

    keys: Tensor  # int64 [batch, slots]
    first: Tensor  # int32 [rows + columns + 2]
    blocks: Tensor  # exact charts, int32 [rows + 1, columns + 1]: the first slot of each shape
    beam: int
    rows: int  # the padded lengths
    columns: int


def exact_slots(n: int, m: int) -> int:
    return (n + 1) * (n + 2) * (m + 1) * (m + 2) // 4


def all_items(batch: int, n: int, m: int, device: torch.device) -> Items:
    s, t = torch.triu_indices(n + 1, n + 1, device=device)[:, :, None]
    u, v = torch.triu_indices(m + 1, m + 1, device=device)
    places, order = _exact_order(t - s, v - u, s, u).flatten().sort()
    keys = bispans.pack(s, t, u, v).flatten()[order]
    width, height, length = (torch.arange(k, device=device) for k in (n + 1, m + 1, n + m + 2))
    first, blocks = (
        torch.searchsorted(places, wanted, out_int32=True)
        for wanted in (_exact_order(0, length, 0, 0), _exact_order(width[:, None], height, 0, 0))
    )
    return Items(keys.expand(batch, -1), first, blocks, 0, n, m)


def _exact_order(width: Any, height: Any, s: Any, u: Any) -> Tensor:
    field = bispans.FIELD + 1
    return (((width + height) * field + width) * field + s) * field + u


def vacant_items(batch: int, slots: int, first: Tensor, beam: int, n: int, m: int) -> Items:
    """A beam for a search to fill. It has no blocks, so `first` stands in for them."""
    keys = torch.full((batch, slots), VACANT.value, dtype=torch.int64, device=first.device)
    return Items(keys, first, first, beam, n, m)


@triton.jit
def pack(bispan: tl.tuple) -> tl.tensor:
    s, t, u, v = bispan
    source = ((t - s + v - u).to(tl.int64) << 2 * BITS) | (s << BITS) | t
    return (source << 2 * BITS) | (u << BITS) | v


@triton.jit
def unpack(key: tl.tensor) -> tl.tuple:
    source, target = (key >> 2 * BITS).to(tl.int32), key.to(tl.int32)
    return (source >> BITS) & FIELD, source & FIELD, (target >> BITS) & FIELD, target & FIELD


@triton.jit
def exact_slot(items: Items, bispan: tl.tuple, wanted: tl.tensor) -> tl.tensor:
    s, t, u, v = bispan
    block = tl.load(items.blocks + ((t - s) * (items.columns + 1) + v - u), wanted, other=0)
    return tl.where(wanted, block + s * (items.columns + 1 - v + u) + u, MISSING)


@triton.jit
def beam_slot(items: Items, bispan: tl.tuple, wanted: tl.tensor) -> tl.tensor:
    """Bisect the bispan's bucket; MISSING if the beam dropped it."""
    s, t, u, v = bispan
    key = pack(bispan)
    slot = tl.load(items.first + (t - s + v - u + 1), wanted, other=0) - items.beam
    size = items.beam
    while size > 1:
        half = size >> 1
        middle = slot + half
        slot = tl.where(tl.load(items.keys + middle, wanted, other=0) <= key, middle, slot)
        size -= half
    return tl.where(wanted & (tl.load(items.keys + slot, wanted, other=0) == key), slot, MISSING)
