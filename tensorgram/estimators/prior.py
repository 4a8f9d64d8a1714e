"""Counts from outside the corpus, which training adds to its own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.cooccurrence import Keys
from tensorgram.identity import checksum


@dataclass(frozen=True)
class Prior:
    words: tuple[list[str], list[str]]
    frequencies: tuple[NDArray[np.int64], NDArray[np.int64]]
    keys: Keys
    links: NDArray[np.floating]
    #: For each direction, the jumps [widths] from a word, from START or from any RARE word.
    jumps: tuple[dict[str | int, NDArray[np.floating]], ...] = ({}, {})

    def fingerprint(self) -> str:
        return f"{checksum(self.keys, self.links, *self.frequencies):08x}"
