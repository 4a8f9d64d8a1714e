"""Lexical weights of phrase pairs (Koehn et al., 2003), from their commonest inner links.

Inner links are an integer with bit `8 * word + given` for each link between a word of the weighted
phrase and a word of the phrase it is conditioned on.
"""

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import in_ranges, inline, kernel
from tensorgram.corpus.corpus import Side
from tensorgram.translation.numbering import Ids, build_index, pair_keys, probe
from tensorgram.translation.tables.lexical import NULL, LexicalTable

Inner = NDArray[np.int64]
Phrases = tuple[Ids, NDArray[np.int64], Ids]  # tokens, offsets, and the phrase of each pair


def transposed(inner: Inner) -> Inner:
    """The same links with the two sides exchanged."""
    bits = np.unpackbits(inner.astype("<i8").view(np.uint8), bitorder="little").reshape(-1, 8, 8)
    return np.packbits(bits.transpose(0, 2, 1).ravel(), bitorder="little").view("<i8")


@kernel
def commonest(pair_of: Ids, inner: Inner, counts: NDArray[np.int64], pairs: int) -> Inner:
    """Choose among each pair's variants of inner links; Moses takes the last of a tie."""
    best, best_counts = np.zeros(pairs, np.int64), np.zeros(pairs, np.int64)
    for variant, pair in enumerate(pair_of):
        lead = counts[variant] - best_counts[pair]
        if lead > 0 or lead == 0 and _sorts_after(inner[variant], best[pair]):
            best[pair], best_counts[pair] = inner[variant], counts[variant]
    return best


@inline
def _sorts_after(inner: int, other: int) -> bool:
    """Compare two sets of links as lists, word by word, of lists of positions."""
    while inner & 255 == other & 255 and inner != other:
        inner, other = inner >> 8, other >> 8
    inner, other = inner & 255, other & 255
    difference = (inner ^ other) & -(inner ^ other)
    if inner & difference:
        return other < difference
    return inner > difference


def lexical_weights(
    table: LexicalTable, phrases: Side, phrase_of: Ids, givens: Side, given_of: Ids, inner: Inner
) -> NDArray[np.float64]:
    """For each pair, the product over its phrase's words of their mean p(word | linked word)."""
    keys = pair_keys(table.word, table.given)
    lexicon = (build_index(keys), keys, table.probabilities)
    null = table.given_words.index(NULL)
    weights = np.ones(len(inner))

    def work(start: int, stop: int) -> None:
        _multiply(
            weights[start:stop],
            lexicon,
            null,
            (phrases.tokens, phrases.offsets, phrase_of[start:stop]),
            (givens.tokens, givens.offsets, given_of[start:stop]),
            inner[start:stop],
        )

    in_ranges(work, len(inner))
    return weights


@kernel
def _multiply(
    weights: NDArray[np.float64],
    lexicon: tuple[Ids, NDArray[np.int64], NDArray[np.float64]],
    null: int,
    phrases: Phrases,
    givens: Phrases,
    inner: Inner,
) -> None:
    index, keys, probabilities = lexicon
    tokens, offsets, phrase_of = phrases
    given_tokens, given_offsets, given_of = givens
    for pair in range(len(weights)):
        rows, given_start = inner[pair], given_offsets[given_of[pair]]
        for position in range(offsets[phrase_of[pair]], offsets[phrase_of[pair] + 1]):
            word = np.int64(tokens[position]) << 32
            total, links = 0.0, 0
            for given in range(8):
                if (rows >> given) & 1:
                    key = word | given_tokens[given_start + given]
                    total += probabilities[index[probe(index, keys, key)]]
                    links += 1
            if links == 0:
                total, links = probabilities[index[probe(index, keys, word | null)]], 1
            weights[pair] *= total / links
            rows >>= 8
