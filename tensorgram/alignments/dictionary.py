"""Count the pairs of words that a run has linked."""

from collections.abc import Iterator

import numpy as np

from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.tables import Entry
from tensorgram.corpus.corpus import Corpus

_ENTRIES_AT_ONCE = 1 << 16


class LinkTally:
    """Give it every block, then take the `entries`. Memory follows the distinct pairs of words."""

    def __init__(self, corpus: Corpus) -> None:
        self._sides = corpus.source, corpus.target
        self._keys, self._counts = np.empty((2, 0), np.int64)
        self._waiting: list[np.ndarray] = []

    def add_block(self, block: AlignedBlock) -> None:
        pairs = slice(block.first, block.first + len(block))
        source, target = (
            side.tokens[np.repeat(side.offsets[pairs], np.diff(block.offsets)) + positions]
            for side, positions in zip(self._sides, block.links.T, strict=True)
        )
        self._waiting.append(source.astype(np.int64) << 32 | target)
        if sum(map(len, self._waiting)) > len(self._keys):
            self._merge()

    def entries(self) -> Iterator[Entry]:
        """Yield each pair of words with its links and both their shares, frequent first."""
        self._merge()
        order = np.argsort(-self._counts, kind="stable")
        sides = self._keys >> 32, self._keys & 0xFFFFFFFF
        totals = [np.bincount(words, self._counts) for words in sides]
        for start in range(0, len(order), _ENTRIES_AT_ONCE):
            own = order[start : start + _ENTRIES_AT_ONCE]
            counts, source, target = self._counts[own], sides[0][own], sides[1][own]
            yield from zip(
                map(self._sides[0].words.__getitem__, source.tolist()),
                map(self._sides[1].words.__getitem__, target.tolist()),
                counts.tolist(),
                (counts / totals[0][source]).tolist(),
                (counts / totals[1][target]).tolist(),
                strict=True,
            )

    def _merge(self) -> None:
        new, counts = np.unique(
            np.concatenate([self._keys[:0], *self._waiting]), return_counts=True
        )
        self._keys, places = np.unique(np.concatenate([self._keys, new]), return_inverse=True)
        self._counts = np.bincount(places, np.concatenate([self._counts, counts])).astype(np.int64)
        self._waiting = []
