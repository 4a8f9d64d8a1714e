"""A hypergraph as a recursive transition network, in arrays.

Each node is a *cell*: an automaton over words and calls of other cells, with a path for each edge.
Paths share their prefixes. The nodes that only ever open the sentence, such as those of the glue
rules, are no cells but states of the root, so that their left recursion needs no copy and no stack.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.hypergraph.model import LogLinear
from tensorgram.translation.hypergraph.rules import Rules
from tensorgram.translation.numbering import (
    Ids,
    concatenated_ranges,
    number_keys,
    offsets_of,
    pair_keys,
)

EPSILON = 0  # word w has the label 1 + w, and calls follow the words
ARC = np.dtype([("label", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])


class Acceptor(NamedTuple):
    """Costs are negated scores, as in OpenFst's tropical semiring."""

    start: int
    offsets: NDArray[np.int64]  # [states + 1]: each state's arcs
    arcs: NDArray[np.void]
    finals: NDArray[np.float32]  # [states]: infinite if the state is not final


class Network(NamedTuple):
    """A cell starts in its first state and ends in its second. It calls only earlier cells."""

    whole: Acceptor  # starts in the root, which is the last cell
    cell_offsets: NDArray[np.int64]  # [cells + 1]: each cell's states
    first_call: int  # the label that calls cell 0

    @property
    def cell_count(self) -> int:
        return len(self.cell_offsets) - 1

    def cell(self, cell: int) -> Acceptor:
        first, stop = self.cell_offsets[cell : cell + 2]
        offsets = self.whole.offsets[first : stop + 1]
        arcs = self.whole.arcs[offsets[0] : offsets[-1]].copy()
        arcs["target"] -= first
        return Acceptor(0, offsets - offsets[0], arcs, self.whole.finals[first:stop])


def acceptor_of(
    start: int,
    sources: Ids,
    labels: Ids,
    costs: NDArray[np.floating],
    targets: Ids,
    finals: NDArray[np.float32],
) -> Acceptor:
    """From arcs in any order. Each state's are sorted by label, as composition needs them."""
    order = np.argsort(pair_keys(sources, labels), kind="stable")
    arcs = np.empty(len(order), ARC)
    arcs["label"] = arcs["output"] = labels[order]
    arcs["cost"], arcs["target"] = costs[order], targets[order]
    return Acceptor(start, offsets_of(np.bincount(sources, minlength=len(finals))), arcs, finals)


def network_of(graph: Hypergraph, model: LogLinear) -> Network:
    rules, heads, in_root = model.rules, graph.heads(), openers(graph, model.rules)
    cells = np.where(in_root, np.count_nonzero(~in_root), np.cumsum(~in_root) - 1)
    root, first_call = int(cells[-1]), 1 + len(rules.words)
    # Until they are sorted by cell, the states are: cell c's start, as c; the end of node n, as
    # root + 1 + n; those inside paths.
    ends = root + 1 + np.arange(graph.node_count)
    owners = [np.arange(root + 1), cells]

    lengths = rules.offsets[graph.rules + 1] - rules.offsets[graph.rules]
    symbols = rules.symbols[concatenated_ranges(rules.offsets[graph.rules], lengths)]
    calls = np.flatnonzero(symbols < 0)
    tails = np.zeros(len(symbols) + 1, np.int32)
    tails[calls] = graph.tails[np.repeat(graph.tail_offsets[:-1], lengths)[calls] + ~symbols[calls]]
    labels = np.append(symbols + 1, EPSILON)
    labels[calls] = first_call + cells[tails[calls]]

    places, stops = offsets_of(lengths)[:-1], np.cumsum(lengths)
    continues = (lengths > 0) & (labels[places] == first_call + root)
    states = np.where(continues, ends[tails[places]], cells[heads])
    places += continues
    arcs, count = [], root + 1 + graph.node_count
    while len(longer := np.flatnonzero(stops - places > 1)):
        ids, first = number_keys(pair_keys(states[longer], labels[places[longer]]))
        new, made = longer[first], count + np.arange(len(first))
        arcs.append((states[new], labels[places[new]], np.zeros(len(new)), made))
        owners.append(cells[heads[new]])
        states[longer], count = count + ids, count + len(first)
        places[longer] += 1
    last_labels = np.where(places < stops, labels[places], EPSILON)
    arcs.append((states, last_labels, -model.edge_scores(graph), ends[heads]))
    sources, labels, costs, targets = map(np.concatenate, zip(*arcs, strict=True))

    owner, rank = np.concatenate(owners), np.full(count, 2)
    rank[: root + 1], rank[ends[~in_root]], rank[ends[-1]] = 0, 1, 1
    numbers = np.empty(count, np.int32)
    numbers[np.lexsort((rank, owner))] = np.arange(count)
    cell_offsets, finals = offsets_of(np.bincount(owner)), np.full(count, np.inf, np.float32)
    finals[cell_offsets[:-1] + 1] = 0
    whole = acceptor_of(
        int(numbers[root]), numbers[sources], labels, costs, numbers[targets], finals
    )
    return Network(whole, cell_offsets, first_call)


def openers(graph: Hypergraph, rules: Rules) -> NDArray[np.bool_]:
    """The nodes whose words come first in every translation that has them. The goal is one."""
    edges = np.repeat(np.arange(len(graph.rules)), np.diff(graph.tail_offsets))
    places = np.arange(len(edges)) - graph.tail_offsets[edges]
    opens, heads = np.ones(graph.node_count, np.bool_), graph.heads()[edges]
    closed = graph.tails[rules.symbols[rules.offsets[graph.rules[edges]]] != ~places]
    while len(closed):
        opens[closed] = False
        closed = graph.tails[opens[graph.tails] & ~opens[heads]]
    return opens


def expansion_fits(graph: Hypergraph, rules: Rules, in_root: NDArray[np.bool_], limit: int) -> bool:
    """Whether all cells together keep to `limit` arcs, when each call is replaced by a copy."""
    heads, nodes = graph.heads(), graph.node_count
    own = np.bincount(heads, rules.offsets[graph.rules + 1] - rules.offsets[graph.rules] + 1, nodes)
    copied = ~in_root[graph.tails]
    callers, callees = np.repeat(heads, np.diff(graph.tail_offsets))[copied], graph.tails[copied]
    total, added = 0.0, own
    while added.any():  # one level of calls at a time
        total += added.sum()
        if total > limit:
            return False
        added = np.bincount(callers, added[callees], nodes)
    return True
