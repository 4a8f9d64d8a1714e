"""What tuning and testing ask of a decoder, whatever its model."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.numbering import Ids, offsets_of


class NBest(NamedTuple):
    """One sentence's distinct translations, best first. There is always one."""

    words: Ids  # all translations in a row, as indices into Decoder.output_words
    lengths: Ids  # [translations]
    features: NDArray[np.float32]  # [translations, features]
    scores: NDArray[np.float64]  # [translations]

    def spell(self, vocabulary: list[str]) -> list[list[str]]:
        words, offsets = self.words.tolist(), offsets_of(self.lengths).tolist()
        return [
            [vocabulary[word] for word in words[start:stop]]
            for start, stop in zip(offsets, offsets[1:], strict=False)
        ]


class Decoder(Protocol):
    """Made for one text, which it can decode again and again under different weights."""

    output_words: list[str]

    def __len__(self) -> int:
        """The number of sentences."""

    def decode(
        self, weights: NDArray[np.float64], count: int, advance: Callable[[int], object]
    ) -> list[NBest]:
        """Up to `count` translations of each sentence. `advance` is told of finished sentences."""
