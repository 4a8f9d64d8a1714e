"""Lists of links as the padded masks that the distributions take, and back."""

import operator
from collections.abc import Iterable, Sequence
from typing import Any

import torch
from jaxtyping import Bool
from torch import Tensor

from tensorgram.errors import TensorgramError


def links_to_mask(
    links: Iterable[Iterable[tuple[int, int]]], shape: Sequence[int]
) -> Bool[Tensor, "batch n m"]:
    """A [batch, n, m] mask on the CPU that is True at each pair's links.

    Args:
        links: For each pair, its 0-based (source position, target position) links.
        shape: The padded lengths (n, m), or the whole (batch, n, m).

    >>> links_to_mask([[(0, 1)], [(0, 0), (1, 1)]], (2, 2)).int().tolist()
    [[[0, 1], [0, 0]], [[1, 0], [0, 1]]]
    """
    pairs = list(links)
    if len(shape) < 2 or tuple(shape[:-2]) not in ((), (len(pairs),)):
        raise TensorgramError(f"shape is {list(shape)}. Give (n, m) or ({len(pairs)}, n, m).")
    n, m = shape[-2:]
    cells = [cell for row, own in enumerate(pairs) for cell in _cells(row, own, n, m)]
    mask = torch.zeros(len(pairs) * n * m, dtype=torch.bool, device="cpu")
    mask[torch.tensor(cells, dtype=torch.int64, device="cpu")] = True
    return mask.view(len(pairs), n, m)


def _cells(row: int, links: Any, n: int, m: int) -> list[int]:
    try:
        positions = [(operator.index(i), operator.index(j)) for i, j in links]
    except (TypeError, ValueError):
        raise TensorgramError(
            f"links[{row}] is not a list of (i, j) positions. Give one such list for each pair, "
            "as in [[(0, 0), (1, 2)], [(0, 1)]]."
        ) from None
    for i, j in positions:
        if not (0 <= i < n and 0 <= j < m):
            raise TensorgramError(
                f"links[{row}] has the link ({i}, {j}), which lies outside {n} x {m} tokens. "
                "Links count from 0, and give the source position first."
            )
    return [(row * n + i) * m + j for i, j in positions]


def mask_to_links(mask: Tensor) -> list[list[tuple[int, int]]]:
    """Each pair's sorted (source position, target position) links.

    Args:
        mask: [batch, n, m], booleans or 0 and 1, such as `argmax.links` or `marginals.links > 0.5`.

    >>> mask_to_links(torch.tensor([[[0, 1], [0, 0]], [[1, 0], [0, 1]]]))
    [[(0, 1)], [(0, 0), (1, 1)]]
    """
    if not isinstance(mask, Tensor) or mask.dim() != 3:
        raise TensorgramError("mask must be a tensor of shape [batch, n, m].")
    if ((mask != 0) & (mask != 1)).any():
        raise TensorgramError("mask holds values other than 0 and 1. Give, say, mask > 0.5.")
    links: list[list[tuple[int, int]]] = [[] for _ in mask]
    for row, i, j in mask.nonzero().tolist():
        links[row].append((i, j))
    return links
