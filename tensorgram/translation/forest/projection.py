"""Where the links take each source span."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.numbering import Ids, offsets_of


class Projected(NamedTuple):
    spans: NDArray[np.int64]  # [nodes, 2]: from the first linked target token to past the last
    linked: NDArray[np.bool_]
    crossed: NDArray[np.bool_]  # a token in that target span has a link from outside the node


class Projection:
    """Positions count the tokens of a whole side."""

    def __init__(self, bitext: LinkedBitext) -> None:
        pairs, sides = bitext.links.pairs(), (bitext.source, bitext.target)
        ends = [side.offsets[pairs] + bitext.links.points[:, k] for k, side in enumerate(sides)]
        self._links_before = [
            offsets_of(np.bincount(end, minlength=len(side.tokens)))
            for end, side in zip(ends, sides, strict=True)
        ]
        self._low = np.full(len(bitext.source.tokens) + 1, len(bitext.target.tokens))
        self._high = np.zeros_like(self._low)
        np.minimum.at(self._low, ends[0], ends[1])
        np.maximum.at(self._high, ends[0], ends[1] + 1)

    def __call__(self, names: Ids) -> Projected:
        bounds = names[:, 1:].ravel()
        stop = bounds.max() + 1  # or the last range would run on to the end of the corpus
        low = np.minimum.reduceat(self._low[:stop], bounds)[::2]
        high = np.maximum.reduceat(self._high[:stop], bounds)[::2]
        source, target = self._links_before
        links = source[names[:, 2]] - source[names[:, 1]]
        crossed = (links > 0) & (target[high] - target[low] != links)
        return Projected(np.stack([low, high], axis=1), links > 0, crossed)


def linked_lengths(bitext: LinkedBitext) -> NDArray[np.int64]:
    """Of the source sentences; 0 for a pair without links, which teaches nothing."""
    return bitext.source.lengths() * (np.diff(bitext.links.offsets) > 0)
