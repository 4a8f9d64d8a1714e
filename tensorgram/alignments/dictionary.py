"""Count the pairs of words that a run has linked, and write them as a table."""

from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.lines import Pieces
from tensorgram.alignments.tables import spreadsheet_cell
from tensorgram.corpus.cooccurrence import entry_keys, entry_words
from tensorgram.corpus.corpus import Corpus

#: Source word, target word, number of links, p(target|source), p(source|target).
Entry = tuple[str, str, float, float, float]
_ENTRIES_AT_ONCE = 1 << 16
# Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
_HEADER = "\ufeffsource\ttarget\tcount\tp(target|source)\tp(source|target)\n"
_NUMBERS = ("%.2f\t", "%.4g\t", "%.4g ")


class LinkTally:
    """Give it every block, then take the results. Memory follows the distinct pairs of words."""

    def __init__(self, corpus: Corpus) -> None:
        self._sides = corpus.source, corpus.target
        self._keys, self._counts = np.empty((2, 0), np.int64)
        self._waiting: list[np.ndarray] = []

    def add_block(self, block: AlignedBlock) -> None:
        pairs = slice(block.first, block.first + len(block))
        source, target = (
            side.tokens.take(np.repeat(side.offsets[pairs], np.diff(block.offsets)) + positions)
            for side, positions in zip(self._sides, block.links.T, strict=True)
        )
        self._waiting.append(entry_keys(source, target))
        if 4 * sum(map(len, self._waiting)) > len(self._keys):
            self._merge()

    def write(self, file: BinaryIO, returned: int) -> list[Entry]:
        """Write all pairs of words, frequent first, and return so many of the first."""
        words, numbers = self._columns()
        # Most numbers repeat, so each is formatted once, as each word is.
        texts = [[f"{spreadsheet_cell(word)}\t" for word in side.words] for side in self._sides]
        ids = list(words)
        for column, form in zip(numbers, _NUMBERS, strict=True):
            distinct, places = np.unique(column, return_inverse=True)
            texts.append([form % number for number in distinct.tolist()])
            ids.append(places)
        pieces = Pieces([text for column in texts for text in column])
        firsts = np.cumsum([0, *map(len, texts[:-1])])
        file.write(_HEADER.encode())
        for start in range(0, len(ids[0]), _ENTRIES_AT_ONCE):
            rows = np.stack([own[start : start + _ENTRIES_AT_ONCE] for own in ids], axis=1) + firsts
            file.write(pieces.lines(rows.ravel(), np.full(len(rows), len(ids))))
        source, target = (side.words for side in self._sides)
        first = zip(*(column[:returned].tolist() for column in (*words, *numbers)), strict=True)
        return [(source[i], target[j], count, one, other) for i, j, count, one, other in first]

    def _columns(self) -> tuple[tuple[NDArray[np.int64], ...], list[np.ndarray]]:
        """Return both words' numbers, then the links and their share of either word's."""
        self._merge()
        order = np.argsort(-self._counts, kind="stable")
        words, counts = entry_words(self._keys[order]), self._counts[order]
        return words, [counts, *(counts / np.bincount(side, counts)[side] for side in words)]

    def _merge(self) -> None:
        waiting, self._waiting = np.concatenate([self._keys[:0], *self._waiting]), []
        keys, counts = np.unique(waiting, return_counts=True)
        places = np.searchsorted(self._keys, keys)
        is_new = np.append(self._keys, -1)[places] != keys
        self._counts[places[~is_new]] += counts[~is_new]
        self._keys = np.insert(self._keys, places[is_new], keys[is_new])
        self._counts = np.insert(self._counts, places[is_new], counts[is_new])
