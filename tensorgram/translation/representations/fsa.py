"""Translations as a finite automaton, built cell by cell as in HiFST (Iglesias et al., 2009)."""

import numpy as np
import pynini

from tensorgram.translation.decoding import NBest
from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.hypergraph.language_model import TargetModel
from tensorgram.translation.hypergraph.model import LogLinear
from tensorgram.translation.numbering import Ids
from tensorgram.translation.representations.hypergraphs import FirstPass, rounding
from tensorgram.translation.representations.network import (
    Network,
    expansion_fits,
    network_of,
    openers,
)
from tensorgram.translation.representations.openfst import from_fst, read_path, to_fst
from tensorgram.translation.representations.walk import Scorer, acceptor_for_lattice

#: The states of a cell that is determinised. A smaller one gains less than the calls cost, and the
#: work can grow with the square of the size.
_WORTH_OPTIMISING = range(32, 10_000)
_DELTA = 1e-6  # OpenFst takes costs this close for equal; its usual 1e-3 would lose the best path


class FiniteAutomata:
    def __init__(self, lm_ids: Ids) -> None:
        """`lm_ids` has the language model's id of each of the rules' words."""
        self._words = np.append(np.int32(0), lm_ids)

    def exact(self, graph: Hypergraph, model: LogLinear, limit: int) -> NBest | None:
        lattice = self._intersected(_lattice(graph, model, limit), model.lm, model.lm_weight, limit)
        return None if lattice is None else translation(pynini.shortestpath(lattice, delta=_DELTA))

    def two_pass(
        self, graph: Hypergraph, model: LogLinear, first: FirstPass, limit: int
    ) -> NBest | None:
        lattice = self._intersected(_lattice(graph, model, limit), first.lm, model.lm_weight, limit)
        if lattice is not None and np.isfinite(margin := first.margin(model)):
            best = read_path(pynini.shortestpath(lattice, delta=_DELTA))[1]
            lattice.prune(delta=_DELTA, weight=margin + rounding(best))
        return self.rescored(lattice, model, first, limit)

    def rescored(
        self, lattice: pynini.Fst | None, model: LogLinear, first: FirstPass, limit: int
    ) -> NBest | None:
        """The second pass: take out the first's language model, and put in the full one."""
        lattice = self._intersected(lattice, first.lm, -model.lm_weight, limit)
        lattice = self._intersected(lattice, model.lm, model.lm_weight, limit)
        return None if lattice is None else translation(pynini.shortestpath(lattice, delta=_DELTA))

    def scorer(self, lm: TargetModel, weight: float) -> Scorer:
        return Scorer(lm.automaton, self._words, weight)

    def _intersected(
        self, lattice: pynini.Fst | None, lm: TargetModel, weight: float, limit: int
    ) -> pynini.Fst | None:
        if lattice is None:
            return None
        acceptor = acceptor_for_lattice(from_fst(lattice), self.scorer(lm, weight), limit)
        if acceptor is None:
            return None
        return pynini.compose(lattice, to_fst(acceptor), connect=False)


def translation(path: pynini.Fst) -> NBest:
    """An automaton keeps no derivation, so there is a score but no features."""
    words, score = read_path(path)
    lengths, features = np.array([len(words)], np.int32), np.zeros((1, 0), np.float32)
    return NBest(np.array(words, np.int32), lengths, features, np.array([score]))


def _lattice(graph: Hypergraph, model: LogLinear, limit: int) -> pynini.Fst | None:
    if not expansion_fits(graph, model.rules, openers(graph, model.rules), limit):
        return None
    network, lattices = network_of(graph, model), list[pynini.Fst]()
    for cell in range(network.cell_count - 1):
        lattices.append(_optimised(_replaced(network, cell, lattices)))
    # Determinising the root would multiply the ways to cut the sentence, and it is used only once.
    return _replaced(network, network.cell_count - 1, lattices)


def _replaced(network: Network, cell: int, lattices: list[pynini.Fst]) -> pynini.Fst:
    acceptor, first_call = network.cell(cell), network.first_call
    labels, fst = acceptor.arcs["label"], to_fst(acceptor)
    calls = set(labels[labels >= first_call].tolist())
    if not calls:
        return fst
    called = [(label, lattices[label - first_call]) for label in calls]
    return pynini.replace([(first_call + cell, fst), *called], epsilon_on_replace=True)


def _optimised(lattice: pynini.Fst) -> pynini.Fst:
    """Deterministic and minimal, unless that is larger."""
    states = lattice.num_states()
    if states not in _WORTH_OPTIMISING:
        return lattice
    result = pynini.determinize(pynini.rmepsilon(lattice, delta=_DELTA), _DELTA, nstate=2 * states)
    if not 0 < result.num_states() < 2 * states:
        return lattice
    return min(result.minimize(_DELTA), lattice, key=_size)


def _size(lattice: pynini.Fst) -> int:
    """The arcs of a copy, with those that return from it."""
    acceptor = from_fst(lattice)
    return len(acceptor.arcs) + int(np.isfinite(acceptor.finals).sum())
