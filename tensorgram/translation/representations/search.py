"""The search that a system's `representation` and `exact.*` keys ask for."""

from threading import Lock

import numpy as np

from tensorgram.progress import SILENT, Progress
from tensorgram.translation.decoding import NBest
from tensorgram.translation.hypergraph.decoder import Found, Search
from tensorgram.translation.hypergraph.graph import Hypergraph, with_edges
from tensorgram.translation.hypergraph.kbest import best_translations
from tensorgram.translation.hypergraph.language_model import language_model_ids, target_model
from tensorgram.translation.hypergraph.model import LogLinear
from tensorgram.translation.hypergraph.rules import Rules
from tensorgram.translation.lm.model import NgramModel
from tensorgram.translation.lm.pruning import entropy_pruned
from tensorgram.translation.representations.hypergraphs import (
    FirstPass,
    Hypergraphs,
    Representation,
    near_best,
    rounding,
    traced_intersection,
)
from tensorgram.translation.representations.settings import ExactSettings, check_installed
from tensorgram.translation.settings import SearchSettings
from tensorgram.translation.system import System

FALLBACKS, CUBE_PRUNED = "fallbacks", "cube_pruned"
CHECKED, SEARCH_ERRORS = "checked", "search_errors"
#: A fallback tries so many edges in turn, under this share of the size limit.
_NARROWED_EDGES, _NARROWED_SHARE = (512, 256, 128, 64, 1), 10


def search_for(system: System, rules: Rules, progress: Progress) -> Search:
    name, exact = system.variant.representation, system.variant.exact
    if name == "hypergraph" and exact.passes is None and not exact.count_errors:
        return Search(system.search)
    return ExactSearch(system.search, name, exact, system.language_model[0], rules, progress)


def representation_of(name: str, lm: NgramModel, rules: Rules) -> Representation:
    if name == "hypergraph":
        return Hypergraphs()
    check_installed(name)
    from tensorgram.translation.representations.fsa import FiniteAutomata
    from tensorgram.translation.representations.pda import PushdownAutomata

    kind = FiniteAutomata if name == "fsa" else PushdownAutomata
    return kind(language_model_ids(rules.words, lm))


class ExactSearch(Search):
    """Exact or two-pass search for the best translation, and the count of any search's errors."""

    def __init__(
        self,
        settings: SearchSettings,
        name: str,
        exact: ExactSettings,
        lm: NgramModel,
        rules: Rules,
        progress: Progress = SILENT,
    ) -> None:
        super().__init__(settings)
        self._representation, self._exact = representation_of(name, lm, rules), exact
        self._passes = exact.passes or int(name != "hypergraph")
        self._progress, self._noted = progress, Lock()
        self.events = (FALLBACKS, CUBE_PRUNED) if self._passes else ()
        self.events += (CHECKED, SEARCH_ERRORS) if exact.count_errors else ()
        if self._passes == 2:
            small = entropy_pruned(lm, exact.lm_threshold)
            self._first = FirstPass(target_model(small, rules), exact.beam)
            kept, had = len(small.contexts) - 1, len(lm.contexts) - 1
            progress.note(f"The first pass keeps {kept:,} of the language model's {had:,} n-grams")

    def __call__(self, sentence: int, graph: Hypergraph, model: LogLinear, count: int) -> Found:
        if count > 1:
            return super().__call__(sentence, graph, model, count)
        if self._passes:
            found = self._searched(graph, model)
        else:
            found = super().__call__(sentence, graph, model, count)
        if not self._exact.count_errors:
            return found
        score = found.translations.scores[0]
        best = self._exact_score(graph, model, found)
        if best is None:
            return found
        errors = (SEARCH_ERRORS,) if score < best - rounding(best) else ()
        return found._replace(events=(*found.events, CHECKED, *errors))

    def _searched(self, graph: Hypergraph, model: LogLinear) -> Found:
        limit = self._exact.size_limit
        if self._passes == 1:
            best = self._representation.exact(graph, model, limit)
        else:
            best = self._representation.two_pass(graph, model, self._first, limit)
        if best is not None:
            return Found(best)
        if self._noted.acquire(blocking=False):  # never released: one thread says it, once
            self._progress.note(
                f"A sentence past exact.size_limit={limit} falls back to pruned search. "
                f"metrics.json counts these as {FALLBACKS}."
            )
        return self._narrowed(graph, model)

    def _narrowed(self, graph: Hypergraph, model: LogLinear) -> Found:
        """Search exactly among the edges that cube pruning ranks best, so never worse than it."""
        traced = traced_intersection(graph, model, self.cube_pruned)
        assert traced is not None
        merits, limit = traced.merits_of_origins(graph), self._exact.size_limit // _NARROWED_SHARE
        ranked = -np.sort(-merits[merits > -np.inf])
        for edges in _NARROWED_EDGES:
            kept = near_best(merits, ranked[0] - ranked[:edges][-1])
            best = self._representation.exact(with_edges(graph, kept), model, limit)
            if best is not None:
                return Found(best, (FALLBACKS,))
        return Found(best_translations(traced.graph, model, 1), (FALLBACKS, CUBE_PRUNED))

    def _exact_score(self, graph: Hypergraph, model: LogLinear, found: Found) -> float | None:
        """From the hypergraph if it fits, which checks the automata too; else from those."""
        own, limit = self._representation, self._exact.size_limit
        best: NBest | None = None
        if self._passes != 1 or not isinstance(own, Hypergraphs):
            best = Hypergraphs().exact(graph, model, limit)
        if best is None and self._passes == 1 and FALLBACKS not in found.events:
            best = found.translations
        if best is None and self._passes == 2 and not isinstance(own, Hypergraphs):
            best = own.exact(graph, model, limit)
        return None if best is None else float(best.scores[0])
