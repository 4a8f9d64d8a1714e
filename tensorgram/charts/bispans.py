"""Bispans as integer keys, and the beam's top-k mask over them.

A key packs (length, s, t, u, v) into fields of 12 bits, so keys sort by length bucket and then
by bispan index, and moving an edge of a bispan adds a constant to its key.
"""

from typing import Any

import torch
from jaxtyping import Float, Int
from torch import Tensor

BITS = 12
FIELD = (1 << BITS) - 1
MAX_TOKENS = 4000
#: Scores are ranked on 20 bits of mantissa. Items that tie in exact arithmetic then tie in every
#: back end, whatever its rounding, and the bispan index decides between them.
LEVEL_SHIFT = 32

#: Slots of the semiring's zero and one, which stand before the items of a chart.
ZERO, ONE = 0, 1


def pack(s: Any, t: Any, u: Any, v: Any) -> Any:
    return ((((t - s + v - u) * 4096 + s) * 4096 + t) * 4096 + u) * 4096 + v


def unpack(key: Any) -> tuple[Any, Any, Any, Any]:
    return key >> 3 * BITS & FIELD, key >> 2 * BITS & FIELD, key >> BITS & FIELD, key & FIELD


def vacant(length: int) -> int:
    """The key that fills a bucket's unused places; it sorts after the bucket's items."""
    return ((length + 1) << 4 * BITS) - 1


def root_keys(lengths: Int[Tensor, "batch 2"]) -> Int[Tensor, "batch 1"]:
    return pack(0, lengths[:, :1], 0, lengths[:, 1:])


def all_bispans(length: int, n: int, m: int, device: torch.device) -> Int[Tensor, "1 items"]:
    """The sorted keys of a whole bucket."""
    keys = []
    for width in range(max(0, length - m), min(n, length) + 1):
        s = torch.arange(n - width + 1, device=device)[:, None]
        u = torch.arange(m - (length - width) + 1, device=device)
        keys.append(pack(s, s + width, u, u + length - width).flatten())
    return torch.cat(keys).sort().values[None]


def find_slots(
    keys: Int[Tensor, "#batch items"], wanted: Int[Tensor, "batch ..."]
) -> Int[Tensor, "batch ..."]:
    """The chart slot of each wanted key among sorted keys, or ZERO."""
    if keys.shape[1] == 0:
        return torch.zeros_like(wanted)
    keys = keys.expand(wanted.shape[0], -1).contiguous()
    flat = wanted.flatten(1).contiguous()
    place = torch.searchsorted(keys, flat).clamp(max=keys.shape[1] - 1)
    return torch.where(keys.gather(1, place) == flat, place + 2, ZERO).view(wanted.shape)


def merge_equal(
    keys: Int[Tensor, "batch candidates"], scores: Float[Tensor, "batch candidates"], length: int
) -> tuple[Int[Tensor, "batch candidates"], Float[Tensor, "batch candidates"]]:
    """Sum the log scores of equal keys, and sort by key."""
    keys, order = keys.where(scores > -torch.inf, vacant(length)).sort(dim=1)
    scores = scores.gather(1, order)
    group = torch.cat([torch.zeros_like(keys[:, :1]), keys.diff(dim=1) != 0], dim=1).cumsum(dim=1)
    top = torch.full_like(scores, -torch.inf).scatter_reduce(1, group, scores, "amax")
    top = top.nan_to_num(neginf=0.0)
    total = torch.zeros_like(scores).scatter_add(1, group, (scores - top.gather(1, group)).exp())
    return torch.full_like(keys, vacant(length)).scatter(1, group, keys), total.log() + top


def keep_best(
    keys: Int[Tensor, "batch candidates"],
    scores: Float[Tensor, "batch candidates"],
    beam: int,
    length: int,
) -> tuple[Int[Tensor, "batch items"], Float[Tensor, "batch items"]]:
    """The `beam` best of merged candidates with float64 log scores, again sorted by key."""
    alive = scores > -torch.inf
    relative = (scores - scores.amax(dim=1, keepdim=True)).exp()
    level = (relative.view(torch.int64) + (1 << LEVEL_SHIFT - 1)) >> LEVEL_SHIFT
    place = torch.arange(keys.shape[1], device=keys.device)
    rank = (level.where(alive, -1) << 32) - place
    best = rank.topk(min(beam, keys.shape[1]), dim=1).indices
    keys, order = keys.where(alive, vacant(length)).gather(1, best).sort(dim=1)
    return keys, scores.gather(1, best).gather(1, order)
