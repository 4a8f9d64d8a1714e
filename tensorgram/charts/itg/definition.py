"""The SBITG's chart in torch: which items a search keeps, and the edges between them."""

import math

import torch
from jaxtyping import Float, Int
from torch import Tensor

from tensorgram.charts import bispans
from tensorgram.charts.balance import balanced
from tensorgram.charts.bispans import ONE, ZERO, pack, unpack
from tensorgram.charts.forest import Bucket, Forest
from tensorgram.charts.itg import rules as itg
from tensorgram.charts.rules import NO_RULE, Rules, Search, bispan_number

Items = tuple[Int[Tensor, "batch items"], Float[Tensor, "batch items"]]  # keys, inside log weights


def forest(weights: Rules, lengths: Int[Tensor, "batch 2"], search: Search) -> Forest:
    """Costs O(n^3 m^3) when exact and O(beam * n m (n + m)) when pruned. Padding must be -inf."""
    _, n, m, _ = weights.pair.shape
    if search.beam is None:
        kept = [bispans.all_bispans(length, n, m, lengths.device) for length in range(1, n + m + 1)]
    else:
        ranked = Rules(*(part.detach().double() for part in weights))
        kept = _beam(
            balanced(_folded(ranked)) if search.lookahead else ranked, lengths, search.beam
        )
    buckets = []
    for length, keys in enumerate(kept, start=1):
        shorter = torch.cat([keys[:, :0], *kept[: length - 1]], dim=1)
        buckets.append(_bucket(keys, shorter, length, n, m))
    layout = itg.LAYOUT._replace(has_spans=weights.has_spans)
    return Forest(layout, buckets, n + m, weights, lengths)


def _bucket(
    keys: Int[Tensor, "batch items"],
    shorter: Int[Tensor, "batch shorter_items"],
    length: int,
    n: int,
    m: int,
) -> Bucket:
    """Give each item its leaf rule, and both binary rules at every split into kept items."""
    s, t, u, v = unpack(keys[..., None])
    widths = range(max(0, length - m), min(n, length) + 1)
    split = torch.arange(max((a + 1) * (length - a + 1) for a in widths), device=keys.device)
    # [batch, items, splits]
    i, j = s + split // (v - u + 1), u + split % (v - u + 1)
    inside = (i <= t) & (keys[..., None] != bispans.vacant(length))
    left = torch.cat([pack(s, i, u, j), pack(s, i, j, v)], dim=2)
    right = torch.cat([pack(i, t, j, v), pack(i, t, u, j)], dim=2)
    left, right = bispans.find_slots(shorter, left), bispans.find_slots(shorter, right)
    alive = inside.repeat(1, 1, 2) & (left != ZERO) & (right != ZERO)
    binary = torch.cat([torch.full_like(i, itg.STRAIGHT), torch.full_like(i, itg.INVERTED)], dim=2)

    leaf = torch.where(s == t, itg.TARGET, torch.where(u == v, itg.SOURCE, itg.PAIR))
    is_leaf = (t - s <= 1) & (v - u <= 1) & (keys[..., None] != bispans.vacant(length))
    alive = torch.cat([is_leaf, alive], dim=2)
    rules = torch.cat([leaf, binary], dim=2).where(alive, NO_RULE)
    one = torch.full_like(leaf, ONE)
    left, right = (torch.cat([one, slots], dim=2).where(alive, ZERO) for slots in (left, right))
    if keys.is_cpu:
        # A beam leaves most splits without children. Counting the rest is free only on the host.
        live_first = alive.argsort(dim=2, descending=True, stable=True)
        live_first = live_first[..., : max(1, int(alive.sum(dim=2).max()))]
        rules, left, right = (edges.gather(2, live_first) for edges in (rules, left, right))
    return Bucket(keys, rules, (left, right))


def _binary(weights: Rules, keys: Int[Tensor, "batch items"], inverts: bool) -> Tensor:
    """The log weight of a binary rule at each key. One that is no bispan's gets any value."""
    if not weights.has_spans:
        return weights.structure[:, int(inverts), None]
    _, n, m, _ = weights.pair.shape
    place = 2 * bispan_number(unpack(keys), n, m) + inverts
    return weights.structure.gather(1, place.clamp(0, weights.structure.shape[1] - 1))


def _folded(weights: Rules) -> Rules:
    """Move weight from the binary rules to the leaves, which scales all derivations alike."""
    binary = weights.structure.logsumexp(1)
    if weights.has_spans:  # the mean over the bispans that can be built
        allowed = weights.structure.unflatten(1, (-1, 2)).amax(2) > -torch.inf
        binary = binary - allowed.sum(1).clamp(min=1).to(binary.dtype).log()
    shift = (binary + math.log(itg.BRACKETINGS)).nan_to_num(neginf=0.0)
    return Rules(
        weights.pair + shift[:, None, None, None],
        weights.source + shift[:, None, None],
        weights.target + shift[:, None, None],
        weights.structure - shift[:, None],
    )


def _beam(
    weights: Rules, lengths: Int[Tensor, "batch 2"], beam: int
) -> list[Int[Tensor, "batch items"]]:
    """Go bottom-up, keeping each bucket's items of highest inside weight.

    Bispans of at most one token a side are terminals. They are all kept, beside the beam.
    """
    batch, n, m, _ = weights.pair.shape
    device = weights.pair.device
    source, target = weights.source, weights.target.transpose(1, 2)
    # A word pair's bispan is also built from its two singletons, in either order by either rule.
    i, j = torch.arange(n, device=device)[:, None], torch.arange(m, device=device)
    cells = pack(i, i + 1, j, j + 1).flatten().expand(batch, -1)
    either = _binary(weights, cells, False).logaddexp(_binary(weights, cells, True))
    via_singletons = (math.log(2) + either).expand(batch, n * m).view(batch, n, m) + source + target
    # A singleton stands at every position of the other side, but not in its padding.
    source_places = torch.arange(n + 1, device=device)[:, None] <= lengths[:, 0, None, None]
    target_places = torch.arange(m + 1, device=device) <= lengths[:, 1, None, None]
    grids = {
        (1, 0): source.where(target_places, -torch.inf),
        (0, 1): target.where(source_places, -torch.inf),
        (1, 1): weights.pair[..., 0].logaddexp(via_singletons),
    }
    grids = {size: grid for size, grid in grids.items() if grid.numel()}
    terminals: dict[int, list[Items]] = {1: [], 2: []}
    for (across, down), grid in grids.items():
        s = torch.arange(grid.shape[1], device=device)[:, None]
        u = torch.arange(grid.shape[2], device=device)
        keys = pack(s, s + across, u, u + down).flatten().expand(batch, -1)
        terminals[across + down].append((keys, grid.flatten(1)))

    best: dict[int, Items] = {}
    for length in range(2, n + m + 1):
        found = [_joined(best[left], best[length - left], weights) for left in range(2, length - 1)]
        for size, grid in grids.items():
            rest = length - sum(size)
            # Two terminals meet once, with the sibling on the right.
            extended: list[tuple[Items, tuple[bool, ...]]]
            extended = [(items, (True,)) for items in terminals.get(rest, [])]
            extended += [(best[rest], (True, False))] if rest in best else []
            for items, sides in extended:
                for on_right in sides:
                    found.append(_extended(items, size, grid, on_right, False, weights))
                    found.append(_extended(items, size, grid, on_right, True, weights))
        keys, scores = (torch.cat(parts, dim=1) for parts in zip(*found, strict=True))
        s, t, u, v = unpack(keys)
        scores = scores.where((t - s > 1) | (v - u > 1), -torch.inf)
        best[length] = bispans.keep_best(*bispans.merge_equal(keys, scores, length), beam, length)

    kept = []
    for length in range(1, n + m + 1):
        groups = terminals.get(length, []) + ([best[length]] if length > 1 else [])
        kept.append(torch.cat([keys for keys, _ in groups], dim=1).sort(dim=1).values)
    return kept


def _joined(
    left: tuple[Int[Tensor, "batch lefts"], Float[Tensor, "batch lefts"]],
    right: tuple[Int[Tensor, "batch rights"], Float[Tensor, "batch rights"]],
    weights: Rules,
) -> tuple[Int[Tensor, "batch candidates"], Float[Tensor, "batch candidates"]]:
    """Combine every left item with every right item that it touches."""
    # [batch, left items, right items]
    s, i, left_u, left_v = unpack(left[0][:, :, None])
    right_s, t, right_u, right_v = unpack(right[0][:, None])
    product = (left[1][:, :, None] + right[1][:, None]).where(i == right_s, -torch.inf)
    keys = pack(s, t, left_u, right_v).flatten(1), pack(s, t, right_u, left_v).flatten(1)
    in_order = product.where(left_v == right_u, -torch.inf).flatten(1)
    swapped = product.where(left_u == right_v, -torch.inf).flatten(1)
    scores = in_order + _binary(weights, keys[0], False), swapped + _binary(weights, keys[1], True)
    return torch.cat(keys, dim=1), torch.cat(scores, dim=1)


def _extended(
    items: Items,
    size: tuple[int, int],
    grid: Float[Tensor, "batch rows columns"],
    on_right: bool,
    inverts: bool,
    weights: Rules,
) -> Items:
    """Combine each item with the terminal of that size at one of its corners."""
    s, t, u, v = unpack(items[0])
    across, down = size
    i, s, t = (t, s, t + across) if on_right else (s - across, s - across, t)
    j, u, v = (v, u, v + down) if on_right != inverts else (u - down, u - down, v)
    _, rows, columns = grid.shape
    exists = (i >= 0) & (i < rows) & (j >= 0) & (j < columns)
    terminal = grid.flatten(1).gather(1, (i * columns + j).where(exists, 0))
    keys = pack(s, t, u, v)
    return keys, (items[1] + terminal + _binary(weights, keys, inverts)).where(exists, -torch.inf)


def can_order(permutation: list[int]) -> bool:
    """Whether some derivation puts its word pairs in this order of 0, 1, 2 and so on."""
    spans: list[tuple[int, int]] = []
    for j in permutation:
        u, v = j, j + 1
        while spans and (spans[-1][1] == u or spans[-1][0] == v):
            left_u, left_v = spans.pop()
            u, v = min(u, left_u), max(v, left_v)
        spans.append((u, v))
    return len(spans) <= 1


def bytes_per_pair(n: int, m: int, beam: int | None) -> int:
    """Roughly the peak of a forward and backward pass."""
    edges = 2 * math.comb(n + 3, 3) * math.comb(m + 3, 3)
    if beam is not None:
        edges = min(edges, (n + 1) * (m + 1) * (12 + beam * (n + m) // 4))
    return 250 * edges
