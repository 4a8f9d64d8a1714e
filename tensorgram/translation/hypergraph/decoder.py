"""Decode a text whose sentences are given as bundled hypergraphs, on every core."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.translation.decoding import NBest, decode_each
from tensorgram.translation.hypergraph.cube_pruning import cube_pruned
from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.hypergraph.kbest import best_translations
from tensorgram.translation.hypergraph.language_model import estimates, target_model
from tensorgram.translation.hypergraph.model import LANGUAGE_MODEL, LogLinear, feature_names
from tensorgram.translation.hypergraph.rules import Rules
from tensorgram.translation.lm.automaton import Automaton
from tensorgram.translation.lm.model import NgramModel
from tensorgram.translation.settings import SearchSettings


class Found(NamedTuple):
    translations: NBest
    events: tuple[str, ...] = ()  # which of `Search.events` happened


class Search:
    """From a sentence's hypergraph to its best translations: by cube pruning, unless overridden."""

    context_features: tuple[str, ...] = (LANGUAGE_MODEL,)
    events: tuple[str, ...] = ()  # a run's metrics count the sentences with each

    def __init__(self, settings: SearchSettings) -> None:
        self.settings = settings

    def cube_pruned(self, graph: Hypergraph, model: LogLinear) -> Hypergraph:
        return cube_pruned(graph, model, self.settings.stack_size, self.settings.pop_limit)

    def __call__(self, sentence: int, graph: Hypergraph, model: LogLinear, count: int) -> Found:
        """Several threads call this at once."""
        return Found(best_translations(self.cube_pruned(graph, model), model, count))


class HypergraphDecoder:
    def __init__(
        self,
        text: Side,
        parse: Callable[[int], Hypergraph],
        rules: Rules,
        lm: tuple[NgramModel, Automaton],
        search: Search,
    ) -> None:
        """`parse` gives the bundled graph, never empty, of a sentence that has words."""
        self.lengths, self.parse, self.rules, self.search = text.lengths(), parse, rules, search
        self.lm = target_model(lm[0], rules, lm[1])
        self.lm_estimates = estimates(self.lm)
        self.output_words = rules.words
        self.feature_names = feature_names(rules, search.context_features)
        self.counts: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self.lengths)

    def model(self, weights: NDArray[np.float64]) -> LogLinear:
        limit = self.search.settings.table_limit
        return LogLinear(self.rules, self.lm, self.lm_estimates, weights, limit)

    def decode(
        self,
        weights: NDArray[np.float64],
        count: int = 1,
        advance: Callable[[int], object] = lambda done: None,
    ) -> list[NBest]:
        model = self.model(weights)
        dense = len(weights) - len(self.rules.indicator_names)

        def decode_sentence(sentence: int) -> Found:
            if self.lengths[sentence] == 0:
                return Found(NBest.empty(dense))
            return self.search(sentence, model.unbundle(self.parse(sentence)), model, count)

        results = decode_each(decode_sentence, len(self), advance)
        happened = Counter(event for result in results for event in result.events)
        self.counts = {event: happened[event] for event in self.search.events}
        return [result.translations for result in results]
