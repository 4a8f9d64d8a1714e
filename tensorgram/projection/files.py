"""Read the annotated text, its translation, a reference and another aligner's links from files."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorgram.alignments.formats import read_links
from tensorgram.corpus.formats.sniffing import is_aside
from tensorgram.corpus.text import read_lines
from tensorgram.corpus.tokenising import Tokeniser
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress
from tensorgram.projection import conll
from tensorgram.projection.marks import Annotated
from tensorgram.projection.projecting import Links, Pair, pairs_of, parsed


@dataclass(frozen=True)
class AnnotatedFiles:
    kind: str
    source: str
    target: str
    encoding: str | None = None
    progress: Progress = SILENT

    def pairs(self, tokenisers: Sequence[Tokeniser | None]) -> list[Pair]:
        sources = self._annotated(self.source)
        targets = self._plain(self.target, len(sources))
        pairs = pairs_of(self.kind, _less_blank_end(sources, len(targets)), targets, tokenisers)
        self._warn_of_doubts(pairs)
        return pairs

    def references(self, path: str, pairs: list[Pair]) -> list[Annotated]:
        """Read the targets with their true annotations."""
        references = _less_blank_end(self._annotated(path), len(pairs))
        if len(references) != len(pairs):
            raise TensorgramError(
                f"{path} has {len(references):,} sentences and the source has "
                f"{len(pairs):,}. Give the target with its true annotations."
            )
        for number, (pair, reference) in enumerate(zip(pairs, references, strict=True), 1):
            if self.kind != "markup" and reference.text != pair.plain.text:
                raise TensorgramError(
                    f"Sentence {number:,} of {path} is not that of {self.target}. "
                    "Give the same text, with its true annotations."
                )
        return references

    def _warn_of_doubts(self, pairs: list[Pair]) -> None:
        if not any(pair.annotated.marks for pair in pairs):
            self.progress.warn(
                f"{self.source} has no annotations of the kind {self.kind}. Check the kind, and "
                'that records list theirs under "spans".'
            )
        for number, pair in enumerate(pairs if self.kind == "markup" else (), 1):
            if any(f"</{mark.label}>" in pair.plain.text for mark in pair.annotated.marks):
                self.progress.warn(
                    f"Line {number:,} of {self.target} has the source's tags already, and they "
                    "stay text. Give the translation without tags."
                )
                break

    def _read(self, path: str) -> list[str]:
        return list(read_lines(path, self.encoding, self.progress, composed=False))

    def _annotated(self, path: str) -> list[Annotated]:
        lines, kind = self._read(path), self.kind
        if not any(map(str.strip, lines)):
            raise TensorgramError(f"{path} is empty. Give the annotated text.")
        if kind == "conll":
            sentences = conll.read_tagged(lines, path)
            return parsed(kind, sentences, lambda k: f"{path}, sentence {k + 1}")
        if kind == "markup":
            return parsed(kind, lines, lambda k: f"{path}, line {k + 1}")
        numbers = [k for k, line in enumerate(lines) if not is_aside(line.encode())]
        return parsed(
            kind, (_json(lines[k]) for k in numbers), lambda k: f"{path}, line {numbers[k] + 1}"
        )

    def _plain(self, path: str, count: int) -> Sequence[Any]:
        lines = self._read(path)
        if self.kind == "conll":
            return conll.read_plain(lines, count, path)
        first = _json(next(filter(str.strip, lines), ""))
        if self.kind == "spans" and isinstance(first, dict):
            return [each.text for each in self._annotated(path)]
        while len(lines) > count and not lines[-1].strip():
            lines.pop()
        return lines


def given_links(path: str, pairs: list[Pair]) -> Iterator[Links]:
    """Read another aligner's links. A possible link has a probability of a half."""
    lines = read_links(path)
    if len(lines) < len(pairs) or any(line.possible for line in lines[len(pairs) :]):
        raise TensorgramError(
            f"{path} has links for {len(lines):,} pairs, and the text has {len(pairs):,}. "
            "Give a line for each."
        )
    for number, (pair, line) in enumerate(zip(pairs, lines, strict=False), 1):
        links = np.array(sorted(line.possible), np.int64).reshape(-1, 2)
        n, m = len(pair.source.words), len(pair.target.words)
        for i, j in links[(links >= (n, m)).any(1)][:1]:
            raise TensorgramError(
                f"{path}, line {number}: link {i}-{j} is outside a pair of {n} and {m} tokens. "
                "Links are 0-based, source first, between the tokens of the text without its tags."
            )
        yield links, np.array([1 if (i, j) in line.sure else 0.5 for i, j in links.tolist()])


def _less_blank_end(texts: list[Annotated], count: int) -> list[Annotated]:
    """Editors leave blank lines at the end of a file."""
    is_blank = not any(each.text.strip() or each.marks for each in texts[count:])
    return texts[:count] if is_blank else texts


def _json(line: str) -> Any:
    try:
        return json.loads(line, strict=False)
    except (ValueError, RecursionError):
        return None
