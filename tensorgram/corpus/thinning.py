"""Choose the pairs of a very large corpus that are worth learning from.

A pair of common words only repeats what many others teach. So a pair's chance to be chosen falls
with the frequency of its rarest word.
"""

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import in_threads
from tensorgram.corpus.corpus import Corpus, Side
from tensorgram.corpus.spool import release

ENOUGH_TOKENS = 10  # of a word; a rarer one keeps all of its pairs
ENOUGH_PAIRS = 120_000  # are chosen at the least, evenly over the corpus
_PAIRS_AT_ONCE = 1 << 15
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly, with no period


def informative_pairs(corpus: Corpus) -> NDArray[np.bool_] | None:
    """Flag the chosen pairs. None stands for all."""
    if len(corpus) <= ENOUGH_PAIRS:
        return None
    source, target = in_threads(_chosen_by, (corpus.source, corpus.target))
    return source | target


def _chosen_by(side: Side) -> NDArray[np.bool_]:
    chosen = np.empty(len(side.offsets) - 1, np.bool_)
    chances = ENOUGH_TOKENS / side.frequencies().clip(min=1)
    chances = chances.clip(min=ENOUGH_PAIRS / len(chosen)).astype(np.float32)
    for first in range(0, len(chosen), _PAIRS_AT_ONCE):
        offsets = np.asarray(side.offsets[first : first + _PAIRS_AT_ONCE + 1])
        of_tokens = chances.take(side.tokens[offsets[0] : offsets[-1]])
        of_pairs = np.maximum.reduceat(of_tokens, offsets[:-1] - offsets[0])
        draws = np.arange(first, first + len(of_pairs)) * _GOLDEN % 1
        chosen[first : first + len(draws)] = draws < of_pairs
        release(side.tokens, side.offsets)
    return chosen
