"""A back-off n-gram model as plain arrays: what an ARPA file holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.numbering import Ids

SPECIAL_WORDS = ("<unk>", "<s>", "</s>")
UNKNOWN, BEGIN, END = range(3)
NEVER = -99.0  # the log10 probability that ARPA files give to what cannot occur


@dataclass(frozen=True)
class NgramModel:
    """N-grams of length n have the ids `offsets[n] : offsets[n + 1]`.

    Id 0 is the empty n-gram, and the unigram of word w is 1 + w.
    """

    words: list[str]  # SPECIAL_WORDS first
    offsets: NDArray[np.int64]  # [order + 2]
    contexts: Ids  # [n-grams]: the n-gram without its last word
    last_words: Ids  # [n-grams]
    probabilities: NDArray[np.float32]  # [n-grams], log10
    backoffs: NDArray[np.float32]  # [n-grams], log10

    @property
    def order(self) -> int:
        return len(self.offsets) - 2
