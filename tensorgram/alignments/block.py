"""The links of a run of consecutive pairs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Corpus


@dataclass(frozen=True)
class AlignedBlock:
    """Pair `first + k` of a corpus owns `links[offsets[k] : offsets[k + 1]]`, sorted and unique."""

    first: int
    offsets: NDArray[np.int64]  # [pairs + 1]
    links: NDArray[np.int32]  # [links, 2]: 0-based source and target position
    probabilities: NDArray[np.float32]  # [links]
    scores: NDArray[np.float32]  # [pairs]: finite; higher is more like a translation

    def __len__(self) -> int:
        return len(self.scores)

    def grids(self, corpus: Corpus) -> Iterator[NDArray[np.float32]]:
        """Yield each pair's probabilities as [n, m], with zero where it lists no link."""
        stop = self.first + len(self)
        n, m = (side.lengths(self.first, stop) for side in (corpus.source, corpus.target))
        for k in range(len(self)):
            own, grid = slice(*self.offsets[k : k + 2]), np.zeros((n[k], m[k]), np.float32)
            grid[tuple(self.links[own].T)] = self.probabilities[own]
            yield grid
