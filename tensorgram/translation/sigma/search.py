"""Search a grammar's hypergraph together with the phrase-based model."""

from tensorgram.translation.hypergraph.decoder import Found, Search
from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.hypergraph.kbest import best_part, best_translations
from tensorgram.translation.hypergraph.model import LANGUAGE_MODEL, LogLinear
from tensorgram.translation.settings import SearchSettings
from tensorgram.translation.sigma.features import DROPPED, FEATURES, GAP_COST
from tensorgram.translation.sigma.intersection import Scores, beam_intersected, intersected
from tensorgram.translation.sigma.phrases import SigmaAutomata
from tensorgram.translation.sigma.settings import HybridSettings
from tensorgram.translation.sigma.spelling import spelled

OVER_LIMIT, EMPTY = "over_size_limit", "empty_intersections"
STRAY_COST = 3.0  # in units of the language model's score
WIDEST_BEAM = 200  # time grows with its square


class HybridSearch(Search):
    context_features = (LANGUAGE_MODEL, *FEATURES)
    events = (OVER_LIMIT, EMPTY)

    def __init__(
        self, settings: SearchSettings, hybrid: HybridSettings, automata: SigmaAutomata
    ) -> None:
        super().__init__(settings)
        self.hybrid, self.automata = hybrid, automata

    def __call__(self, sentence: int, graph: Hypergraph, model: LogLinear, count: int) -> Found:
        # The automaton sees only words, so a second derivation of the same words is of no use.
        graph = best_part(self.cube_pruned(graph, model), model, self.hybrid.candidates)
        spelling = spelled(graph, model.rules)
        scores = Scores(model.edge_scores(graph), model.context_weights[1:])
        automaton = self.automata(sentence, spelling)
        if self.hybrid.intersection == "relaxed":
            automaton = automaton.relaxed()

        events, beam = [], min(self.settings.stack_size, WIDEST_BEAM)
        result = intersected(spelling, automaton, self.hybrid.size_limit, scores)
        if result is None:
            events.append(OVER_LIMIT)
            stray_cost = STRAY_COST * abs(model.lm_weight)
            result = beam_intersected(spelling, automaton, scores, beam, stray_cost)
        if result.node_count == 0:
            events.append(EMPTY)
            # Here any word may follow any other, so no beam is empty. Tuning must not take these
            # paths for better than valid ones, so they count as dropping every token.
            word_by_word = self.automata(sentence, spelling, one_word=True).relaxed()
            result = beam_intersected(spelling, word_by_word, scores, beam, 0.0)
            result.values[result.edge_offsets[-2] :, 1 + DROPPED] = GAP_COST * automaton.token_count
        return Found(best_translations(result, model, count), tuple(events))
