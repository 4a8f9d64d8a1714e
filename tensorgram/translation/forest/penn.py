"""Read parses in Penn brackets, as the Berkeley and Stanford parsers write them.

Trees are made binary as they are read. A chain of single children becomes one node with the highest
label, and (A b c d) becomes (A b (@A c d)).
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tensorgram.corpus.text import read_lines
from tensorgram.errors import TensorgramError

_TOKEN = re.compile(r"[()]|[^ \t()]+")
_SCORE_COMMENT = re.compile(r"#.* score (\S+)\s*")
_SKIPPED = "SENTENCE_SKIPPED_OR_UNPARSABLE"
_WRAPPERS = ("", "ROOT", "TOP")
_EXAMPLE = "(S (NP (DT the) (NN cat)) (VP sleeps))"
Node = tuple[str, int, int]  # a label, a start and a stop


class Parse(NamedTuple):
    line: int
    score: float  # a log probability; 0 if there is none
    words: list[str]  # none if the parser failed
    nodes: list[Node]  # children before their parent, the left one first


class _Bracket:
    def __init__(self, start: int) -> None:
        self.label, self.start, self.has_word = "", start, False
        self.child_starts: list[int] = []


class _Reader:
    """Raises ValueError at a token that is out of place."""

    def __init__(self) -> None:
        self.open: list[_Bracket] = []
        self.score: float | None = None
        self.tree = Parse(0, 0.0, [], [])
        self._has_empty_bracket = False

    def read(self, line: str, number: int) -> Iterator[Parse]:
        if not self.open and line.startswith("#"):
            if comment := _SCORE_COMMENT.fullmatch(line):
                self.score = _score(comment[1])
            return
        for token in _TOKEN.findall(line):
            if token == "(":
                self._open(number)
            elif token == ")":
                self._close()
                if not self.open:
                    yield self.tree
            elif self.open:
                self._name(token)
            elif token == _SKIPPED:
                yield Parse(number, 0.0, [], [])
            elif self.score is not None:
                raise ValueError(f"expected a tree after the score, and found {token[:40]}")
            else:
                self.score = _score(token)

    def _open(self, number: int) -> None:
        if not self.open:
            self.tree = Parse(number, self.score or 0.0, [], [])
            self.score, self._has_empty_bracket = None, False
        elif self.open[-1].has_word:
            raise ValueError(f"{self.tree.words[-1][:40]} must be alone under its label")
        else:
            self.open[-1].child_starts.append(len(self.tree.words))
        self.open.append(_Bracket(len(self.tree.words)))

    def _name(self, token: str) -> None:
        bracket = self.open[-1]
        if bracket.child_starts or bracket.has_word:
            raise ValueError(f"{token[:40]} must be alone under its label")
        if bracket.label:
            bracket.has_word = True
            self.tree.words.append(token)
        else:
            bracket.label = token

    def _close(self) -> None:
        if not self.open:
            raise ValueError("a ) closes nothing")
        bracket, nodes, stop = self.open.pop(), self.tree.nodes, len(self.tree.words)
        label, children = bracket.label, bracket.child_starts
        if bracket.start == stop and label not in _WRAPPERS:
            raise ValueError(f"({label[:40]}) holds nothing")
        self._has_empty_bracket |= bracket.start == stop
        if self._has_empty_bracket:
            if stop:
                raise ValueError("a bracket holds nothing")
        elif len(children) != 1:
            if not label and self.open:
                raise ValueError("a bracket inside the tree has no label")
            label = label or "ROOT"
            nodes += [("@" + label, start, stop) for start in children[-2:0:-1]]
            nodes.append((label, bracket.start, stop))
        elif label not in _WRAPPERS:
            nodes[-1] = (label, bracket.start, stop)


def read_parses(path: Path) -> Iterator[Parse]:
    """A tree may go on over indented lines."""
    reader, number = _Reader(), 0
    try:
        for number, line in enumerate(read_lines(path), 1):
            if reader.open and line[:1] not in (" ", "\t"):
                break
            for parse in reader.read(line, number):
                if parse.words and not math.isfinite(parse.score):
                    raise ValueError("the score is not a finite number")
                yield parse
        if reader.open:
            number = reader.tree.line
            raise ValueError("a ( is not closed, on this line or on indented ones below it")
        if reader.score is not None:
            raise ValueError("the last score has no tree")
    except ValueError as error:
        raise TensorgramError(
            f"{path}, line {number:,}: {error}. A tree looks like {_EXAMPLE}, and a bracket that "
            "is a word is written -LRB- or -RRB-."
        ) from None


def _score(token: str) -> float:
    try:
        return float(token)
    except ValueError:
        raise ValueError(f"expected a tree or a score, and found {token[:40]}") from None
