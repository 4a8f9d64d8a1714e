"""The derivations that a search kept, and their inside recurrence in the charts' semirings.

The charts' own forest has a fixed set of edges for each bispan. Here an item has as many as match.
"""

from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tensorgram.charts import semirings
from tensorgram.charts.bispans import ONE, ZERO
from tensorgram.errors import TensorgramError
from tensorgram.transducers.limits import MAX_LEVELS


class Forest:
    """Items are numbered from ZERO and ONE on. Several pairs may share a forest."""

    def __init__(self) -> None:
        #: By item. An edge's children have lower levels than its head.
        self.levels = [-1, -1]
        #: Head, step, first child and second child of each edge in turn; a missing child is ONE.
        self.edges: list[int] = []
        self.roots: list[int] = []  # by pair

    def inside(self, semiring: Any, step_weights: Tensor) -> Tensor:
        """[pairs]: the derivations of each, summed in a semiring of one log weight."""
        return self._inside(semiring, self._edge_array(), step_weights)[self.roots]

    def best_steps(self, step_weights: Tensor) -> list[int] | None:
        """The first pair's best derivation, parents first."""
        edges = self._edge_array()
        best = self._inside(semirings.Max, edges, step_weights).numpy()
        if best[self.roots[0]] == -np.inf:
            return None
        heads, own, first, second = edges
        scores = step_weights.numpy()[own] + best[first] + best[second]
        order = np.lexsort((-scores, heads))
        chosen = np.zeros(len(self.levels), np.int64)
        items, places = np.unique(heads[order], return_index=True)
        chosen[items] = order[places]
        steps, pending = [], [self.roots[0]]
        while pending:
            _, step, *children = edges[:, chosen[pending.pop()]].tolist()
            steps.append(step)
            pending += [child for child in reversed(children) if child != ONE]
        return steps

    def _edge_array(self) -> np.ndarray:
        """[4, edges], without those whose child was pruned or matched no rule."""
        edges = np.array(self.edges, np.int64).reshape(-1, 4)
        built = np.bincount(edges[:, 0], minlength=len(self.levels)) > 0
        built[ONE] = True
        return edges[built[edges[:, 2]] & built[edges[:, 3]]].T.copy()

    def _inside(self, semiring: Any, edges: np.ndarray, step_weights: Tensor) -> Tensor:
        """[items]"""
        weights = step_weights[torch.from_numpy(edges[1])]
        # Each item gets a row of edges, padded with ZERO children to a power of 4. The rows of
        # one level and width are then a matrix, however uneven the items are.
        degrees = np.bincount(edges[0], minlength=len(self.levels))
        items = np.flatnonzero(degrees)
        widths = 4 ** np.ceil(np.log2(degrees[items]) / 2).astype(np.int64)
        levels = np.array(self.levels)[items]
        order = np.lexsort((widths, levels))
        items, widths, levels = items[order], widths[order], levels[order]
        slots = np.full(len(self.levels), ZERO)
        slots[ONE], slots[items] = ONE, 2 + np.arange(len(items))

        by_slot = np.argsort(slots[edges[0]], kind="stable")
        padding = widths - degrees[items]
        cells = np.empty_like(by_slot)
        cells[by_slot] = np.arange(len(cells)) + (padding.cumsum() - padding).repeat(degrees[items])
        children = np.full((2, widths.sum()), ZERO)
        children[:, cells] = slots[edges[2:]]
        padded = weights.new_zeros(children.shape[1]).index_put((torch.from_numpy(cells),), weights)

        first = np.flatnonzero(np.diff(levels, prepend=-1) | np.diff(widths, prepend=0))
        rows = np.diff(first, append=len(items))
        matrices = zip(levels[first].tolist(), rows.tolist(), widths[first].tolist(), strict=True)
        shapes = [[m[1:] for m in level] for _, level in groupby(matrices, lambda m: m[0])]
        if len(shapes) > MAX_LEVELS:
            raise TensorgramError(
                f"The derivations are deeper than the limit of {MAX_LEVELS:,} rules. "
                "Shorten the grammar's chains of unary rules, as normal_form() does."
            )
        sizes = [[count * width for count, width in level] for level in shapes]
        by_level = [sum(level) for level in sizes]
        chart, filled = weights.new_zeros(2 + len(items)), 2
        chart[ZERO] = -torch.inf
        if not shapes:
            return chart[torch.from_numpy(slots)]
        pieces = padded.split(by_level), torch.from_numpy(children).split(by_level, dim=1)
        for shape, size, own, below in zip(shapes, sizes, *pieces, strict=True):
            left, right = chart.index_select(0, below.flatten()).view(2, -1)
            products = semiring.mul(own, semiring.mul(left, right)).split(size)
            parts = zip(products, shape, strict=True)
            sums = torch.cat([semiring.sum(part.view(1, *matrix))[0] for part, matrix in parts])
            chart[filled : filled + len(sums)] = sums
            filled += len(sums)
        return chart[torch.from_numpy(slots)]
