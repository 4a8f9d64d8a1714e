"""Word classes by the exchange algorithm, which climbs the likelihood of a class bigram model."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.corpus.corpus import Side
from tensorgram.translation.numbering import ABSENT, Ids, offsets_of, pair_keys, word_ids

_MOST_SWEEPS = 20
_LONGEST_ENDING = 4
Counts = NDArray[np.float64]


class _Neighbours(NamedTuple):
    """Word w has `words[offsets[w] : offsets[w + 1]]` on one side of it, itself apart."""

    offsets: NDArray[np.int64]
    words: Ids
    counts: Counts


def cluster(text: Side, count: int) -> Ids:
    """Each word's class. The edge of a sentence is one more word, alone in one more class."""
    edge = len(text.words)
    tokens = np.insert(text.tokens, np.unique(text.offsets), edge)
    keys, counts = np.unique(pair_keys(tokens[:-1], tokens[1:]), return_counts=True)
    left, right = (keys >> 32).astype(np.int32), keys.astype(np.int32)
    frequencies = np.bincount(left, counts, edge + 1)
    order = np.argsort(-frequencies[:edge], kind="stable")
    classes = np.full(edge + 1, count, np.int32)
    classes[order] = np.minimum(np.arange(edge), count - 1)

    def neighbours(own: Ids, other: Ids) -> _Neighbours:
        kept = np.flatnonzero(own != other)
        kept = kept[np.argsort(own[kept], kind="stable")]
        offsets = offsets_of(np.bincount(own[kept], minlength=edge + 1))
        return _Neighbours(offsets, other[kept], counts[kept].astype(np.float64))

    sides = neighbours(left, right), neighbours(right, left)
    repeats = np.bincount(left, counts * (left == right), edge + 1)
    bigrams = np.zeros((count + 1, count + 1))
    np.add.at(bigrams, (classes[left], classes[right]), counts)
    sizes = bigrams.sum(axis=1)
    for _ in range(_MOST_SWEEPS):
        if not _sweep(order, sides, frequencies, repeats, classes, bigrams, sizes):
            break
    return classes[:edge]


def classes_of(words: Sequence[str], known: Sequence[str], classes: Ids) -> Ids:
    """An unknown word takes the commonest class of the words that share its longest ending."""
    ids = word_ids(words, known)
    found, unknown = classes[ids], np.flatnonzero(ids == ABSENT).tolist()
    wanted = {ending for word in unknown for ending in _endings(words[word])}
    votes: dict[str, Counter[int]] = defaultdict(Counter)
    for word, its_class in zip(known, classes.tolist(), strict=True):
        for ending in wanted.intersection(_endings(word)):
            votes[ending][its_class] += 1
    for index in unknown:
        ending = next(ending for ending in _endings(words[index]) if ending in votes)
        found[index] = votes[ending].most_common(1)[0][0]
    return found


def _endings(word: str) -> list[str]:
    """From the longest to the empty one."""
    return [word[start:] for start in range(max(0, len(word) - _LONGEST_ENDING), len(word) + 1)]


@kernel
def _sweep(
    order: NDArray[np.int64],
    sides: tuple[_Neighbours, _Neighbours],
    frequencies: Counts,
    repeats: Counts,
    classes: Ids,
    bigrams: Counts,
    sizes: Counts,
) -> int:
    """Move each word to its best class, and count those that moved."""
    moved, near = 0, np.zeros((2, len(sizes)))  # the classes after a word, and before it
    for word in order:
        for side in range(2):
            for other in range(len(sizes)):
                near[side, other] = 0.0
            for place in range(sides[side].offsets[word], sides[side].offsets[word + 1]):
                near[side, classes[sides[side].words[place]]] += sides[side].counts[place]
        _add(bigrams, sizes, classes[word], near, repeats[word], frequencies[word], -1.0)
        best, best_gain = 0, -np.inf
        for own in range(len(sizes) - 1):
            gain = _growth(bigrams[own, own], near[0, own] + near[1, own] + repeats[word])
            gain -= 2 * _growth(sizes[own], frequencies[word])
            for other in range(len(sizes)):
                if other != own:
                    gain += _growth(bigrams[own, other], near[0, other])
                    gain += _growth(bigrams[other, own], near[1, other])
            if gain > best_gain:
                best, best_gain = own, gain
        _add(bigrams, sizes, best, near, repeats[word], frequencies[word], 1.0)
        moved += best != classes[word]
        classes[word] = best
    return moved


@inline
def _add(
    bigrams: Any, sizes: Any, own: int, near: Any, repeats: float, frequency: float, sign: float
) -> None:
    for other in range(len(sizes)):
        bigrams[own, other] += sign * near[0, other]
        bigrams[other, own] += sign * near[1, other]
    bigrams[own, own] += sign * repeats
    sizes[own] += sign * frequency


@inline
def _growth(count: float, added: float) -> float:
    """Of n ln n."""
    if added == 0:
        return 0.0
    return (count + added) * np.log(count + added) - count * np.log(max(count, 1.0))
