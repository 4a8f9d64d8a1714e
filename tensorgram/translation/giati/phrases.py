"""The phrases of one language, as a trie that is entered at a phrase's last word."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.translation.numbering import Ids, Keys, offsets_of, pair_keys

EMPTY = 0
_WORD_BITS = (1 << 32) - 1


@dataclass(frozen=True)
class Phrases:
    """A phrase is its first word and the phrase that remains. Every suffix is a phrase too."""

    words: list[str]
    keys: Keys  # [phrases], ascending: the remaining phrase paired with the first word
    lengths: Ids  # [phrases]

    def spell(self, phrases: NDArray[Any]) -> Side:
        """Each phrase as a sentence."""
        offsets = offsets_of(self.lengths[phrases])
        tokens, places = np.empty(offsets[-1], np.int32), offsets[:-1]
        while (going := phrases != EMPTY).any():
            keys, places = self.keys[phrases[going]], places[going]
            tokens[places] = keys & _WORD_BITS
            phrases, places = keys >> 32, places + 1
        return Side(self.words, tokens, offsets)

    def find(self, text: Side) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The last position and the phrase of every occurrence in a text that has these words."""
        lasts = np.arange(len(text.tokens))
        starts = np.repeat(text.offsets[:-1], text.lengths())
        phrases = np.full(len(lasts), EMPTY)
        found = [np.zeros((2, 0), np.int64)]
        while len(lasts):
            firsts = lasts - self.lengths[phrases]
            keys = pair_keys(phrases, text.tokens[firsts])
            phrases = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
            is_found = (self.keys[phrases] == keys) & (firsts >= starts[lasts])
            lasts, phrases = lasts[is_found], phrases[is_found]
            found.append(np.stack([lasts, phrases]))
        lasts, phrases = np.concatenate(found, axis=1)
        return lasts, phrases


def number_phrases(text: Side) -> tuple[Phrases, Ids]:
    """The trie of a text's sentences, and the phrase that each is. Lower words get lower ids."""
    lengths, stops = text.lengths(), text.offsets[1:]
    phrases, going = np.full(len(lengths), EMPTY, np.int32), np.arange(len(lengths))
    levels = [np.array([-1], np.int64)]
    for length in range(1, lengths.max() + 1):
        going = going[lengths[going] >= length]
        keys = pair_keys(phrases[going], text.tokens[stops[going] - length])
        distinct, ranks = np.unique(keys, return_inverse=True)
        phrases[going] = sum(map(len, levels)) + ranks
        levels.append(distinct)
    depths = np.repeat(np.arange(len(levels), dtype=np.int32), list(map(len, levels)))
    return Phrases(text.words, np.concatenate(levels), depths), phrases
