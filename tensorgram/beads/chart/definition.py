"""The bead chart in plain torch, in any semiring of `charts.semirings`.

A bead joins a run of source sentences to a run of target sentences, and a path of beads covers
both documents in order. Item (i, j) sums the paths over the first i source and j target sentences.
A gap is a series of beads that each leave one sentence of the same side alone. Every bead of a gap
but its first gains the log weight `extension`, which makes a long gap cheap.
"""

from collections.abc import Sequence
from typing import Any

import torch
from jaxtyping import Float, Int
from torch import Tensor

#: Every list of shapes starts with these two: a source sentence alone, and a target sentence alone.
GAPS = ((1, 0), (0, 1))


def inside(
    weights: Float[Tensor, "batch n m shapes"],
    extension: Float[Tensor, ""],
    shapes: Sequence[tuple[int, int]],
    lengths: Int[Tensor, "batch 2"],
    semiring: Any,
) -> Tensor:
    """Sum the paths of each pair of documents, one anti-diagonal of items at a time.

    `weights[:, i, j, k]` is the log weight of the bead of shape k that starts at item (i, j).
    In the log semiring, the result's gradient in a weight is that bead's posterior.
    """
    batch, rows, columns, _ = weights.shape
    opening, extending = semiring.convert(weights), semiring.convert(weights[..., :2] + extension)
    # [semiring, batch, i, j, last bead: a gap of the source, a gap of the target, or a pair]
    items = semiring.zero_(opening.new_empty(len(opening), batch, rows, columns, 3))
    items[:, :, 0, 0, 2] = semiring.convert(weights.new_zeros(batch))
    nothing = items[:, :, 0, 0, :1].clone()
    for diagonal in range(1, rows + columns - 1):
        i = torch.arange(
            max(0, diagonal - columns + 1), min(rows, diagonal + 1), device=items.device
        )
        j = diagonal - i
        terms: list[list[Tensor]] = [[], [], []]
        for k, (a, b) in enumerate(shapes):
            s, u, fits = (i - a).clamp(min=0), (j - b).clamp(min=0), (i >= a) & (j >= b)
            for last in range(3):
                edges = extending if k == last < 2 else opening
                term = semiring.times(items[:, :, s, u, last], edges[:, :, s, u, k])
                terms[min(k, 2)].append(torch.where(fits, term, nothing))
        items = items.clone()  # autograd still needs the earlier values
        items[:, :, i, j] = torch.stack([semiring.sum(torch.stack(t, -1)) for t in terms], -1)
    ends = items[:, torch.arange(batch), lengths[:, 0], lengths[:, 1]]
    return semiring.unconvert(semiring.sum(ends))
