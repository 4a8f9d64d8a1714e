"""What tuning and testing ask of a decoder, whatever its model."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import in_threads
from tensorgram.corpus.corpus import Side
from tensorgram.translation.numbering import Ids, offsets_of

Result = TypeVar("Result")
_SENTENCES_PER_JOB = 8


class SourceText(NamedTuple):
    words: Side
    trees: Path | None = None  # the user's parses of it
    name: str = "The source"  # for errors


class NBest(NamedTuple):
    """One sentence's distinct translations, best first. There is always one."""

    words: Ids  # all translations in a row, as indices into Decoder.output_words
    lengths: Ids  # [translations]
    features: NDArray[np.float32]  # [translations, features]
    scores: NDArray[np.float64]  # [translations]
    #: The features past those above count uses. Each use is listed, as the feature's index.
    indicators: Ids | None = None
    indicator_counts: Ids | None = None  # [translations]

    @staticmethod
    def empty(features: int) -> "NBest":
        """The translation of a line without words."""
        none, zero = np.zeros(0, np.int32), np.zeros(1, np.int32)
        return NBest(none, zero, np.zeros((1, features), np.float32), np.zeros(1), none, zero)

    def spell(self, vocabulary: list[str]) -> list[list[str]]:
        words, offsets = self.words.tolist(), offsets_of(self.lengths).tolist()
        return [
            [vocabulary[word] for word in words[start:stop]]
            for start, stop in zip(offsets, offsets[1:], strict=False)
        ]


class Decoder(Protocol):
    """Made for one text, which it can decode again and again under different weights."""

    output_words: list[str]
    feature_names: tuple[str, ...]
    counts: dict[str, int]  # of events in the last decoding, for the run's metrics

    def __len__(self) -> int:
        """The number of sentences."""

    def decode(
        self, weights: NDArray[np.float64], count: int, advance: Callable[[int], object]
    ) -> list[NBest]:
        """Up to `count` translations of each sentence. `advance` is told of finished sentences."""


def decode_each(
    decode: Callable[[int], Result], sentences: int, advance: Callable[[int], object]
) -> list[Result]:
    """Call `decode` on each sentence's index, on every core."""

    def work(first: int) -> list[Result]:
        results = list(map(decode, range(first, min(first + _SENTENCES_PER_JOB, sentences))))
        advance(len(results))
        return results

    jobs = in_threads(work, range(0, sentences, _SENTENCES_PER_JOB))
    return [result for job in jobs for result in job]
