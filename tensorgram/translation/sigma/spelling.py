"""The target sides of a hypergraph's edges, and the words that can stand next to each other.

A *cell* is a word or a node. Words come first: BEGIN, END, then those that the graph has. Each
edge is a row of *steps*, one cell each. The goal's edges end with END, and BEGIN goes as low in the
graph as it can, so that the items of a sentence's first words need not remember how they start.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.hypergraph.graph import Hypergraph, Offsets
from tensorgram.translation.hypergraph.rules import Rules
from tensorgram.translation.numbering import ABSENT, Ids, concatenated_ranges, offsets_of

BEGIN, END, FIRST_WORD = range(3)
WordSets = NDArray[np.bool_]  # [rows, words]


class Spelling(NamedTuple):
    """The sets of words are exact if every node yields a word, and otherwise too large."""

    graph: Hypergraph
    words: Ids  # sorted: those from FIRST_WORD on, as indices into the rules' words
    starts: Offsets  # [edges]: each edge's steps
    stops: Offsets
    cells: Ids  # [steps]
    tail_places: Ids  # [steps]: which of the edge's tails it is; negative for a word
    firsts: WordSets  # [cells]: what each may start with
    before: WordSets  # [cells]: what may precede each
    after: WordSets  # [cells]: what may follow each

    def cells_of(self, words: Ids) -> Ids:
        """The cell of each of the rules' words, or ABSENT if the graph lacks it."""
        places = np.searchsorted(self.words, words)
        found = (places < len(self.words)) & (np.append(self.words, 0)[places] == words)
        return np.where(found, FIRST_WORD + places, ABSENT).astype(np.int32)


def spelled(graph: Hypergraph, rules: Rules) -> Spelling:
    """The graph is unbundled and not empty."""
    lengths = rules.offsets[graph.rules + 1] - rules.offsets[graph.rules]
    symbols = rules.symbols[concatenated_ranges(rules.offsets[graph.rules], lengths)]
    words = np.unique(symbols[symbols >= 0])
    word_count, is_tail = FIRST_WORD + len(words), symbols < 0
    inner = FIRST_WORD + np.searchsorted(words, symbols)
    tails = np.repeat(graph.tail_offsets[:-1], lengths)[is_tail] + ~symbols[is_tail]
    inner[is_tail] = word_count + graph.tails[tails]

    offsets = offsets_of(lengths + 2)  # with room for BEGIN and END
    starts, stops = offsets[:-1] + 1, offsets[1:] - 1
    cells, places = np.full(offsets[-1], END, np.int32), np.full(offsets[-1], ABSENT, np.int32)
    steps = concatenated_ranges(starts, lengths)
    cells[starts - 1], cells[steps], places[steps] = BEGIN, inner, ~symbols

    firsts, lasts, before, after = np.zeros((4, word_count + graph.node_count, word_count), bool)
    firsts[:word_count] = lasts[:word_count] = np.eye(word_count, dtype=bool)
    before[-1, BEGIN] = after[-1, END] = True
    _find_neighbours(graph.edge_offsets, starts, stops, cells, firsts, lasts, before, after)

    begins = before[:, BEGIN] & (before.sum(axis=1) == 1)
    begins[:word_count] = False
    starts -= begins[word_count + graph.heads()] & ~begins[cells[starts]]
    stops[graph.edge_offsets[-2] :] += 1
    return Spelling(graph, words, starts, stops, cells, places, firsts, before, after)


@kernel
def _find_neighbours(
    edge_offsets: Offsets,
    starts: Offsets,
    stops: Offsets,
    cells: Ids,
    firsts: WordSets,
    lasts: WordSets,
    before: WordSets,
    after: WordSets,
) -> None:
    nodes, words = len(edge_offsets) - 1, firsts.shape[1]
    for node in range(nodes):
        head = words + node
        for edge in range(edge_offsets[node], edge_offsets[node + 1]):
            if starts[edge] < stops[edge]:
                _include(firsts, head, firsts, cells[starts[edge]])
                _include(lasts, head, lasts, cells[stops[edge] - 1])
            else:
                for word in range(words):
                    firsts[head, word] = lasts[head, word] = True
    for node in range(nodes - 1, -1, -1):
        head = words + node
        for edge in range(edge_offsets[node], edge_offsets[node + 1]):
            for step in range(starts[edge], stops[edge]):
                if step == starts[edge]:
                    _include(before, cells[step], before, head)
                else:
                    _include(before, cells[step], lasts, cells[step - 1])
                if step == stops[edge] - 1:
                    _include(after, cells[step], after, head)
                else:
                    _include(after, cells[step], firsts, cells[step + 1])


@inline
def _include(sets: Any, row: int, others: Any, other: int) -> None:
    for word in range(sets.shape[1]):
        sets[row, word] |= others[other, word]
