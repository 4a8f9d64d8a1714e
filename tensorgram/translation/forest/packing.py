"""Find each sentence's parses in a user's file by their words, and pack them into forests."""

import re
from array import array
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.moses import unescape
from tensorgram.corpus.corpus import Side
from tensorgram.corpus.text import normalise
from tensorgram.errors import TensorgramError
from tensorgram.translation.forest.forests import TOP, batches, forests_of, pruned
from tensorgram.translation.forest.penn import Node, Parse, read_parses
from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.numbering import ABSENT

UNPARSED = "?"  # labels the right-branching tree that stands in for a failed parse
_RESPELLED = {"-lrb-": "(", "-rrb-": ")", "-lsb-": "[", "-rsb-": "]", "-lcb-": "{", "-rcb-": "}"}
_RESPELLED |= {"``": '"', "''": '"', "`": "'", "\\/": "/", "\\*": "*"}
_RESPELLING = re.compile("|".join(map(re.escape, _RESPELLED)))
_WORST_SCORE = -500.0  # below a sentence's best, so that no probability rounds to 0


class Treebank:
    """The parses of the sentences of a text that have a length.

    With `allow_others` the file may also hold other sentences, such as those that an aligner
    skipped. `labels` start with the given ones.
    """

    def __init__(
        self,
        path: Path,
        text: Side,
        lengths: NDArray[np.int64],
        labels: Sequence[str] = (),
        allow_others: bool = False,
    ) -> None:
        self._text, self._lengths = text, lengths
        self._labels = {label: number for number, label in enumerate(labels)}
        words = [_plain(word) for word in text.words]
        by_words: dict[str, dict[bytes, float]] = {}
        self._trees: dict[int, dict[bytes, float]] = {}  # by sentence: each tree's score
        for sentence in np.flatnonzero(lengths).tolist():
            tokens = text.tokens[text.offsets[sentence] : text.offsets[sentence + 1]].tolist()
            key = " ".join([words[token] for token in tokens])
            self._trees[sentence] = by_words.setdefault(key, {})

        failures, stray, plain = 0, None, cache(_plain)
        for parse in read_parses(path):
            trees = by_words.get(" ".join(map(plain, parse.words)))
            if not parse.words:
                failures += 1
            elif trees is not None:
                trees.setdefault(self._coded(parse.nodes), parse.score)
            elif allow_others:
                stray = stray or parse
            else:
                raise TensorgramError(f"{path}, {_no_sentence(parse)}. {_REMEDY}")
        unparsed = [trees for trees in by_words.values() if not trees]
        if len(unparsed) > failures:
            raise self._too_few(path, len(unparsed) - failures, stray)
        for sentence, trees in self._trees.items():
            if not trees:
                trees[self._coded(_right_branching(int(lengths[sentence])))] = 0.0

    @property
    def labels(self) -> list[str]:
        return list(self._labels)

    def forests(self, nodes_per_word: int) -> Iterator[Hypergraph]:
        for sentences in batches(self._lengths):
            yield pruned(*self._packed(sentences.tolist()), nodes_per_word)

    def _coded(self, nodes: list[Node]) -> bytes:
        numbers = array("i")
        for label, start, stop in nodes:
            numbers.extend((self._labels.setdefault(label, len(self._labels)), start, stop))
        return numbers.tobytes()

    def _too_few(self, path: Path, count: int, stray: Parse | None) -> TensorgramError:
        first = next(sentence for sentence, trees in self._trees.items() if not trees)
        hint = f"; at {_no_sentence(stray)}" if stray else ""
        return TensorgramError(
            f"{path} lacks the trees of {count:,} sentence{'s' * (count != 1)}. The first without "
            f"one is sentence {first + 1:,}, {_quoted(self._text.sentence(first))}{hint}. {_REMEDY}"
        )

    def _packed(self, sentences: list[int]) -> tuple[Hypergraph, NDArray[np.float64]]:
        """An edge's score is its share of the probability of the trees that have its head."""
        rows, shares = [], []  # a row: its sentence, a width, a start, a label
        for sentence in sentences:
            origin, best = self._text.offsets[sentence], max(self._trees[sentence].values())
            for tree, score in self._trees[sentence].items():
                labels, starts, stops = np.frombuffer(tree, np.int32).reshape(-1, 3).T
                part = np.full((len(labels) + 1, 4), sentence)
                part[:-1, 1], part[:-1, 2], part[:-1, 3] = stops - starts, origin + starts, labels
                part[-1, 1:] = stops[-1] + 1, origin, TOP  # one wider, so that it comes last
                rows.append(part)
                shares.append(np.full(len(part), max(score - best, _WORST_SCORE)))
        table = np.concatenate(rows)
        nodes, ids = np.unique(table, axis=0, return_inverse=True)
        ids, before = ids.ravel(), np.arange(len(table)) - 1
        is_top, is_word = table[:, 3] == TOP, table[:, 1] == 1
        # A node's last child is the row before it, and a subtree of w words has 2w - 1 rows.
        left = np.where(is_top, before, before - 2 * table[before, 1] + 1)
        edges = np.column_stack([ids, ids[np.maximum(left, 0)], ids[before]])
        edges[is_word, 1] = edges[is_word | is_top, 2] = ABSENT
        edges, edge_of = np.unique(edges.astype(np.int32), axis=0, return_inverse=True)
        masses, heads = np.bincount(edge_of.ravel(), np.exp(np.concatenate(shares))), edges[:, 0]

        _, widths, starts, labels = nodes.T
        names = np.column_stack([labels, starts, starts + widths - (labels == TOP)])
        scores = np.log(masses / np.bincount(heads, masses)[heads])
        forests = forests_of(names.astype(np.int32), heads, edges[:, 1:])
        return forests, np.append(scores, np.zeros(len(sentences)))


_REMEDY = "Parse every sentence as the system tokenises it, and write (()) for a failed parse."


def _plain(word: str) -> str:
    """The same for a token and for what a parser makes of it."""
    return _RESPELLING.sub(lambda found: _RESPELLED[found[0]], unescape(normalise(word, True)))


def _right_branching(length: int) -> list[Node]:
    words = [(UNPARSED, start, start + 1) for start in range(length)]
    return words + [(UNPARSED, start, length) for start in range(length - 2, -1, -1)]


def _no_sentence(parse: Parse) -> str:
    return f"line {parse.line:,}: the tree's words, {_quoted(parse.words)}, are no source sentence"


def _quoted(words: list[str]) -> str:
    line = unescape(" ".join(words))
    return f'"{line}"' if len(line) <= 60 else f'"{line[:60]}..."'
