"""Runs of marked tokens, such as those that have no link, in one sentence or in many at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Stretches(NamedTuple):
    """Stretch k covers the tokens `starts[k] : stops[k]` of sentence `sentences[k]`."""

    sentences: NDArray[np.int64]
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]


def stretches(marked: ArrayLike, offsets: NDArray[np.int64] | None = None) -> Stretches:
    """The longest runs of true values, in order.

    Sentence k owns `marked[offsets[k] : offsets[k + 1]]`. Without `offsets`, all is one sentence.

    >>> [part.tolist() for part in stretches([True, True, False, True])[1:]]
    [[0, 3], [2, 4]]
    """
    marked = np.asarray(marked, bool)
    offsets = np.array([0, len(marked)]) if offsets is None else offsets
    # Whether a run goes on from token k - 1 to token k.
    goes_on = np.zeros(len(marked) + 1, bool)
    goes_on[1:-1] = marked[:-1] & marked[1:]
    goes_on[offsets] = False
    starts, lasts = np.flatnonzero(marked & ~goes_on[:-1]), np.flatnonzero(marked & ~goes_on[1:])
    sentences = np.searchsorted(offsets, starts, "right") - 1
    return Stretches(sentences, starts - offsets[sentences], lasts + 1 - offsets[sentences])


def best_link_probabilities(
    tokens: int, positions: ArrayLike, probabilities: ArrayLike
) -> NDArray[np.float32]:
    """For each of a side's tokens, the probability of its likeliest link, or 0 without one.

    `positions` holds each link's token on that side. So `stretches(result < 0.5)` are the
    stretches that have no good link.
    """
    best = np.zeros(tokens, np.float32)
    np.maximum.at(best, np.asarray(positions, np.int64), np.asarray(probabilities, np.float32))
    return best
