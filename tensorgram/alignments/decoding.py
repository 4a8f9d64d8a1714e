"""From a chart's results to links, as boolean grids [batch, n, m]."""

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.rules import Layout
from tensorgram.jit import kernel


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
