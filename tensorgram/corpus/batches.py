"""Cut a corpus into shards of consecutive pairs, and shards into batches of similar lengths.

A cell is one source token with one target token of the same pair. Arrays over a shard's cells
hold its pairs in the shard's order, each row by row, with no padding.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Corpus, Side

SHARD_CELLS = 1 << 24  # per process
_DOUBLINGS = 2
#: Whether a batch of (n, m, pairs, real cells) is small enough. A single pair always is.
Fits = Callable[[int, int, int, int], bool]


@dataclass(frozen=True)
class Batch:
    corpus: Corpus
    pairs: NDArray[np.int64]
    lengths: NDArray[np.int64]  # [pairs, 2]
    cell_starts: NDArray[np.int64]  # [pairs + 1], within the shard

    def __len__(self) -> int:
        return len(self.pairs)

    def __getitem__(self, rows: slice) -> "Batch":
        start, stop, _ = rows.indices(len(self))
        starts = self.cell_starts[start : stop + 1]
        return Batch(self.corpus, self.pairs[rows], self.lengths[rows], starts)

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        n, m = self.lengths.max(axis=0, initial=0).tolist()
        return len(self), n, m

    @cached_property
    def source(self) -> NDArray[np.int32]:
        """Word ids [pairs, n], padded with each sentence's last word."""
        return self._padded(self.corpus.source, 0)

    @cached_property
    def target(self) -> NDArray[np.int32]:
        return self._padded(self.corpus.target, 1)

    def _padded(self, side: Side, axis: int) -> NDArray[np.int32]:
        starts = side.offsets[self.pairs][:, None]
        places = starts + np.arange(self.shape[1 + axis])
        np.minimum(places, starts + self.lengths[:, axis, None] - 1, out=places)
        return np.asarray(side.tokens).take(places)


@dataclass(frozen=True)
class Shard:
    """The pairs first..stop of a corpus, of which `own` are this process's, shortest first."""

    number: int
    first: int
    stop: int
    own: Batch

    @property
    def cell_count(self) -> int:
        return int(self.own.cell_starts[-1])

    def only(self, chosen: NDArray[np.bool_] | None) -> "Shard":
        """Return the shard without those of its own pairs that the corpus's flags leave out."""
        if chosen is None:
            return self
        rows = chosen[self.own.pairs]
        return replace(
            self, own=_packed(self.own.corpus, self.own.pairs[rows], self.own.lengths[rows])
        )

    def batches(self, fits: Fits) -> Iterator[Batch]:
        start = 0
        while start < len(self.own):
            stop = start + _rows_that_fit(self.own.lengths[start:], fits)
            yield self.own[start:stop]
            start = stop


def _packed(corpus: Corpus, pairs: NDArray[np.int64], lengths: NDArray[np.int64]) -> Batch:
    cell_starts = np.concatenate([[0], np.cumsum(lengths[:, 0] * lengths[:, 1])])
    return Batch(corpus, pairs, lengths, cell_starts)


def _rows_that_fit(lengths: NDArray[np.int64], fits: Fits) -> int:
    padded = np.maximum.accumulate(lengths[: 1 << 14])
    real = np.cumsum(lengths[: 1 << 14, 0] * lengths[: 1 << 14, 1])

    def too_large(last: int) -> bool:
        return not fits(int(padded[last, 0]), int(padded[last, 1]), last + 1, int(real[last]))

    return max(1, bisect_right(range(len(padded)), False, key=too_large))


def shards(
    corpus: Corpus, process: int = 0, processes: int = 1, start_small: bool = False
) -> Iterator[Shard]:
    """Processes take the sorted pairs in turn, so each gets the same mix of cheap and dear ones.

    Shards that `start_small` are learned from one by one, so they are the same for any processes.
    """
    first = number = 0
    while first < len(corpus):
        scale = min(1, 2 ** (min(number, 9) - _DOUBLINGS)) if start_small else processes
        ahead = min(first + int(scale * (1 << 17)), len(corpus))
        n, m = corpus.source.lengths(first, ahead), corpus.target.lengths(first, ahead)
        count = max(1, int(np.searchsorted(np.cumsum(n * m), scale * SHARD_CELLS, "right")))
        n, m = n[:count], m[:count]
        # Sorting by the longer side first keeps a batch's padding small on both axes.
        keys = [key.astype(np.uint16) for key in (m, n, np.maximum(n, m))]
        order = np.lexsort(keys)[process::processes]
        lengths = np.stack([n[order], m[order]], axis=1)
        yield Shard(number, first, first + count, _packed(corpus, first + order, lengths))
        corpus.release()
        first, number = first + count, number + 1
