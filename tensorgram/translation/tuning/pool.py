"""The translations of the tuning set that any round has found."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import kernel
from tensorgram.corpus.corpus import Side
from tensorgram.translation.decoding import NBest
from tensorgram.translation.numbering import number_keys, offsets_of
from tensorgram.translation.scoring.bleu import STATISTICS, bleu_scores
from tensorgram.translation.scoring.references import References


class Pool:
    """Sentence k owns the entries `offsets[k] : offsets[k + 1]`."""

    def __init__(
        self, references: Sequence[Side], output_words: list[str], feature_count: int
    ) -> None:
        self.references = References(references, output_words)
        self.offsets = np.zeros(len(self.references) + 1, np.int64)
        self.features = np.zeros((feature_count, 0), np.float32)  # [features, entries]
        self.statistics = np.zeros((0, STATISTICS), np.int32)
        self._keys = np.zeros(0, np.int64)

    def __len__(self) -> int:
        return len(self.statistics)

    def scores(self, weights: NDArray[np.float64]) -> NDArray[np.float64]:
        return _project(self.features, weights)

    def add(self, lists: Sequence[NBest]) -> float:
        """Keep what is new, and return the BLEU of the lists' first translations."""
        statistics = np.concatenate(
            [
                self.references.bleu_statistics(sentence, nbest.words, nbest.lengths)
                for sentence, nbest in enumerate(lists)
            ]
        )
        features = np.concatenate([nbest.features for nbest in lists])
        sizes = [len(nbest.lengths) for nbest in lists]
        sentences = np.arange(len(lists))
        owners = np.repeat(sentences, sizes)
        keys = np.concatenate([self._keys, _fingerprints(owners, features, statistics)])
        owners = np.concatenate([np.repeat(sentences, np.diff(self.offsets)), owners])
        kept = number_keys(keys)[1]
        kept = kept[np.argsort(owners[kept], kind="stable")]
        self._keys, self.offsets = keys[kept], offsets_of(np.bincount(owners[kept]))
        self.features = np.concatenate([self.features, features.T], axis=1).take(kept, axis=1)
        self.statistics = np.concatenate([self.statistics, statistics])[kept]
        return float(bleu_scores(statistics[offsets_of(sizes)[:-1]].sum(0, np.int64)[None])[0])


def _fingerprints(
    owners: NDArray[np.int64], features: NDArray[np.float32], statistics: NDArray[np.int32]
) -> NDArray[np.int64]:
    """A 63-bit hash of each entry."""
    keys = owners.astype(np.uint64)
    for column in (*features.view(np.uint32).T, *statistics.view(np.uint32).T):
        keys *= np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(32)
        keys += column
    return (keys & np.uint64(2**63 - 1)).astype(np.int64)


@kernel
def _project(features: NDArray[np.float32], direction: NDArray[np.float64]) -> NDArray[np.float64]:
    """`direction @ features` in double precision, a cache-sized block at a time."""
    entries, block = features.shape[1], 2048
    result = np.zeros(entries)
    for start in range(0, entries, block):
        sums = result[start : start + block]
        for feature, weight in enumerate(direction):
            if weight != 0:
                values = features[feature, start : start + block]
                for entry in range(len(sums)):
                    sums[entry] += weight * values[entry]
    return result
