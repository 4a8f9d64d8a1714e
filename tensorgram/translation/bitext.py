"""Sentence pairs with their word links: what every translation model is learned from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.translation.numbering import offsets_of, word_ids


class Links(NamedTuple):
    """Pair k owns `points[offsets[k] : offsets[k + 1]]`, which are unique and in range."""

    offsets: NDArray[np.int64]  # [pairs + 1]
    points: NDArray[np.int32]  # [links, 2]: source and target position

    def pairs(self) -> NDArray[np.int64]:
        """The sentence pair that each link belongs to."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))


@dataclass(frozen=True)
class LinkedBitext:
    """No pair with links is longer than the aligner's limit of LONGEST_SENTENCE tokens a side."""

    source: Side
    target: Side
    links: Links

    def __len__(self) -> int:
        return len(self.links.offsets) - 1


def merge(bitexts: Sequence[LinkedBitext]) -> LinkedBitext:
    """One after another. Over one corpus, what the sets of links agree on then counts most."""
    if len(bitexts) == 1:
        return bitexts[0]
    counts = np.concatenate([np.diff(bitext.links.offsets) for bitext in bitexts])
    return LinkedBitext(
        _concatenate([bitext.source for bitext in bitexts]),
        _concatenate([bitext.target for bitext in bitexts]),
        Links(offsets_of(counts), np.concatenate([bitext.links.points for bitext in bitexts])),
    )


def _concatenate(sides: list[Side]) -> Side:
    words = list(dict.fromkeys(word for side in sides for word in side.words))
    tokens = np.concatenate([word_ids(side.words, words)[side.tokens] for side in sides])
    return Side(words, tokens, offsets_of(np.concatenate([side.lengths() for side in sides])))
