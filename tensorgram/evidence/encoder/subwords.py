"""Cut words into an encoder's subwords. Each word of the vocabulary is cut once."""

import unicodedata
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
    """The subwords of every word on one side of a corpus."""

    def __init__(self, tokenizer: "Tokenizer", side: Side) -> None:
        self.side = side
        unknown = {tokenizer.token_to_id(token) for token in _UNKNOWN}
        added = tokenizer.get_added_tokens_decoder().items()
        marks = {number: token.content for number, token in added if token.special}
        ids, counts, known = [np.empty(0, np.int32)], [], []
        for first in range(0, len(side.words), _WORDS_AT_ONCE):
            words = [word[:_MOST_LETTERS] for word in side.words[first : first + _WORDS_AT_ONCE]]
            cut = [_cut(tokenizer, word, marks) for word in words]
            ids.append(np.array([number for pieces in cut for number, _ in pieces], np.int32))
            for word, pieces in zip(words, cut, strict=True):
                unread = sum(letters for number, letters in pieces if number in unknown)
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


def _cut(tokenizer: "Tokenizer", word: str, marks: dict[int, str]) -> list[tuple[int, int]]:
    """Return the id of each of a word's subwords, and the number of letters that it stands for.

    `marks` are the encoder's own tokens, such as <s>. SentencePiece finds them in ordinary text,
    so they are cut in two and read as text.
    """
    text = f" {word}"  # the space tells a byte-level tokenizer that a word begins
    found, pieces = tokenizer.encode(text, add_special_tokens=False), []
    for number, (start, stop) in zip(found.ids, found.offsets, strict=True):
        mark = marks.get(number)
        if mark and mark in unicodedata.normalize("NFKC", text[start:stop]):
            parts = [*tokenizer.model.tokenize(mark[0]), *tokenizer.model.tokenize(mark[1:])]
            pieces += [(part.id, len(part.value)) for part in parts]
        else:
            pieces.append((number, stop - start))
    return pieces
