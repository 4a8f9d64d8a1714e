"""The sentences of one side of all the documents, end to end, as numbers."""

import unicodedata
from array import array
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import regex
from numpy.typing import NDArray

from tensorgram.beads.sentence import Sentence
from tensorgram.corpus.segmenting import has_dictionary, segmented

_WITH_DICTIONARY = regex.compile(r"[\p{sc=Thai}\p{sc=Khmer}\p{sc=Lao}\p{sc=Myanmar}]{2}")
_TOKEN = regex.compile(
    r"\p{sc=Han}|\p{sc=Hiragana}+|[\p{sc=Katakana}ー]+|\d+"
    r"|[[\p{L}\p{M}\u200c\u200d]--[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]]+|[\p{P}\p{S}]",
    regex.V1,
)
_CLOSING = regex.compile(r"""(?r)([^\s\p{Pe}\p{Pf}\p{Pi}"'])([\s\p{Pe}\p{Pf}\p{Pi}"']*)$""")
_TERMINAL = regex.compile(r"[\p{Sentence_Terminal}…]")
_MARKS = ("?؟", "!", ":", ";؛", ",،、")
_STOP, _OTHER = len(_MARKS), len(_MARKS) + 1
#: An ending is a kind of last mark, and three answers: is there a closing quote or bracket, does
#: the next sentence start with a small letter, and does the paragraph end?
ENDINGS = (_OTHER + 1) * 8
#: Only so many characters of a sentence are compared, half of them from each end.
MOST_CHARACTERS = 2000


def tokens_of(word: str) -> list[str]:
    """Cut text without spaces into folded tokens. A Chinese character is a token by itself."""
    if word.isascii() and word.isalpha():
        return [word.lower()]
    if _WITH_DICTIONARY.search(word):
        word = segmented(word, has_dictionary())
    return _TOKEN.findall(unicodedata.normalize("NFKC", word).casefold())


def compared_part(text: str) -> str:
    half = MOST_CHARACTERS // 2
    return text if len(text) <= MOST_CHARACTERS else f"{text[:half]} {text[-half:]}"


class _Numbering(dict[str, list[int]]):
    """Maps text between spaces to the numbers of its tokens."""

    def __init__(self) -> None:
        self.words: dict[str, int] = {}

    def __missing__(self, text: str) -> list[int]:
        numbers = [self.words.setdefault(token, len(self.words)) for token in tokens_of(text)]
        if len(text) < 30:
            self[text] = numbers
        return numbers


class Side:
    """Sentence k has the tokens from offsets[k] to offsets[k + 1], as numbers into `words`."""

    def __init__(self, documents: Sequence[Sequence[Sentence]]) -> None:
        sentences = [sentence for document in documents for sentence in document]
        self.texts = [sentence.text for sentence in sentences]
        self.borders = np.cumsum([0, *map(len, documents)])
        self.documents = np.repeat(np.arange(len(documents)), np.diff(self.borders))
        numbering, tokens, offsets, letters = _Numbering(), array("i"), [0], []
        for text in self.texts:
            for word in compared_part(text).split():
                tokens.extend(numbering[word])
            offsets.append(len(tokens))
            letters.append(len(text) - text.count(" "))
        self.words = list(numbering.words)
        self.tokens, self.offsets = np.array(tokens, np.int32), np.array(offsets)
        self.letters = np.array(letters, np.float64)
        self.is_heading = np.array([sentence.is_heading for sentence in sentences])
        self.ends_paragraph = np.array([sentence.ends_paragraph for sentence in sentences])
        breaks = np.bincount(self.documents, self.ends_paragraph)
        #: By document: it is neither one paragraph, nor a paragraph for each sentence.
        self.has_paragraphs = (breaks > 1) & (breaks < 0.9 * np.diff(self.borders))
        self.is_fragmented = 2 * sum(s.is_fragment for s in sentences) > len(sentences)

    def __len__(self) -> int:
        return len(self.texts)

    def words_in(self, start: int, stop: int) -> list[str]:
        numbers = self.tokens[self.offsets[start] : self.offsets[stop]].tolist()
        return [self.words[number] for number in numbers]

    @cached_property
    def endings(self) -> NDArray[np.int64]:
        """How each sentence ends, as a number below ENDINGS."""
        kinds: dict[str, int] = {}
        found = []
        for text, following in zip(self.texts, [*self.texts[1:], ""], strict=True):
            if (tail := text[-4:]) not in kinds:
                kinds[tail] = _kind_of_end(tail)
            found.append(2 * kinds[tail] + following[:1].islower())
        return 2 * np.array(found) + self.ends_paragraph


def _kind_of_end(tail: str) -> int:
    match = _CLOSING.search(unicodedata.normalize("NFKC", tail))
    if not match:
        return 2 * _OTHER
    other = _STOP if _TERMINAL.match(match[1]) else _OTHER
    kind = next((kind for kind, marks in enumerate(_MARKS) if match[1] in marks), other)
    return 2 * kind + bool(match[2].strip())
