"""Find the pairs that repeat an earlier one, and take them out of a corpus.

Training leaves each pair's own counts out of its evidence, but a second copy would put them back.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Corpus, Side
from tensorgram.corpus.spool import Spool

_PAIRS_AT_ONCE = 1 << 15


def first_occurrences(corpus: Corpus) -> NDArray[np.bool_]:
    """Whether each pair is new. Case and tokens of punctuation make no difference.

    Pairs are compared by a hash of 64 bits, so a hundred million of them hold a false match with a
    probability of 0.03%.
    """
    hashes, random = np.zeros(len(corpus), np.uint64), np.random.default_rng(0)
    for side in (corpus.source, corpus.target):
        forms = {"": 0}
        numbers = np.array(
            [forms.setdefault(_folded(word), len(forms)) for word in side.words], int
        )
        codes = random.integers(1, 1 << 64, len(forms), np.uint64)
        codes[0] = 0
        codes = codes[numbers]
        for first in range(0, len(corpus), _PAIRS_AT_ONCE):
            offsets = side.offsets[first : first + _PAIRS_AT_ONCE + 1]
            tokens = codes[side.tokens[offsets[0] : offsets[-1]]]
            hashes[first : first + _PAIRS_AT_ONCE] += _hashes(tokens, offsets - offsets[0])
            corpus.release()
    is_first = np.zeros(len(corpus), bool)
    is_first[np.unique(hashes, return_index=True)[1]] = True
    return is_first


def _folded(word: str) -> str:
    return word.casefold() if word.isalnum() or any(map(str.isalnum, word)) else ""


def _hashes(codes: NDArray[np.uint64], offsets: NDArray[np.int64]) -> NDArray[np.uint64]:
    """For each sentence, a sum over its nonzero codes, each mixed with its place among them."""
    counts = np.concatenate([[0], np.cumsum(codes != 0)])
    places = counts[1:] - np.repeat(counts[offsets[:-1]], np.diff(offsets))
    mixed = codes * (2 * places + 1).astype(np.uint64)
    return np.add.reduceat(mixed ^ (mixed >> np.uint64(29)), offsets[:-1])


def only(corpus: Corpus, wanted: NDArray[np.bool_], scratch: Path | None) -> Corpus:
    """The corpus of the wanted pairs, which keep their input lines. It lists none as skipped."""
    if wanted.all():
        return corpus

    def part_of(side: Side) -> Side:
        def pieces() -> Iterator[NDArray[np.int32]]:
            for first in range(0, len(corpus), _PAIRS_AT_ONCE):
                offsets = side.offsets[first : first + _PAIRS_AT_ONCE + 1]
                mask = np.repeat(wanted[first : first + _PAIRS_AT_ONCE], np.diff(offsets))
                yield side.tokens[offsets[0] : offsets[-1]][mask]
                corpus.release()

        is_used, tokens = np.zeros(len(side.words), bool), Spool(np.int32, scratch)
        for piece in pieces():
            is_used[piece] = True
        numbers = np.cumsum(is_used) - 1
        for piece in pieces():
            tokens.append(numbers[piece])
        offsets = np.concatenate([[0], np.cumsum(side.lengths()[wanted])])
        return Side(list(compress(side.words, is_used.tolist())), tokens.array(), offsets)

    return replace(
        corpus,
        source=part_of(corpus.source),
        target=part_of(corpus.target),
        cased=corpus.cased and (part_of(corpus.cased[0]), part_of(corpus.cased[1])),
        lines=corpus.lines[wanted],
        skipped=[],
    )
