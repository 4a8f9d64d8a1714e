"""Cut words into an encoder's subwords. Each word of the vocabulary is cut once."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.evidence.word_shapes import word_shapes

if TYPE_CHECKING:
    from tokenizers import Tokenizer

NOBODY = -1
_UNKNOWN = ("<unk>", "[UNK]")
_WORDS_AT_ONCE = 4096
#: Comparing subwords is quadratic. In a sentence of more, only each word's first ones are read.
_MOST_SUBWORDS = 4096
_MOST_LETTERS = 4 * _MOST_SUBWORDS


class Sentence(NamedTuple):
    ids: NDArray[np.int32]
    owners: NDArray[np.int64]  # each subword's token; NOBODY if the encoder cannot read that word


class Subwords:
    """Of one side of a corpus."""

    def __init__(self, tokenizer: "Tokenizer", side: Side) -> None:
        self.side = side
        unknown = {tokenizer.token_to_id(token) for token in _UNKNOWN}
        ids, counts, known = [np.empty(0, np.int32)], [], []
        for first in range(0, len(side.words), _WORDS_AT_ONCE):
            words = [word[:_MOST_LETTERS] for word in side.words[first : first + _WORDS_AT_ONCE]]
            # The space tells a byte-level tokenizer that a word begins.
            cut = [tokenizer.encode(f" {word}", add_special_tokens=False) for word in words]
            ids.append(np.array([number for word in cut for number in word.ids], np.int32))
            for word, pieces in zip(words, cut, strict=True):
                spans = zip(pieces.ids, pieces.offsets, strict=True)
                unread = sum(stop - start for piece, (start, stop) in spans if piece in unknown)
                counts.append(len(pieces))
                known.append(len(pieces) > 0 and 2 * unread <= len(word))
        self._ids, self.counts = np.concatenate(ids), np.array(counts, np.int64)
        self._starts, self._known = np.cumsum(self.counts) - self.counts, np.array(known, bool)
        self.shapes = word_shapes(side.words)

    def sentence(self, pair: int) -> Sentence:
        words = self.side.tokens[self.side.offsets[pair] : self.side.offsets[pair + 1]]
        counts = self.counts[words]
        while counts.sum() > _MOST_SUBWORDS:
            counts = np.minimum(counts, counts.max() * 3 // 4)
        tokens = np.repeat(np.arange(len(words)), counts)
        places = np.arange(len(tokens)) + (self._starts[words] - counts.cumsum() + counts)[tokens]
        return Sentence(self._ids[places], np.where(self._known[words][tokens], tokens, NOBODY))
