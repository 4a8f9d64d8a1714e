"""The phrase table and its reordering probabilities, whole or filtered to a text."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.numbering import (
    ABSENT,
    Ids,
    concatenated_ranges,
    extension_keys,
    find_keys,
    number_keys,
    number_ngrams,
    offsets_of,
    pair_keys,
    word_ids,
)
from tensorgram.translation.tables.extraction import MAX_PHRASE_LENGTH, extract
from tensorgram.translation.tables.lexical import LexicalTable
from tensorgram.translation.tables.lexical_weights import commonest, lexical_weights, transposed

REORDERING_SMOOTHING = 0.5


@dataclass(frozen=True)
class PhraseTable:
    """Phrase pairs in no particular order. f is the source phrase and e the target phrase."""

    sources: Side  # the distinct phrases, each as a sentence
    targets: Side
    source_of: Ids  # [pairs]
    target_of: Ids  # [pairs]
    scores: NDArray[np.float32]  # [pairs, 4]: p(f|e), lex(f|e), p(e|f), lex(e|f)
    reordering: NDArray[np.float64]  # [pairs, 6]: monotone, swap, other; previous phrase, then next
    counts: NDArray[np.float32]  # [pairs, 3]: c(e), c(f), c(f,e)
    inner: NDArray[np.int64]  # [pairs]: bit 8 * target + source for each link

    def __len__(self) -> int:
        return len(self.source_of)


def build_phrase_table(
    bitext: LinkedBitext,
    lexicons: tuple[LexicalTable, LexicalTable],
    only_for: Side | None = None,
    discount: float = 0.0,
) -> PhraseTable:
    """With `only_for`, keep the pairs whose source occurs in that text; their scores stay equal.

    `discount` is taken from each pair's count in p(f|e) and p(e|f), so that a pair seen once does
    not look certain (Foster et al., 2006).
    """
    source_grams = _Phrases(bitext.source, MAX_PHRASE_LENGTH, only_for)
    target_grams = _Phrases(bitext.target, MAX_PHRASE_LENGTH)
    found, target_counts = extract(bitext, source_grams.at, target_grams.at, target_grams.count)
    pair_of, first = number_keys(pair_keys(found["source"], found["target"]))
    sources, source_of = source_grams.spell(found["source"][first])
    targets, target_of = target_grams.spell(found["target"][first])
    del source_grams, target_grams

    joint = np.bincount(pair_of)
    of_target = target_counts[found["target"][first]]
    of_source = np.bincount(source_of, joint)[source_of]
    by_source, by_target = _commonest_links(pair_of, len(first), found["inner"])
    scores = np.empty((len(first), 4), np.float32)
    scores[:, 0] = (joint - discount) / of_target
    scores[:, 1] = lexical_weights(lexicons[0], sources, source_of, targets, target_of, by_source)
    scores[:, 2] = (joint - discount) / of_source
    scores[:, 3] = lexical_weights(lexicons[1], targets, target_of, sources, source_of, by_target)
    counts = np.stack([of_target, of_source, joint], axis=1, dtype=np.float32)
    reordering = _reordering(pair_of, joint, found)
    return PhraseTable(
        sources, targets, source_of, target_of, scores, reordering, counts, by_target
    )


def _commonest_links(
    pair_of: Ids, pairs: int, inner: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each pair's links by source word and by target word. A tie may fall differently in each."""
    shape_of, first_shapes = number_keys(np.ascontiguousarray(inner))
    variant_of, first = number_keys(pair_keys(pair_of, shape_of))
    counts, owners = np.bincount(variant_of), pair_of[first]
    by_source = transposed(inner[first_shapes])[shape_of[first]]
    return (
        commonest(owners, by_source, counts, pairs),
        commonest(owners, inner[first], counts, pairs),
    )


def _reordering(pair_of: Ids, joint: NDArray[np.int64], found: NDArray[Any]) -> NDArray[np.float64]:
    probabilities = np.empty((len(joint), 6))
    totals = joint + 3 * REORDERING_SMOOTHING
    for column in range(6):
        chosen = found["previous" if column < 3 else "next"] == column % 3
        counts = np.bincount(pair_of[chosen], minlength=len(joint))
        probabilities[:, column] = (counts + REORDERING_SMOOTHING) / totals
    return probabilities


class _Phrases:
    """Ids for the phrases of one side of the corpus: all, or those that another text has too."""

    def __init__(self, side: Side, longest: int, only_for: Side | None = None) -> None:
        self.words, self.tokens = side.words, side.tokens
        self.at = np.empty((len(side.tokens), longest), np.int32)
        levels: Iterator[tuple[Ids, Ids]]
        if only_for is None:
            levels = ((ngrams.at, ngrams.first) for ngrams in number_ngrams(side, longest))
        else:
            self.tokens = word_ids(only_for.words, side.words)[only_for.tokens]
            levels = _find_ngrams(Side(side.words, self.tokens, only_for.offsets), side, longest)
        starts = []
        self.count = 0
        for column, (at, first) in enumerate(levels):
            self.at[:, column] = np.where(at == ABSENT, ABSENT, at + self.count)
            starts.append(first)
            self.count += len(first)
        self.starts = np.concatenate(starts)
        self.ends_of_lengths = np.cumsum([len(first) for first in starts])

    def spell(self, phrases: Ids) -> tuple[Side, Ids]:
        """The words of the distinct phrases, and the index of each phrase among them."""
        indices, first = number_keys(phrases.astype(np.int64))
        lengths = np.searchsorted(self.ends_of_lengths, phrases[first], side="right") + 1
        positions = concatenated_ranges(self.starts[phrases[first]], lengths)
        return Side(self.words, self.tokens[positions], offsets_of(lengths)), indices


def _find_ngrams(wanted: Side, side: Side, longest: int) -> Iterator[tuple[Ids, Ids]]:
    """For each length, the n-gram of `wanted` at each position of `side`, and where each starts."""
    at = np.zeros(len(side.tokens), np.int32)
    for length, ngrams in enumerate(number_ngrams(wanted, longest), 1):
        at = find_keys(ngrams.keys, extension_keys(side, at, length))
        yield at, ngrams.first
