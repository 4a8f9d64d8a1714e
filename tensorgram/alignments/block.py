"""The links of a run of consecutive pairs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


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
