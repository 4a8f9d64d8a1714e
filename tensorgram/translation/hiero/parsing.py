"""Parse the source with CYK+ (Chappelier and Rajman, 1998), which needs no binarised grammar.

A *dotted item* is a prefix of some source sides that has been matched from the current start: a
node of their trie, with a pointer back to the item before its last symbol. Starts go from right to
left, so all nodes inside a span exist when it is reached.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.corpus.corpus import Side
from tensorgram.errors import TensorgramError
from tensorgram.translation.hiero.features import COPY_FEATURES
from tensorgram.translation.hiero.grammar import Grammar
from tensorgram.translation.hypergraph.graph import Hypergraph, assemble
from tensorgram.translation.hypergraph.rules import Rule, concatenate, rules_of
from tensorgram.translation.numbering import (
    ABSENT,
    Ids,
    build_index,
    find_keys,
    number_keys,
    offsets_of,
    pair_keys,
    probe,
    word_ids,
)

GLUE_LABEL = "S"
MOST_EDGES = 2_000_000
_ROOT = 0
_PREFIX, _BEFORE, _TAIL, _GAPS, _STOP = range(5)  # the columns of a dotted item


class _Trie(NamedTuple):
    """Symbols are labels from 0, then words. The arc with key k leads to node 1 + its index."""

    table: Ids
    keys: NDArray[np.int64]
    group_offsets: NDArray[np.int64]  # [nodes + 1]: the groups whose source side ends at each
    groups: Ids
    heads: Ids  # [groups], in the grammar's order


class _Chart(NamedTuple):
    nodes: Ids  # [start, length, label]
    names: Ids  # [nodes, 3]
    dotted: Ids  # [items, 5]
    heads: Ids  # [edges]
    groups: Ids
    tail_offsets: NDArray[np.int64]
    tails: Ids
    sizes: NDArray[np.int64]  # of `names`, `dotted` and `heads`


class Parser:
    """Made for one text. `rules` are the grammar's, then the two glue rules, then copying rules.

    Glue joins spans of any label from left to right, and a word without a rule of its own is
    copied, so every sentence has a parse. The features of copying, and `more_features`, exist even
    if this text has no use for them, so that tuning keeps their weights to scale for other texts.
    """

    def __init__(
        self, grammar: Grammar, text: Side, span_limit: int, more_features: Sequence[str] = ()
    ) -> None:
        self.labels = [*grammar.labels, GLUE_LABEL]
        self._offsets, self._span_limit = text.offsets, span_limit
        self._trie, labels = _build_trie(grammar), len(grammar.labels)
        ids = word_ids(text.words, grammar.sources.words)
        symbols = np.where(ids == ABSENT, ids, ids + np.int32(labels))
        alone = 1 + find_keys(self._trie.keys, symbols.astype(np.int64))
        copied = np.flatnonzero(np.diff(self._trie.group_offsets)[alone] == 0)
        self._glue = grammar.rules.group_count
        copies = np.full(len(text.words), ABSENT, np.int32)
        copies[copied] = self._glue + 2 + np.arange(len(copied))
        self._symbols, self._copies = symbols[text.tokens], copies[text.tokens]
        unused = dict.fromkeys([*more_features, "glue", *COPY_FEATURES], 0.0)
        added = [Rule([0], unused), Rule([0, 1], {"glue": 1.0})]
        added += [Rule([text.words[word]], COPY_FEATURES) for word in copied]
        self.rules = concatenate([grammar.rules, rules_of([[rule] for rule in added])])
        gaps = offsets_of(grammar.sources.tokens < 0)[grammar.sources.offsets]
        self._most_tails = int(np.diff(gaps).max(initial=2))

    def __call__(self, sentence: int) -> Hypergraph:
        """The bundled hypergraph of a sentence that has words."""
        words = slice(*self._offsets[sentence : sentence + 2])
        symbols, copies = self._symbols[words], self._copies[words]
        shape = (len(symbols), min(len(symbols), self._span_limit) + 1, len(self.labels) - 1)
        room = 512 * len(symbols)
        while True:
            chart = _Chart(
                np.full(shape, ABSENT, np.int32),
                np.empty((room, 3), np.int32),
                np.empty((room, 5), np.int32),
                np.empty(room, np.int32),
                np.empty(room, np.int32),
                np.zeros(room + 1, np.int64),
                np.empty(room * self._most_tails, np.int32),
                np.zeros(3, np.int64),
            )
            _parse(self._trie, symbols, copies, self._glue, chart)
            if chart.sizes.max() < room:
                break
            if room >= MOST_EDGES:
                raise TensorgramError(
                    f"The rules match a line of {len(symbols):,} tokens in more than "
                    f"{MOST_EDGES:,} ways. Lower search.span_limit, or split the line."
                )
            room = min(4 * room, MOST_EDGES)
        nodes, _, edges = chart.sizes
        return assemble(
            chart.heads[:edges],
            chart.tail_offsets[: edges + 1],
            chart.tails,
            chart.groups[:edges],
            np.zeros((edges, 0), np.float32),
            chart.names[:nodes],
        )


def _build_trie(grammar: Grammar) -> _Trie:
    sources = grammar.sources
    symbols = np.where(sources.tokens < 0, ~sources.tokens, sources.tokens + len(grammar.labels))
    lengths = sources.lengths()
    ends, levels, count = np.zeros(len(lengths), np.int64), [np.zeros(0, np.int64)], 1
    for depth in range(lengths.max(initial=0)):
        longer = np.flatnonzero(lengths > depth)
        keys = pair_keys(ends[longer], symbols[sources.offsets[longer] + depth])
        ids, first = number_keys(keys)
        ends[longer] = count + ids
        levels.append(keys[first])
        count += len(first)
    keys = np.concatenate(levels)
    offsets = offsets_of(np.bincount(ends, minlength=count))
    groups = np.argsort(ends, kind="stable").astype(np.int32)
    return _Trie(build_index(keys), keys, offsets, groups, grammar.heads)


@kernel
def _parse(trie: _Trie, symbols: Ids, copies: Ids, glue: int, chart: _Chart) -> None:
    """Once a table is full its last row is overwritten, and the caller starts again."""
    length, longest, labels = len(symbols), chart.nodes.shape[1] - 1, chart.nodes.shape[2]
    for start in range(length - 1, -1, -1):
        if chart.sizes.max() >= len(chart.heads):
            return
        chart.sizes[1] = 1
        root = chart.dotted[0]
        root[_PREFIX], root[_GAPS], root[_STOP] = _ROOT, 0, start
        for stop in range(start + 1, min(length, start + longest) + 1):
            earlier = chart.sizes[1]
            for item in range(earlier):
                middle = chart.dotted[item, _STOP]
                if middle == stop - 1 and symbols[middle] != ABSENT:
                    _extend(trie, chart, item, symbols[middle], ABSENT, stop)
                if middle > start:
                    _extend_over_nodes(trie, chart, item, middle, stop)
            if chart.sizes[1] >= len(chart.heads):
                return
            for item in range(earlier, chart.sizes[1]):
                _complete(trie, chart, item, start, stop)
            if stop == start + 1 and copies[start] != ABSENT:
                _add_edge(chart, _node(chart, 0, start, stop), copies[start], 0)
            _extend_over_nodes(trie, chart, 0, start, stop)

    first_glued = chart.sizes[0]
    for stop in range(1, length + 1):
        head = _add_node(chart, labels, 0, stop)
        for start in range(max(0, stop - longest), stop):
            for label in range(labels):
                node = chart.nodes[start, stop - start, label]
                if node != ABSENT:
                    end = _add_edge(chart, head, glue + (start > 0), 1 + (start > 0))
                    chart.tails[end - 1] = node
                    if start > 0:
                        chart.tails[end - 2] = first_glued + start - 1


@inline
def _new_row(chart: Any, table: int) -> int:
    row = min(chart.sizes[table], len(chart.heads) - 1)
    chart.sizes[table] = row + 1
    return row


@inline
def _extend_over_nodes(trie: Any, chart: Any, item: int, middle: int, stop: int) -> None:
    for label in range(chart.nodes.shape[2]):
        node = chart.nodes[middle, stop - middle, label]
        if node != ABSENT:
            _extend(trie, chart, item, label, node, stop)


@inline
def _extend(trie: Any, chart: Any, item: int, symbol: int, tail: int, stop: int) -> None:
    dotted = chart.dotted
    arc = trie.table[probe(trie.table, trie.keys, (np.int64(dotted[item, _PREFIX]) << 32) | symbol)]
    if arc != ABSENT:
        row = _new_row(chart, 1)
        dotted[row, _PREFIX], dotted[row, _BEFORE], dotted[row, _TAIL] = arc + 1, item, tail
        dotted[row, _GAPS], dotted[row, _STOP] = dotted[item, _GAPS] + (tail != ABSENT), stop


@inline
def _complete(trie: Any, chart: Any, item: int, start: int, stop: int) -> None:
    prefix = chart.dotted[item, _PREFIX]
    for place in range(trie.group_offsets[prefix], trie.group_offsets[prefix + 1]):
        group, step = trie.groups[place], item
        head = _node(chart, trie.heads[group], start, stop)
        end = _add_edge(chart, head, group, chart.dotted[item, _GAPS])
        while step:
            if chart.dotted[step, _TAIL] != ABSENT:
                end -= 1
                chart.tails[end] = chart.dotted[step, _TAIL]
            step = chart.dotted[step, _BEFORE]


@inline
def _node(chart: Any, label: int, start: int, stop: int) -> int:
    if chart.nodes[start, stop - start, label] == ABSENT:
        chart.nodes[start, stop - start, label] = _add_node(chart, label, start, stop)
    return chart.nodes[start, stop - start, label]


@inline
def _add_node(chart: Any, label: int, start: int, stop: int) -> int:
    node = _new_row(chart, 0)
    chart.names[node, 0], chart.names[node, 1], chart.names[node, 2] = label, start, stop
    return node


@inline
def _add_edge(chart: Any, head: int, group: int, arity: int) -> int:
    """Returns where its tails end."""
    edge = _new_row(chart, 2)
    chart.heads[edge], chart.groups[edge] = head, group
    chart.tail_offsets[edge + 1] = chart.tail_offsets[edge] + arity
    return chart.tail_offsets[edge + 1]
