"""The SBLTG's chart in torch: which items a search keeps, and the edges between them."""

import torch
from jaxtyping import Int
from torch import Tensor

from tensorgram.charts import bispans
from tensorgram.charts.balance import balanced
from tensorgram.charts.forest import Bucket, Forest
from tensorgram.charts.ltg.rules import KEY_STEPS, LAYOUT, STOP
from tensorgram.charts.rules import NO_RULE, Rules, Search


def forest(weights: Rules, lengths: Int[Tensor, "batch 2"], search: Search) -> Forest:
    """Costs O(n^2 m^2) when exact and O(beam * (n + m)) when pruned. Padding must be -inf."""
    _, n, m, _ = weights.pair.shape
    steps = torch.tensor(KEY_STEPS, device="cpu").to(lengths.device, non_blocking=True)
    if search.beam is None:
        kept = [bispans.all_bispans(length, n, m, lengths.device) for length in range(n + m + 1)]
    else:
        ranked = Rules(*(part.detach().double() for part in weights))
        kept = _beam(balanced(ranked) if search.lookahead else ranked, lengths, search.beam, steps)

    empty = kept[0][..., None]
    alive = empty != bispans.vacant(0)
    stop = torch.where(alive, STOP, NO_RULE)
    buckets = [Bucket(kept[0], stop, (torch.where(alive, bispans.ONE, bispans.ZERO),))]
    for length in range(1, n + m + 1):
        rules = _applicable_rules(kept[length], length)
        shorter = torch.cat(kept[max(0, length - 2) : length], dim=1)
        slots = bispans.find_slots(shorter, kept[length][..., None] + steps)
        buckets.append(Bucket(kept[length], rules, (slots.where(rules != NO_RULE, bispans.ZERO),)))
    return Forest(LAYOUT, buckets, 2, weights, lengths)


def _applicable_rules(
    keys: Int[Tensor, "batch items"], length: int
) -> Int[Tensor, "batch items 8"]:
    """Each peeling rule's number, or NO_RULE where its token is missing."""
    s, t, u, v = bispans.unpack(keys[..., None])
    rule = torch.arange(STOP, device=keys.device)
    takes_source, takes_target = rule < 6, (rule < 4) | (rule >= 6)
    applies = (~takes_source | (s < t)) & (~takes_target | (u < v))
    return torch.where(applies & (keys[..., None] != bispans.vacant(length)), rule, NO_RULE)


def _beam(
    weights: Rules, lengths: Int[Tensor, "batch 2"], beam: int, steps: Tensor
) -> list[Int[Tensor, "batch items"]]:
    """Go top-down, keeping each bucket's items of highest forward weight."""
    _, n, m, _ = weights.pair.shape
    flat = weights.flatten()
    root = bispans.root_keys(lengths)
    root_length = lengths.sum(dim=1, keepdim=True)
    # Candidates by bucket, as keys and forward scores [batch, candidates]
    pending: dict[int, list[tuple[Tensor, Tensor]]] = {}
    kept = []
    for length in range(n + m, -1, -1):
        start = flat.new_zeros(root.shape).where(root_length == length, -torch.inf)
        candidates = zip((root, start), *pending.pop(length, []), strict=True)
        keys, forward = (torch.cat(parts, dim=1) for parts in candidates)
        keys, forward = bispans.keep_best(*bispans.merge_equal(keys, forward, length), beam, length)
        kept.append(keys)

        # [batch, items, 8]
        rules = _applicable_rules(keys, length)
        index = LAYOUT.flat_index(rules, bispans.unpack(keys[..., None]), n, m)
        scores = forward[..., None] + flat.gather(1, index.flatten(1)).view(index.shape)
        scores = scores.where(rules != NO_RULE, -torch.inf)
        children = keys[..., None] + steps
        for consumed, kinds in ((2, slice(0, 4)), (1, slice(4, 8))):
            found = (children[..., kinds].flatten(1), scores[..., kinds].flatten(1))
            pending.setdefault(length - consumed, []).append(found)
    return kept[::-1]


def can_order(permutation: list[int]) -> bool:
    """Whether some derivation puts its word pairs in this order of 0, 1, 2 and so on."""
    s, t, u, v = 0, len(permutation), 0, len(permutation)
    while s < t:
        # Any corner will do, since peeling one never blocks another.
        if (j := permutation[s]) in (u, v - 1):
            s += 1
        elif (j := permutation[t - 1]) in (u, v - 1):
            t -= 1
        else:
            return False
        u, v = (u + 1, v) if j == u else (u, v - 1)
    return True


def bytes_per_pair(n: int, m: int, beam: int | None) -> int:
    """Roughly the peak of a forward and backward pass."""
    items = (n + 1) * (n + 2) * (m + 1) * (m + 2) // 4
    if beam is None:
        return 1200 * items
    return 1200 * min(items, beam * (n + m + 1)) + 200 * n * m
