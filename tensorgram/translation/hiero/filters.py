"""Filters of hashes, which let extraction skip the rules that a text cannot use.

A filter also lets a few others through. They cost some time and change no result.
"""

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.corpus.corpus import Side
from tensorgram.translation.hiero.instances import (
    LONGEST_PHRASE,
    MOST_SYMBOLS,
    filter_bits,
    hash_of,
    spell,
)
from tensorgram.translation.numbering import Ids, home_slot, word_ids

Filter = NDArray[np.int64]
_WORDS_PER_TOKEN = 64


def source_filter(text: Side, vocabulary: list[str], span_limit: int) -> Filter:
    """Every source side that can match in the text."""
    tokens = word_ids(text.words, vocabulary, len(vocabulary))[text.tokens]
    wanted = np.zeros(_WORDS_PER_TOKEN * len(tokens) + 1, np.int64)
    _add_patterns(tokens, text.offsets, span_limit, wanted)
    return wanted


@kernel
def filter_of(codes: NDArray[np.int64]) -> Filter:
    wanted = np.zeros(len(codes) // 3 + 1, np.int64)
    for code in codes:
        wanted[home_slot(code, len(wanted))] |= filter_bits(code)
    return wanted


@kernel
def _add_patterns(tokens: Ids, offsets: NDArray[np.int64], span_limit: int, wanted: Filter) -> None:
    bounds, spelling = np.zeros((1, 6), np.int16), np.empty(LONGEST_PHRASE, np.int32)
    for sentence in range(len(offsets) - 1):
        for origin in range(offsets[sentence], offsets[sentence + 1]):
            for length in range(1, min(span_limit, offsets[sentence + 1] - origin) + 1):
                bounds[0, 1], bounds[0, 2], bounds[0, 4] = length, -1, -1
                if length <= LONGEST_PHRASE:
                    _add(wanted, hash_of(spelling, spell(tokens, origin, bounds, 0, spelling, 0)))
                _add_gapped(tokens, origin, bounds, spelling, wanted)


@inline
def _add_gapped(
    tokens: Ids, origin: int, bounds: NDArray[np.int16], spelling: Ids, wanted: Filter
) -> None:
    """A span's patterns, by how many words stand before, between and after the gaps."""
    length = bounds[0, 1]
    for before in range(min(MOST_SYMBOLS, length)):
        for after in range(min(MOST_SYMBOLS, length) - before):
            bounds[0, 2], bounds[0, 3], bounds[0, 4] = before, length - after, -1
            _add(wanted, hash_of(spelling, spell(tokens, origin, bounds, 0, spelling, 0)))
            for between in range(1, MOST_SYMBOLS - 1 - before - after):
                for middle in range(before + 1, length - after - between):
                    bounds[0, 3], bounds[0, 4] = middle, middle + between
                    bounds[0, 5] = length - after
                    _add(wanted, hash_of(spelling, spell(tokens, origin, bounds, 0, spelling, 0)))


@inline
def _add(wanted: Filter, code: int) -> None:
    wanted[home_slot(code, len(wanted))] |= filter_bits(code)
