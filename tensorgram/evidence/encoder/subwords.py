"""Cut sentences into an encoder's subwords. Each word of the vocabulary is cut once.

An encoder has learned from text as people write it, without the spaces that tokenising adds. So a
run of words in a script without spaces is cut as one text, and a subword may span several words.
"""

import unicodedata
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.corpus.segmenting import is_unspaced
from tensorgram.evidence.word_shapes import word_shapes

if TYPE_CHECKING:
    from tokenizers import Tokenizer

NOBODY = -1
_UNKNOWN = ("<unk>", "[UNK]")
_SPACE = "\N{LOWER ONE EIGHTH BLOCK}"  # as SentencePiece writes it
_WORDS_AT_ONCE = 4096
#: Comparing subwords is quadratic. In a sentence of more, only each word's first ones are read.
_MOST_SUBWORDS = 4096
_MOST_LETTERS = 4 * _MOST_SUBWORDS
_LONGEST_RUN = 100  # letters; WordPiece takes a longer one for a single unknown word


class Sentence(NamedTuple):
    ids: NDArray[np.int32]
    #: Each subword's first and last token; NOBODY if the encoder cannot read that word.
    owners: NDArray[np.int64]


class _Piece(NamedTuple):
    id: int
    start: int  # of its letters in the text
    stop: int


class Subwords:
    """The subwords of one side of a corpus. Unless `as_written`, a space precedes every word."""

    def __init__(self, tokenizer: "Tokenizer", side: Side, as_written: bool) -> None:
        self.side, self._tokenizer = side, tokenizer
        self._unknown = {tokenizer.token_to_id(token) for token in _UNKNOWN}
        added = tokenizer.get_added_tokens_decoder().items()
        self._marks = {number: token.content for number, token in added if token.special}
        self._space = tokenizer.token_to_id(_SPACE) if as_written else None
        ids, counts, known = [np.empty(0, np.int32)], [], []
        for first in range(0, len(side.words), _WORDS_AT_ONCE):
            words = [word[:_MOST_LETTERS] for word in side.words[first : first + _WORDS_AT_ONCE]]
            cut = [self._cut(word) for word in words]
            ids.append(np.array([piece.id for pieces in cut for piece in pieces], np.int32))
            for word, pieces in zip(words, cut, strict=True):
                unread = sum(stop - start for k, start, stop in pieces if k in self._unknown)
                counts.append(len(pieces))
                known.append(len(pieces) > 0 and 2 * unread <= len(word))
        self._ids, self.counts = np.concatenate(ids), np.array(counts, np.int64)
        self._starts, self._known = np.cumsum(self.counts) - self.counts, np.array(known, bool)
        #: [words, 2]: whether a word is written without a space before it, and after it.
        self._joins = np.zeros((len(side.words), 2), bool)
        if as_written and side.words:
            self._joins[:] = [(_takes_no_space(w[0]), _takes_no_space(w[-1])) for w in side.words]
        self.shapes = word_shapes(side.words)

    def words(self, pair: int) -> NDArray[np.int32]:
        return self.side.tokens[self.side.offsets[pair] : self.side.offsets[pair + 1]]

    def sentence(self, pair: int) -> Sentence:
        words = self.words(pair)
        if self._joins[words].any():
            parts = [self._run(words[start:stop], start) for start, stop in self._runs(words)]
            whole = Sentence(*map(np.concatenate, zip(*parts, strict=True)))
            if len(whole.ids) <= _MOST_SUBWORDS:
                return whole
        return self._word_by_word(words, 0)

    def _word_by_word(self, words: NDArray[np.int32], first: int) -> Sentence:
        counts = self.counts[words]
        while counts.sum() > _MOST_SUBWORDS:
            counts = np.minimum(counts, counts.max() * 3 // 4)
        tokens = np.repeat(np.arange(len(words)), counts)
        places = np.arange(len(tokens)) + (self._starts[words] - counts.cumsum() + counts)[tokens]
        owners = np.where(self._known[words][tokens], first + tokens, NOBODY)
        return Sentence(self._ids[places], owners[:, None].repeat(2, axis=1))

    def _runs(self, words: NDArray[np.int32]) -> Iterator[tuple[int, int]]:
        """Yield the ranges of tokens that are written together. An unreadable word stands alone."""
        joins, known = self._joins[words], self._known[words]
        joined = (joins[:-1, 1] | joins[1:, 0]) & known[:-1] & known[1:]
        start = letters = 0
        for token, word in enumerate(words.tolist()):
            size = len(self.side.words[word])
            if token and (not joined[token - 1] or letters + size > _LONGEST_RUN):
                yield start, token
                start, letters = token, 0
            letters += size
        yield start, len(words)

    def _run(self, words: NDArray[np.int32], first: int) -> Sentence:
        """Cut words that are written together, of which the first is token number `first`."""
        if len(words) == 1:
            return self._word_by_word(words, first)
        texts = [self.side.words[word] for word in words.tolist()]
        ids, starts, stops = np.array(self._cut("".join(texts))).reshape(-1, 3).T
        ends = 1 + np.cumsum([len(text) for text in texts])  # past the space that `_cut` adds
        owners = np.searchsorted(
            ends, np.stack([starts, np.maximum(starts, stops - 1)], 1), "right"
        )
        if any(k in self._unknown for k in ids[owners[:, 0] < owners[:, 1]].tolist()):
            return self._word_by_word(words, first)
        return Sentence(ids.astype(np.int32), first + owners.clip(max=len(words) - 1))

    def _cut(self, word: str) -> list[_Piece]:
        """Return the subwords of a space and this word.

        SentencePiece finds the encoder's own marks, such as <s>, in ordinary text, so they are cut
        in two and read as text.
        """
        text = f" {word}"  # the space tells a byte-level tokenizer that a word begins
        found, pieces = self._tokenizer.encode(text, add_special_tokens=False), []
        for number, (start, stop) in zip(found.ids, found.offsets, strict=True):
            mark = self._marks.get(number)
            if mark and mark in unicodedata.normalize("NFKC", text[start:stop]):
                for half in (mark[0], mark[1:]):
                    for part in self._tokenizer.model.tokenize(half):
                        pieces.append(_Piece(part.id, start, start := start + len(part.value)))
            else:
                pieces.append(_Piece(number, start, stop))
        # A space is a subword by itself before punctuation that seldom follows one, as a comma.
        if len(pieces) > 1 and pieces[0].id == self._space and not word[0].isalnum():
            return pieces[1:]
        return pieces


def _takes_no_space(letter: str) -> bool:
    """Whether it is of a script without spaces, or such a script's wide punctuation or digit."""
    if letter.isascii():
        return False
    is_wide = unicodedata.east_asian_width(letter) in "WF"
    return is_unspaced(letter) or is_wide and unicodedata.category(letter)[0] in "PN"
