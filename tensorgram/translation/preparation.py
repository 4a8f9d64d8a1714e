"""Bring text into the form that a system was trained on, and its output back.

Inside a system every word is escaped as for Moses, so that raw and escaped text mean the same and
no word can pass for a table's separator or a language model's <s>.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

from tensorgram.alignments.moses import ESCAPE, escape_words
from tensorgram.corpus.corpus import Side
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.text import normalise, read_lines, split_tokens
from tensorgram.corpus.tokenising import Tokeniser
from tensorgram.progress import SILENT, Progress
from tensorgram.translation.numbering import number_words, word_ids

_NO_LENGTH_LIMIT = 1 << 30


def read_prepared(
    path: str | Path, preparation: Preparation, side: int, progress: Progress = SILENT
) -> Side:
    """Read a file of the source (0) or target (1) side into tokens, which are not yet escaped."""
    lines: Iterable[str] = read_lines(path, progress=progress)
    if preparation.languages is not None:
        tokeniser = Tokeniser(
            preparation.languages[side],
            _NO_LENGTH_LIMIT,
            preparation.tokenizer,
            preparation.revision,
        )
        lines = map(tokeniser.line, lines)
    text = number_words(map(split_tokens, lines))
    return _respelled(text, [normalise(word, preparation.lowercase) for word in text.words])


def escaped(text: Side) -> Side:
    return _respelled(text, escape_words(text.words))


def has_escapes(text: Side) -> bool:
    return any(map(ESCAPE.search, text.words))


def sentences_of(text: Side) -> list[list[str]]:
    return [text.sentence(line) for line in range(len(text.offsets) - 1)]


def _respelled(text: Side, spellings: Sequence[str]) -> Side:
    """Give the text a new spelling for each word, and merge the words that now look alike."""
    words = list(dict.fromkeys(spellings))
    return Side(words, word_ids(spellings, words)[text.tokens], text.offsets)
