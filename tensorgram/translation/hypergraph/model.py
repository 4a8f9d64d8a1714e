"""The log-linear model of a derivation.

Its features are, in this order: those of an edge in its context, the language model's first; the
rules' dense ones; the rules' indicators.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.hypergraph.language_model import TargetModel
from tensorgram.translation.hypergraph.rules import Rules
from tensorgram.translation.numbering import best_first, concatenated_ranges, offsets_of

LANGUAGE_MODEL = "language_model"


def feature_names(rules: Rules, context: Sequence[str] = (LANGUAGE_MODEL,)) -> tuple[str, ...]:
    return (*context, *rules.feature_names, *rules.indicator_names)


class EdgeWeights:
    """The score of every rule and edge under one set of weights."""

    def __init__(self, rules: Rules, weights: NDArray[np.float64]) -> None:
        self.rules = rules
        sparse = len(weights) - len(rules.indicator_names)
        dense = sparse - len(rules.feature_names)
        self.context_weights = weights[:dense]
        self.rule_scores = np.einsum("rf,f->r", rules.features, weights[dense:sparse])
        self.rule_scores += np.append(weights[sparse:], 0.0)[rules.indicators]

    def edge_scores(self, graph: Hypergraph) -> NDArray[np.float64]:
        scores = self.rule_scores[graph.rules]
        for column in range(graph.values.shape[1]):
            scores += self.context_weights[column] * graph.values[:, column].astype(np.float64)
        return scores


class LogLinear(EdgeWeights):
    """Rules and a language model under one set of weights."""

    def __init__(
        self,
        rules: Rules,
        lm: TargetModel,
        lm_estimates: NDArray[np.float32],
        weights: NDArray[np.float64],
        table_limit: int,
    ) -> None:
        super().__init__(rules, weights)
        self.lm, self.lm_weight = lm, float(weights[0])
        #: What the language model is expected to add to each rule's score.
        self.rule_hopes = self.lm_weight * lm_estimates.astype(np.float64)
        self._ranked = best_first(self.rule_scores + self.rule_hopes, rules.groups)
        self._group_sizes = np.minimum(np.diff(rules.groups), table_limit)

    def unbundle(self, graph: Hypergraph) -> Hypergraph:
        """Replace each edge of a group of rules by edges for its `table_limit` best rules."""
        sizes = self._group_sizes[graph.rules]
        edges = np.repeat(np.arange(len(sizes)), sizes)
        arities = np.diff(graph.tail_offsets)[edges]
        return Hypergraph(
            offsets_of(sizes)[graph.edge_offsets],
            offsets_of(arities),
            graph.tails[concatenated_ranges(graph.tail_offsets[edges], arities)],
            self._ranked[concatenated_ranges(self.rules.groups[graph.rules], sizes)],
            graph.values[edges],
            graph.names,
        )
