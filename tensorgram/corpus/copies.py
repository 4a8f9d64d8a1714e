"""Find the pairs whose target is an untranslated copy of the source, or nearly."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.corpus.spool import release

Ids = NDArray[np.int32]
Text = tuple[list[str], Ids, NDArray[np.int64]]  # a side's words, tokens and offsets
#: Of the longer side's words, the share that a near copy has on both. Only tokens with a letter
#: are words, and the punctuation at their ends does not count.
NEAR = 0.75
_NO_WORD = -1
_PAIRS_AT_ONCE = 1 << 17
_LETTER = re.compile(r"[^\W\d_]")


class Copy(IntEnum):
    NONE = 0
    NEAR = 1
    EXACT = 2  # the same tokens in the same order, but for case


def find_copies(source: Text, target: Text) -> NDArray[np.uint8]:
    spellings: dict[str, int] = {}
    cores: dict[str, int] = {}
    sides = []
    for words, tokens, offsets in (source, target):
        lower = [word.lower() for word in words]
        spelled = [spellings.setdefault(word, len(spellings)) for word in lower]
        found = [cores.setdefault(c, len(cores)) if c else _NO_WORD for c in map(_core, lower)]
        numbers = np.array(spelled, np.int32), np.array(found, np.int32)
        sides.append((*numbers, np.asarray(tokens), np.asarray(offsets)))
    copies = np.zeros(len(source[2]) - 1, np.uint8)
    counts = np.zeros(len(cores), np.int32)
    for first in range(0, len(copies), _PAIRS_AT_ONCE):
        _compare(sides[0], sides[1], counts, first, copies)
        release(*source[1:], *target[1:])
    return copies


def copied_words(tokens: Sequence[str], others: Sequence[str]) -> list[bool]:
    """Which of `tokens` are words that stand among `others` too, but for case and punctuation."""
    cores = {_core(other.lower()) for other in others} - {""}
    return [_core(token.lower()) in cores for token in tokens]


def _core(word: str) -> str:
    if word.isalpha():
        return word
    kept = [k for k, character in enumerate(word) if character.isalnum()]
    return word[kept[0] : kept[-1] + 1] if _LETTER.search(word) and kept else ""


@kernel
def _compare(
    source: tuple, target: tuple, counts: Ids, first: int, copies: NDArray[np.uint8]
) -> None:
    """`counts` is zero for every core before and after a pair."""
    (spelled, cores, tokens, offsets) = source
    (other_spelled, other_cores, other_tokens, other_offsets) = target
    for pair in range(first, min(first + _PAIRS_AT_ONCE, len(copies))):
        one = tokens[offsets[pair] : offsets[pair + 1]]
        other = other_tokens[other_offsets[pair] : other_offsets[pair + 1]]
        same = 0
        while same < min(len(one), len(other)) and spelled[one[same]] == other_spelled[other[same]]:
            same += 1
        if same == len(one) == len(other):
            copies[pair] = Copy.EXACT.value
        elif _shared(one, cores, other, other_cores, counts) >= NEAR:
            copies[pair] = Copy.NEAR.value


@inline
def _shared(one: Ids, cores: Ids, other: Ids, other_cores: Ids, counts: Ids) -> float:
    words = other_words = shared = 0
    for token in one:
        if cores[token] != _NO_WORD:
            counts[cores[token]] += 1
            words += 1
    for token in other:
        if other_cores[token] != _NO_WORD:
            other_words += 1
            if counts[other_cores[token]] > 0:
                counts[other_cores[token]] -= 1
                shared += 1
    for token in one:
        if cores[token] != _NO_WORD:
            counts[cores[token]] = 0
    return shared / max(words, other_words, 1)
