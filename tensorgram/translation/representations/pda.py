"""Translations as a pushdown automaton, as in HiPDT (Iglesias et al., 2011)."""

import numpy as np
import pynini

from tensorgram.translation.decoding import NBest
from tensorgram.translation.hypergraph.graph import Hypergraph, with_edges
from tensorgram.translation.hypergraph.language_model import TargetModel
from tensorgram.translation.hypergraph.model import LogLinear
from tensorgram.translation.numbering import Ids
from tensorgram.translation.representations.fsa import FiniteAutomata, translation
from tensorgram.translation.representations.hypergraphs import (
    FirstPass,
    Traced,
    first_pass,
    near_best,
    rounding,
)
from tensorgram.translation.representations.network import (
    Network,
    acceptor_of,
    expansion_fits,
    network_of,
    openers,
)
from tensorgram.translation.representations.openfst import from_fst, to_fst
from tensorgram.translation.representations.walk import acceptor_for_network

Pushdown = tuple[pynini.Fst, pynini.PdtParentheses]
_FEWEST_STATES = 10  # OpenFst's pruned expansion never ends on fewer
_MOST_PARENTHESES = 2**15  # its shortest path numbers the pairs in 16 bits


class PushdownAutomata:
    def __init__(self, lm_ids: Ids) -> None:
        self._lattices = FiniteAutomata(lm_ids)

    def exact(self, graph: Hypergraph, model: LogLinear, limit: int) -> NBest | None:
        pushdown = self._intersected(graph, model, model.lm, limit)
        return None if pushdown is None else translation(pynini.pdt_shortestpath(*pushdown))

    def two_pass(
        self, graph: Hypergraph, model: LogLinear, first: FirstPass, limit: int
    ) -> NBest | None:
        """The first pass expands to a lattice only the paths in its beam."""
        pushdown = self._intersected(graph, model, first.lm, limit)
        traced = None if pushdown is None else first_pass(graph, model, first, limit)
        margin = first.margin(model)
        if (
            pushdown is None
            or traced is None
            or not _beam_fits(graph, model, traced, margin, limit)
        ):
            return None
        if np.isinf(margin):
            lattice = pynini.pdt_expand(*pushdown)
        else:
            margin += rounding(traced.merits.max())
            lattice = pynini.pdt_expand(_padded(*pushdown), pushdown[1], weight=margin)
        return self._lattices.rescored(lattice, model, first, limit)

    def _intersected(
        self, graph: Hypergraph, model: LogLinear, lm: TargetModel, limit: int
    ) -> Pushdown | None:
        if len(graph.rules) > limit:  # each edge is an arc
            return None
        network = network_of(graph, model)
        acceptor = acceptor_for_network(network, self._lattices.scorer(lm, model.lm_weight), limit)
        if acceptor is None:
            return None
        fst, parentheses = _replaced(network)
        if len(parentheses) > _MOST_PARENTHESES:
            return None
        return pynini.pdt_compose(fst, to_fst(acceptor), parentheses), parentheses


def _replaced(network: Network) -> Pushdown:
    """The root also calls an empty cell first and last.

    OpenFst 1.8.3 caches the last call that it looked up, and confuses it with the same call from
    another entry of the cell. Reading a path back could then crash, unless it starts at a call that
    only the root makes.
    """
    *cells, root = (to_fst(network.cell(cell)) for cell in range(network.cell_count))
    root_label = network.first_call + len(cells)
    calling = [(ord("x"), root_label + 1)]
    call = pynini.accep("x", token_type="byte").relabel_pairs(calling, calling)
    fst, parentheses = pynini.pdt_replace(
        [
            (root_label, call + root + call),
            (root_label + 1, pynini.accep("")),
            *enumerate(cells, network.first_call),
        ],
        start_paren_labels=root_label + 2,
    )
    # Calls with one return state share a closing parenthesis, but each has added an arc for it.
    return pynini.statemap(fst, map_type="arc_unique"), parentheses


def _beam_fits(
    graph: Hypergraph, model: LogLinear, traced: Traced, margin: float, limit: int
) -> bool:
    """The same beam on the hypergraph, where it is cheap, bounds the size of the expansion."""
    whole = traced.graph
    names = np.zeros_like(whole.names)  # carried through pruning: whether a node is in the root
    names[whole.heads(), 0] = openers(graph, model.rules)[graph.heads()[traced.origins]]
    beam = with_edges(whole._replace(names=names), near_best(traced.merits, margin))
    return expansion_fits(beam, model.rules, beam.names[:, 0] > 0, limit)


def _padded(fst: pynini.Fst, parentheses: pynini.PdtParentheses) -> pynini.Fst:
    """The same automaton, with unreachable states that make it safe for pruned expansion.

    That searches backwards, and aborts the process at a closing parenthesis that no opening one
    leads to. Composition makes such, so each gets an opening one that nothing can take.
    """
    start, offsets, arcs, finals = from_fst(fst)
    sources = np.repeat(np.arange(len(finals), dtype=np.int32), np.diff(offsets))
    opening = np.zeros(1 + arcs["label"].max(initial=0), np.int32)
    for left, right in parentheses:
        opening[right] = left
    closing = np.flatnonzero(opening[arcs["label"]])
    padded = acceptor_of(
        start,
        np.append(sources, np.full(len(closing), len(finals), np.int32)),
        np.append(arcs["label"], opening[arcs["label"][closing]]),
        np.append(arcs["cost"], np.full(len(closing), np.inf, np.float32)),
        np.append(arcs["target"], sources[closing]),
        np.append(finals, np.full(_FEWEST_STATES, np.inf, np.float32)),
    )
    return to_fst(padded)
