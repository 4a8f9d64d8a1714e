"""From a chart's results to links, as boolean grids [batch, n, m]."""

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.rules import Layout
from tensorgram.jit import inline, kernel


def posterior_links(posteriors: NDArray[np.float32]) -> NDArray[np.bool_]:
    """The links that most of the weight agrees on. No token gets two of them."""
    return posteriors > 0.5 + 1e-5  # rounding must not let both halves of a tie through


def parse_links(
    nodes: NDArray[np.int32], layout: Layout, shape: tuple[int, int, int]
) -> NDArray[np.bool_]:
    linked = np.zeros(shape, np.bool_)
    _mark_pairs(
        nodes, layout.pair_kinds, layout.takes_last_source, layout.takes_last_target, linked
    )
    return linked


@kernel
def _mark_pairs(
    nodes: NDArray[np.int32],
    kinds: int,
    last_source: int,
    last_target: int,
    linked: NDArray[np.bool_],
) -> None:
    for row in range(len(nodes)):
        for node in range(nodes.shape[1]):
            rule = nodes[row, node, 0]
            if 0 <= rule < kinds:
                i = nodes[row, node, 2] - 1 if last_source >> rule & 1 else nodes[row, node, 1]
                j = nodes[row, node, 4] - 1 if last_target >> rule & 1 else nodes[row, node, 3]
                linked[row, i, j] = True


@kernel
def attach(
    linked: NDArray[np.bool_], probabilities: NDArray[np.float32], beside: float, apart: float
) -> None:
    """Add the links that a bracketing grammar cannot give. Padding must have probability zero.

    A link is added if it touches another, side or corner, and is likelier than `beside`; or if
    both its tokens are unlinked and it is likelier than `apart`.
    """
    _, n, m = linked.shape
    waiting = np.empty((n * m, 2), np.int64)
    for row in range(len(linked)):
        grid, count = linked[row], 0
        for i in range(n):
            for j in range(m):
                if probabilities[row, i, j] > beside and not grid[i, j]:
                    waiting[count, 0], waiting[count, 1] = i, j
                    count += 1
        before = count + 1
        while count < before:
            before, count = count, 0
            for place in range(before):
                i, j = waiting[place, 0], waiting[place, 1]
                if _touches(grid, i, j) or probabilities[row, i, j] > apart and _free(grid, i, j):
                    grid[i, j] = True
                else:
                    waiting[count, 0], waiting[count, 1] = i, j
                    count += 1


@inline
def _touches(grid: NDArray[np.bool_], i: int, j: int) -> bool:
    for near_i in range(max(i - 1, 0), min(i + 2, grid.shape[0])):
        for near_j in range(max(j - 1, 0), min(j + 2, grid.shape[1])):
            if grid[near_i, near_j]:
                return True
    return False


@inline
def _free(grid: NDArray[np.bool_], i: int, j: int) -> bool:
    links = 0
    for other in range(grid.shape[0]):
        links += grid[other, j]
    for other in range(grid.shape[1]):
        links += grid[i, other]
    return links == 0
