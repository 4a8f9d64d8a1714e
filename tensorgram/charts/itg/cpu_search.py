"""The SBITG's bottom-up beam search on a CPU, for one pair, in float64.

Items are the terminals, as three grids (`terminal`), and then those that the beam kept. From
bucket 3 on, inside weights are divided by a factor per bucket, whose log is `log_scale`. A kept
item is listed at its four corners, where later items find it and leave their joint edge pending
for its bucket. Only the edges into kept items stay, in order of their buckets.
"""

import math
from typing import NamedTuple

import numpy as np

from tensorgram.charts.bispans import BITS, FIELD
from tensorgram.charts.cpu import buckets
from tensorgram.charts.cpu.buckets import Candidates, merge, pack, unpack
from tensorgram.charts.itg.rules import PAIR, SOURCE, TARGET
from tensorgram.compiling.jit import inline
from tensorgram.compiling.simd import Buffer

NONE = -1


class Items(NamedTuple):
    key: Buffer[np.int64]
    inside: Buffer[np.float64]
    outside: Buffer[np.float64]
    leaf: Buffer[np.float64]  # a terminal's own rule weight
    best_edge: Buffer[np.int32]
    first: Buffer[np.int64]  # by bucket: the first kept item
    first_edge: Buffer[np.int64]
    log_scale: Buffer[np.float64]
    binary: Buffer[np.float64]  # the weights of the straight and inverted rule
    factor: Buffer[
        np.float64
    ]  # by edge kind: the rule's weight and the change of scale, for one bucket
    corner_head: Buffer[np.int32]  # [n + 1, m + 1, 4]: lists that run through corner_next
    corner_next: Buffer[np.int32]  # [item, 4]
    pending_head: Buffer[np.int32]  # by bucket
    pending_count: Buffer[np.int32]


class Edges(NamedTuple):
    parent: Buffer[np.int32]  # while pending, the next edge of the same bucket
    left: Buffer[np.int32]
    right: Buffer[np.int32]
    kind: Buffer[np.int16]  # 2 * length of the left child + 1 if inverted


class Bucket(NamedTuple):
    """What proposing an edge for one bucket needs."""

    items: Items
    edges: Edges
    found: Candidates
    length: int
    bits: int
    first_id: int


@inline
def terminal(rule: int, i: int, j: int, n: int, m: int) -> int:
    """The item of a leaf rule whose bispan starts at (i, j). Those that overhang weigh zero."""
    return (rule * (n + 1) + i) * (m + 1) + j


@inline
def set_factors(items: Items, length: int, log_scale: float) -> None:
    for left in range(1, length):
        change = math.exp(items.log_scale[left] + items.log_scale[length - left] - log_scale)
        items.factor[2 * left] = change * items.binary[0]
        items.factor[2 * left + 1] = change * items.binary[1]


@inline
def provisional_scale(items: Items, length: int, top: float) -> float:
    """The largest scale of a split with edges: `top`, or that of a terminal and the rest.

    Two buckets whose items never touch must not count, or the real edges could underflow.
    """
    for left in range(1, min(length, 3)):
        top = max(top, items.log_scale[left] + items.log_scale[length - left])
    return top if top > -math.inf else 0.0


@inline
def _write(edges: Edges, edge: int, parent: int, left: int, right: int, kind: int) -> None:
    edges.parent[edge], edges.kind[edge] = parent, kind
    edges.left[edge], edges.right[edge] = left, right


@inline
def _propose(
    bucket: Bucket, left: int, right: int, kind: int, counts: tuple[int, int]
) -> tuple[int, int]:
    """Add an edge, and its parent as a candidate. `counts` are those of edges and candidates."""
    items, (edge, candidates) = bucket.items, counts
    left_key, right_key = items.key[left], items.key[right]
    from_left = FIELD << 3 * BITS | (FIELD if kind & 1 else FIELD << BITS)
    from_right = FIELD << 2 * BITS | (FIELD << BITS if kind & 1 else FIELD)
    key = bucket.length << 4 * BITS | left_key & from_left | right_key & from_right
    value = items.inside[left] * items.inside[right] * items.factor[kind]
    place, candidates = merge(bucket.found, bucket.bits, bucket.first_id, candidates, key, value)
    _write(bucket.edges, edge, place, left, right, kind)
    return edge + 1, candidates


@inline
def _extend(
    bucket: Bucket, item: int, rule: int, both_sides: bool, n: int, m: int, counts: tuple[int, int]
) -> tuple[int, int]:
    """Join an item with the terminals of one rule at its corners."""
    across, down = int(rule != TARGET), int(rule != SOURCE)
    s, t, u, v = unpack(bucket.items.key[item])
    for inverts in range(2):
        j = u - down if inverts else v
        if j >= 0 and bucket.items.inside[terminal(rule, t, j, n, m)] != 0.0:
            kind = 2 * (bucket.length - across - down) + inverts
            counts = _propose(bucket, item, terminal(rule, t, j, n, m), kind, counts)
        i, j = s - across, v if inverts else u - down
        if both_sides and min(i, j) >= 0 and bucket.items.inside[terminal(rule, i, j, n, m)] != 0.0:
            kind = 2 * (across + down) + inverts
            counts = _propose(bucket, terminal(rule, i, j, n, m), item, kind, counts)
    return counts


@inline
def _propose_all(bucket: Bucket, pending: Edges, n: int, m: int, edge: int) -> tuple[int, int]:
    items, counts = bucket.items, (edge, 0)
    for rule in range(3):
        rest = bucket.length - (2 if rule == PAIR else 1)
        # Two terminals meet once, with the sibling on the right; `_link_pairs` has the rest.
        for other in range(3):
            if rest == (2 if other == PAIR else 1) and (bucket.length > 2 or other == rule):
                for item in range(terminal(other, 0, 0, n, m), terminal(other + 1, 0, 0, n, m)):
                    if items.inside[item] != 0.0:
                        counts = _extend(bucket, item, rule, False, n, m, counts)
        if rest >= 2:
            for item in range(items.first[rest], items.first[rest + 1]):
                counts = _extend(bucket, item, rule, True, n, m, counts)
    waiting = items.pending_head[bucket.length]
    while waiting != NONE:
        left, right = pending.left[waiting], pending.right[waiting]
        counts = _propose(bucket, left, right, pending.kind[waiting], counts)
        waiting = pending.parent[waiting]
    return counts


@inline
def _link_pairs(items: Items, edges: Edges, n: int, m: int) -> int:
    """A word pair's bispan is also built from its singletons, in either order by either rule."""
    edge = 0
    for i in range(n):
        for j in range(m):
            parent = terminal(PAIR, i, j, n, m)
            for inverts in range(2):
                kind, before, after = 2 + inverts, j + inverts, j + 1 - inverts
                source, target = terminal(SOURCE, i, before, n, m), terminal(TARGET, i + 1, j, n, m)
                _write(edges, edge, parent, source, target, kind)
                source, target = terminal(SOURCE, i, after, n, m), terminal(TARGET, i, j, n, m)
                _write(edges, edge + 1, parent, target, source, kind)
                items.inside[parent] += (
                    2 * items.binary[inverts] * items.leaf[source] * items.leaf[target]
                )
                edge += 2
    return edge


@inline
def _keep(bucket: Bucket, beam: int, provisional: float, counts: tuple[int, int]) -> None:
    """Turn the best candidates into items, and drop the edges of the others."""
    items, edges, found, length = bucket[:4]
    last_edge, candidates = counts
    largest = buckets.largest_value(found, candidates)
    inverse = 1.0 / largest if largest != 0.0 else 1.0
    kept = buckets.keep_best(found, candidates, beam, inverse)
    shrink = inverse if length > 2 else 1.0  # bucket 2 shares the terminals' scale
    items.log_scale[length] = provisional + math.log(largest) if length > 2 else 0.0
    item_of = found.levels
    for place in range(candidates):
        item_of[place] = NONE
    for rank in range(kept):
        item, place = items.first[length] + rank, found.chosen[rank]
        items.key[item], items.inside[item] = found.keys[place], found.values[place] * shrink
        item_of[place] = item
    items.first[length + 1] = items.first[length] + kept
    end = items.first_edge[length + 1]
    for edge in range(end, last_edge):
        parent = item_of[edges.parent[edge]]
        _write(edges, end, parent, edges.left[edge], edges.right[edge], edges.kind[edge])
        end += parent != NONE
    items.first_edge[length + 1] = end


@inline
def _meet_neighbours(items: Items, pending: Edges, item: int, m: int, count: int) -> int:
    """Leave an edge pending for each listed item that touches this one, then list it."""
    s, t, u, v = unpack(items.key[item])
    length = t - s + v - u
    # Corner c joins corner 3 - c: (s, u) with (t, v) straight, (s, v) with (t, u) inverted.
    points = (s * (m + 1) + u, s * (m + 1) + v, t * (m + 1) + u, t * (m + 1) + v)
    for corner in range(4):
        other = items.corner_head[4 * points[corner] + 3 - corner]
        while other != NONE:
            other_length = items.key[other] >> 4 * BITS
            left, right = (other, item) if corner < 2 else (item, other)
            kind = 2 * (other_length if corner < 2 else length) + (corner == 1 or corner == 2)
            total = length + other_length
            _write(pending, count, items.pending_head[total], left, right, kind)
            items.pending_head[total] = count
            items.pending_count[total] += 1
            scale = items.log_scale[length] + items.log_scale[other_length]
            items.log_scale[total] = max(items.log_scale[total], scale)
            count += 1
            other = items.corner_next[4 * other + 3 - corner]
    for corner in range(4):
        items.corner_next[4 * item + corner] = items.corner_head[4 * points[corner] + corner]
        items.corner_head[4 * points[corner] + corner] = item
    return count


@inline
def search(
    items: Items,
    edges: Edges,
    pending: Edges,
    found: Candidates,
    n: int,
    m: int,
    beam: int,
    capacity: int,
    first_id: int,
) -> tuple[bool, int]:
    """Fill the buckets above the terminals. Returns whether the edges fitted, and the next id."""
    grid = (n + 1) * (m + 1)
    for rule in range(3):
        for i in range(n + 1):
            for j in range(m + 1):
                item = terminal(rule, i, j, n, m)
                items.key[item] = pack(i, i + (rule != TARGET), j, j + (rule != SOURCE))
                items.inside[item] = items.leaf[item]
    for corner in range(4 * grid):
        items.corner_head[corner] = NONE
    for length in range(n + m + 1):
        items.pending_head[length], items.pending_count[length] = NONE, 0
        items.log_scale[length] = -math.inf  # until its bucket is filled, that of its pending edges
    items.log_scale[1], items.first[2], items.first_edge[2] = 0.0, 3 * grid, 0
    edge, waiting = _link_pairs(items, edges, n, m), 0
    for length in range(2, n + m + 1):
        most = 12 * beam + items.pending_count[length] + (8 * grid if length <= 4 else 0)
        if edge + most > capacity or 2 * most > capacity:
            return False, first_id
        bits = 6
        while 1 << bits < 2 * most:
            bits += 1
        bucket = Bucket(items, edges, found, length, bits, first_id)
        provisional = provisional_scale(items, length, items.log_scale[length])
        set_factors(items, length, provisional)
        items.first_edge[length + 1] = edge
        counts = _propose_all(bucket, pending, n, m, edge)
        _keep(bucket, beam, provisional, counts)
        edge, first_id = items.first_edge[length + 1], first_id + counts[1]
        for item in range(items.first[length], items.first[length + 1]):
            if waiting + 4 * (item - 3 * grid) > capacity:
                return False, first_id
            waiting = _meet_neighbours(items, pending, item, m, waiting)
    return True, first_id
