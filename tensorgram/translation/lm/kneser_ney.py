"""Interpolated modified Kneser-Ney estimation (Chen and Goodman, 1998), without pruning."""

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.errors import TensorgramError
from tensorgram.translation.lm.model import BEGIN, END, NEVER, SPECIAL_WORDS, NgramModel
from tensorgram.translation.numbering import Ids, number_ngrams, offsets_of, word_ids

FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)


def estimate(text: Side, order: int = 5) -> NgramModel:
    padded = _pad(text)
    size = len(padded.words)
    # One entry a length; an n-gram's context and suffix are ids among those one word shorter.
    contexts, suffixes = [np.zeros(size, np.int32)], [np.zeros(size, np.int32)]
    last_words = [np.arange(size, dtype=np.int32)]
    counts = [np.bincount(padded.tokens, minlength=size)]
    shorter = padded.tokens
    for length, ngrams in enumerate(number_ngrams(padded, order), 1):
        if length == 1:
            continue
        contexts.append(shorter[ngrams.first])
        suffixes.append(shorter[ngrams.first + 1])
        last_words.append(padded.tokens[ngrams.first + length - 1])
        counts.append(np.bincount(ngrams.at[ngrams.at >= 0]))
        # Shorter n-grams count the distinct words before them; those that open a sentence have
        # none, and keep their frequency.
        predecessors = np.bincount(suffixes[-1], minlength=len(counts[-2]))
        counts[-2] = np.where(predecessors > 0, predecessors, counts[-2])
        shorter = ngrams.at
    counts[0][BEGIN] = 0

    lower = np.array([1 / (size - 1)])  # uniform over all words but <s>
    probabilities, backoffs = [np.zeros(1, np.float32)], []
    for count, context, suffix in zip(counts, contexts, suffixes, strict=True):
        lower, backoff = _interpolate(count, context, lower[suffix], len(lower))
        probabilities.append(np.log10(lower).astype(np.float32))
        backoffs.append(np.log10(backoff).astype(np.float32))
    probabilities[1][BEGIN] = NEVER
    backoffs[0][0] = 0
    offsets = offsets_of([len(level) for level in probabilities])
    contexts = [ids + np.int32(offset) for ids, offset in zip(contexts, offsets, strict=False)]
    root = np.zeros(1, np.int32)
    return NgramModel(
        padded.words,
        offsets,
        np.concatenate([root, *contexts]),
        np.concatenate([root, *last_words]),
        np.concatenate(probabilities),
        np.concatenate([*backoffs, np.zeros(len(lower), np.float32)]),
    )


def discounts(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    """What to take from counts of 0, 1, 2, and 3 or more; fixed amounts for a tiny text."""
    having = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    if having.all():
        count = np.arange(1, 4)
        ratio = having[0] / (having[0] + 2 * having[1])
        amounts = count - (count + 1) * ratio * having[1:] / having[:-1]
        if (amounts > 0).all():
            return np.concatenate([[0], amounts])
    return np.array(FALLBACK_DISCOUNTS)


def _interpolate(
    counts: NDArray[np.int64], contexts: Ids, lower: NDArray[np.float64], context_count: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The probability of each n-gram, and the share that each context leaves to shorter ones."""
    taken = discounts(counts)[np.minimum(counts, 3)]
    totals = np.bincount(contexts, counts, context_count)
    left = np.bincount(contexts, taken, context_count)
    backoffs = np.divide(left, totals, out=np.ones(context_count), where=totals > 0)
    return (counts - taken) / totals[contexts] + backoffs[contexts] * lower, backoffs


def _pad(text: Side) -> Side:
    """The text in the model's own ids, each sentence between <s> and </s>."""
    if len(text.tokens) == 0:
        raise TensorgramError("The language model's text is empty. Give at least one sentence.")
    if {"<s>", "</s>"} & set(text.words):
        raise TensorgramError("The language model's text holds <s> or </s>. Remove or escape them.")
    words = list(dict.fromkeys([*SPECIAL_WORDS, *text.words]))
    offsets = offsets_of(text.lengths() + 2)
    tokens = np.full(offsets[-1], -1, np.int32)
    tokens[offsets[:-1]] = BEGIN
    tokens[offsets[1:] - 1] = END
    tokens[tokens < 0] = word_ids(text.words, words)[text.tokens]
    return Side(words, tokens, offsets)
