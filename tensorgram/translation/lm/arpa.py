"""Read and write language models in the ARPA text format."""

import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.text import read_lines, split_tokens
from tensorgram.errors import TensorgramError
from tensorgram.translation import writing
from tensorgram.translation.lm.model import NEVER, SPECIAL_WORDS, UNKNOWN, NgramModel
from tensorgram.translation.numbering import Ids, find_keys, number_keys, offsets_of, pair_keys

MISSING_UNKNOWN = -100.0  # log10 p(<unk>) of a closed-vocabulary model, as in KenLM
_COUNT = re.compile(r"ngram ([0-9]{1,2}) ?= ?([0-9]{1,12})")


def write_arpa(file: BinaryIO, model: NgramModel) -> None:
    counts = "".join(f"ngram {n}={size}\n" for n, size in enumerate(np.diff(model.offsets)) if n)
    file.write(f"\\data\\\n{counts}".encode())
    for length in range(1, model.order + 1):
        file.write(f"\n\\{length}-grams:\n".encode())
        first, stop = model.offsets[length : length + 2]
        for start in range(first, stop, writing.LINES_PER_WRITE):
            ngrams = np.arange(start, min(start + writing.LINES_PER_WRITE, stop))
            file.write(writing.join(_fields(model, ngrams, length)))
    file.write(b"\n\\end\\\n")


def _fields(model: NgramModel, ngrams: NDArray[np.int64], length: int) -> list[writing.Field]:
    columns, prefixes, ones = [], ngrams.astype(np.int32), np.ones(len(ngrams), np.int32)
    for _ in range(length):
        columns.append(writing.words(model.words, model.last_words[prefixes], ones))
        prefixes = model.contexts[prefixes]
    columns[0] = columns[0]._replace(pieces=[word[:-1] + "\t" for word in columns[0].pieces])
    fields = [writing.numbers(model.probabilities[ngrams], "%.8g\t"), *reversed(columns)]
    if length < model.order:
        fields.append(writing.numbers(model.backoffs[ngrams], "%.8g "))
    return fields


class _Section(NamedTuple):
    lines: NDArray[np.int64]  # [n-grams]
    words: Ids  # [n-grams, length]
    weights: NDArray[np.float32]  # [n-grams, 2]: probability and back-off


def read_arpa(path: str | Path) -> NgramModel:
    reader = _Reader(path)
    sections = [reader.section(n, size) for n, size in enumerate(reader.header(), 1)]
    reader.expect("\\end\\")
    reader.refuse_repeats(sections[0], sections[0].words[:, 0].astype(np.int64))
    words = np.arange(len(reader.vocabulary), dtype=np.int32)
    unigrams = np.zeros((len(words), 2), np.float32)
    unigrams[:, 0] = NEVER
    unigrams[UNKNOWN, 0] = MISSING_UNKNOWN
    unigrams[sections[0].words[:, 0]] = sections[0].weights

    root = np.zeros(1, np.int32)
    offsets = offsets_of([1, len(words), *(len(section.lines) for section in sections[1:])])
    contexts, last_words = [root, np.zeros_like(words)], [root, words]
    keys: list[NDArray[np.int64]] = []  # of the bigrams, the trigrams and so on
    for length, section in enumerate(sections[1:], 2):
        prefixes = section.words[:, 0]
        for position, known in enumerate(keys, 1):
            prefixes = find_keys(known, pair_keys(prefixes, section.words[:, position]))
        if (prefixes < 0).any():
            raise reader.error(
                "this n-gram's context is not among the shorter n-grams",
                section.lines[prefixes.argmin()],
            )
        keys.append(pair_keys(prefixes, section.words[:, -1]))
        reader.refuse_repeats(section, keys[-1])
        contexts.append(prefixes + np.int32(offsets[length - 1]))
        last_words.append(section.words[:, -1])
    weights = np.concatenate([unigrams[:1] * 0, unigrams, *(part.weights for part in sections[1:])])
    return NgramModel(
        list(reader.vocabulary),
        offsets,
        np.concatenate(contexts),
        np.concatenate(last_words),
        weights[:, 0].copy(),
        weights[:, 1].copy(),
    )


class _Reader:
    """Steps through the lines that are not blank. `fields` is empty at the end of the file."""

    def __init__(self, path: str | Path) -> None:
        self.path = path
        self.vocabulary = {word: index for index, word in enumerate(SPECIAL_WORDS)}
        self.rows: Iterator[tuple[int, list[str]]] = (
            row for row in enumerate(map(split_tokens, read_lines(path)), 1) if row[1]
        )
        self.line, self.fields = next(self.rows, (1, []))

    def step(self) -> None:
        self.line, self.fields = next(self.rows, (self.line, []))

    def error(self, problem: str, line: int | None = None) -> TensorgramError:
        return TensorgramError(
            f"{self.path}, line {line or self.line}: {problem}. Give a complete ARPA file."
        )

    def expect(self, mark: str) -> None:
        if self.fields != [mark]:
            found = repr(" ".join(self.fields)[:40]) if self.fields else "the end of the file"
            raise self.error(f"expected {mark} but found {found}")
        self.step()

    def header(self) -> list[int]:
        while self.fields and self.fields[0].startswith("#"):
            self.step()
        self.expect("\\data\\")
        sizes: list[int] = []
        while not sizes or self.fields[:1] == ["ngram"]:
            match = _COUNT.fullmatch(" ".join(self.fields))
            if match is None or int(match[1]) != len(sizes) + 1:
                raise self.error(f"expected ngram {len(sizes) + 1}=COUNT")
            sizes.append(int(match[2]))
            self.step()
        return sizes

    def section(self, length: int, size: int) -> _Section:
        self.expect(f"\\{length}-grams:")
        lines, words, weights = array("q"), array("i"), array("f")
        for done in range(size):
            if not self.fields or self.fields[0].startswith("\\"):
                raise self.error(f"the {length}-grams end after {done:,} of {size:,}")
            weights.extend(self._weights(length))
            if "<UNK>" in self.fields:
                self.fields = ["<unk>" if field == "<UNK>" else field for field in self.fields]
            if length == 1:
                self.vocabulary.setdefault(self.fields[1], len(self.vocabulary))
            try:
                words.extend(map(self.vocabulary.__getitem__, self.fields[1 : length + 1]))
            except KeyError as word:
                raise self.error(f"the word {word.args[0][:40]!r} has no unigram") from None
            lines.append(self.line)
            self.step()
        return _Section(
            np.array(lines), np.array(words).reshape(-1, length), np.array(weights).reshape(-1, 2)
        )

    def _weights(self, length: int) -> tuple[float, float]:
        try:
            probability = float(self.fields[0])
            backoff = float(self.fields[-1]) if len(self.fields) == length + 2 else 0.0
        except ValueError:
            probability = backoff = math.nan
        if not (0 < len(self.fields) - length <= 2 and probability <= 0 and backoff < -NEVER):
            raise self.error(
                f"expected a log10 probability, a {length}-gram and an optional back-off weight"
            )
        return max(probability, MISSING_UNKNOWN), max(backoff, MISSING_UNKNOWN)

    def refuse_repeats(self, section: _Section, keys: NDArray[np.int64]) -> None:
        repeats = np.flatnonzero(number_keys(keys)[0] != np.arange(len(keys)))
        if len(repeats):
            raise self.error("this n-gram is listed twice", section.lines[repeats[0]])
