"""BLEU from per-sentence counts, compiled, for tuning and resampling.

The statistics of a translation are its matched 1- to 4-grams, all its 1- to 4-grams, and the
length of the reference that is nearest to its own. They add up over a corpus. Reported scores come
from sacreBLEU itself.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.numbering import ABSENT, Ids, probe

ORDER = 4
LENGTH, REFERENCE_LENGTH = ORDER, 2 * ORDER
STATISTICS = 2 * ORDER + 1


@inline
def bleu_of(totals: NDArray[Any]) -> float:
    """From 0 to 100. As in sacreBLEU, each further order without a match counts half as much."""
    if totals[0] == 0 or totals[2 * ORDER - 1] == 0:
        return 0.0
    product, stand_in = 1.0, 1.0
    for order in range(ORDER):
        if totals[order] == 0:
            stand_in /= 2
        product *= max(totals[order], stand_in) / totals[ORDER + order]
    brevity = math.exp(min(0.0, 1 - totals[REFERENCE_LENGTH] / totals[LENGTH]))
    return 100 * brevity * math.sqrt(math.sqrt(product))


@kernel
def bleu_scores(totals: NDArray[np.int64]) -> NDArray[np.float64]:
    """The score of each row of [corpora, STATISTICS]."""
    scores = np.empty(len(totals))
    for row in range(len(totals)):
        scores[row] = bleu_of(totals[row])
    return scores


@kernel
def bleu_statistics(
    words: Ids, lengths: Ids, references: Ids, offsets: NDArray[np.int64]
) -> NDArray[np.int32]:
    """[translations, STATISTICS] for translations given in a row. ABSENT words match nothing.

    Reference k is `references[offsets[k] : offsets[k + 1]]`.
    """
    table = np.full(4 * ORDER * len(references) + 1, ABSENT, np.int32)
    keys = np.empty(ORDER * len(references), np.int64)
    allowed = np.zeros(len(keys), np.int32)  # an n-gram's highest count in one reference
    distinct = 0
    for k in range(len(offsets) - 1):
        reference, seen = references[offsets[k] : offsets[k + 1]], np.zeros(len(keys), np.int32)
        for start in range(len(reference)):
            ngram = ABSENT
            for word in reference[start : start + ORDER]:
                key = ((ngram + 1) << 32) | word
                slot = probe(table, keys, key)
                if table[slot] == ABSENT:
                    table[slot], keys[distinct] = distinct, key
                    distinct += 1
                ngram = table[slot]
                seen[ngram] += 1
                allowed[ngram] = max(allowed[ngram], seen[ngram])
    statistics = np.zeros((len(lengths), STATISTICS), np.int32)
    first = 0
    for row, length in enumerate(lengths):
        left = allowed.copy()
        for start in range(length):
            ngram = ABSENT
            for order in range(min(ORDER, length - start)):
                ngram = table[
                    probe(table, keys, ((ngram + 1) << 32) | words[first + start + order])
                ]
                if ngram == ABSENT:
                    break
                left[ngram] -= 1
                statistics[row, order] += left[ngram] >= 0
        for order in range(ORDER):
            statistics[row, ORDER + order] = max(0, length - order)
        statistics[row, REFERENCE_LENGTH] = _nearest_length(offsets, length)
        first += length
    return statistics


@inline
def _nearest_length(offsets: NDArray[np.int64], length: int) -> int:
    """Of two as near, the shorter."""
    best = offsets[1] - offsets[0]
    for k in range(1, len(offsets) - 1):
        other = offsets[k + 1] - offsets[k]
        if (abs(other - length), other) < (abs(best - length), best):
            best = other
    return best
