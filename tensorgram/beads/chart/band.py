"""The part of the chart that is searched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Band:
    """Source sentence i may share a bead with the target sentences from first[i] to stop[i] - 1.

    Such a pair of sentences is a cell, and the items are the cells' corners. Both are numbered row
    by row. `first` and `stop` never fall, and each row touches the next.
    """

    first: Ints
    stop: Ints

    @classmethod
    def around(cls, points: Ints, radius: int, borders: Ints, widest: int | None = None) -> "Band":
        """The rectangles between consecutive items [points, 2], widened by `radius` sentences.

        `borders` are the items at which one pair of documents ends and the next starts, with the
        chart's first and last item. They are among the points, and no cell crosses one. Of each
        rectangle, only `widest` sentences either side of the diagonal are kept.
        """
        rows = np.arange(borders[-1, 0])
        before = np.searchsorted(points[:, 0], rows, "right") - 1
        (top, first), (bottom, stop) = points[before].T, points[before + 1].T
        if widest is not None:
            slope = (stop - first) / (bottom - top)
            reach = widest * np.maximum(slope, 1)
            stop = np.minimum(stop, first + (rows + 1 - top) * slope + reach).astype(np.int64)
            first = np.maximum(first, first + (rows - top) * slope - reach).astype(np.int64)
        document = np.searchsorted(borders[:, 0], rows, "right") - 1
        (top, left), (bottom, right) = borders[document].T, borders[document + 1].T
        first = np.where(rows - radius <= top, left, first[np.maximum(rows - radius, 0)] - radius)
        below = stop[np.minimum(rows + radius, len(rows) - 1)]
        stop = np.where(rows + radius >= bottom - 1, right, below + radius)
        return cls(np.maximum(first, left), np.minimum(stop, right))

    @property
    def size(self) -> tuple[int, int]:
        """The sentences of the source, and of the target."""
        return len(self.first), int(self.stop[-1])

    @cached_property
    def cell_starts(self) -> Ints:
        """The number of each row's first cell, and then the count of all cells."""
        return np.append(0, np.cumsum(self.stop - self.first))

    @cached_property
    def item_first(self) -> Ints:
        """The j of the first item in each of the n + 1 rows of items."""
        return np.append(0, self.first)

    @cached_property
    def item_starts(self) -> Ints:
        """The number of each row's first item, and then the count of all items."""
        return np.append(0, np.cumsum(np.append(self.stop, self.stop[-1]) + 1 - self.item_first))

    def item(self, i: Ints, j: Ints) -> Ints:
        return self.item_starts[i] + j - self.item_first[i]

    def corners(self, items: Ints) -> tuple[Ints, Ints]:
        """The i and the j of numbered items."""
        i = np.searchsorted(self.item_starts, items, "right") - 1
        return i, items - self.item_starts[i] + self.item_first[i]

    def cell(self, i: Ints, j: Ints) -> Ints:
        return self.cell_starts[i] + j - self.first[i]

    @cached_property
    def transposed(self) -> "Band":
        """The same cells, with the target's sentences as the rows."""
        columns = np.arange(self.stop[-1])
        return Band(*(np.searchsorted(ends, columns, "right") for ends in (self.stop, self.first)))

    @cached_property
    def in_transposed(self) -> Ints:
        """For each cell, its number in the transposed band."""
        widths = self.stop - self.first
        i = np.repeat(np.arange(len(widths)), widths)
        j = np.arange(len(i)) + np.repeat(self.first - self.cell_starts[:-1], widths)
        return self.transposed.cell(j, i)


def with_borders(points: Ints, borders: Ints) -> Ints:
    """Merge two rising lists of items."""
    points = np.concatenate([points, borders])
    return points[np.lexsort(points.T[::-1])]
