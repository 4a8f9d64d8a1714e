"""What every representation offers, and the hypergraph as one."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.decoding import NBest
from tensorgram.translation.hypergraph.cube_pruning import intersected
from tensorgram.translation.hypergraph.graph import Hypergraph, with_edges
from tensorgram.translation.hypergraph.kbest import best_translations
from tensorgram.translation.hypergraph.language_model import TargetModel
from tensorgram.translation.hypergraph.model import LogLinear
from tensorgram.translation.hypergraph.pruning import inside_outside
from tensorgram.translation.numbering import Ids

_FLOAT_ONE = 0x3F800000  # the bits of 1.0; the next 2^30 patterns are finite too


class FirstPass(NamedTuple):
    lm: TargetModel
    beam: float  # in the language model's nats, so that the weights' scale does not matter

    def margin(self, model: LogLinear) -> float:
        """The beam as a difference of scores."""
        return self.beam if np.isinf(self.beam) else self.beam * abs(model.lm_weight)


class Representation(Protocol):
    """Each search gives the best translation, or None if a step would pass `limit`."""

    def exact(self, graph: Hypergraph, model: LogLinear, limit: int) -> NBest | None: ...

    def two_pass(
        self, graph: Hypergraph, model: LogLinear, first: FirstPass, limit: int
    ) -> NBest | None: ...


class Hypergraphs:
    def exact(self, graph: Hypergraph, model: LogLinear, limit: int) -> NBest | None:
        whole = intersected(graph, model, limit)
        return None if whole is None else best_translations(whole, model, 1)

    def two_pass(
        self, graph: Hypergraph, model: LogLinear, first: FirstPass, limit: int
    ) -> NBest | None:
        """The second pass has the edges that the first uses in its beam, in any combination."""
        traced = first_pass(graph, model, first, limit)
        if traced is None:
            return None
        kept = near_best(traced.merits_of_origins(graph), first.margin(model))
        return self.exact(with_edges(graph, kept), model, limit)


class Traced(NamedTuple):
    """An intersection with a language model."""

    graph: Hypergraph
    origins: Ids  # [edges]: the edge that each was made from
    merits: NDArray[np.float64]  # [edges]: the score of the best derivation through each

    def merits_of_origins(self, original: Hypergraph) -> NDArray[np.float64]:
        merits = np.full(len(original.rules), -np.inf)
        np.maximum.at(merits, self.origins, self.merits)
        return merits


def traced_intersection(
    graph: Hypergraph,
    model: LogLinear,
    intersect: Callable[[Hypergraph, LogLinear], Hypergraph | None],
) -> Traced | None:
    """Each edge's number goes through `intersect` as one more feature, of no weight."""
    width = max(1, graph.values.shape[1])
    values = np.zeros((len(graph.rules), width + 1), np.float32)
    values[:, : graph.values.shape[1]] = graph.values
    values.view(np.int32)[:, width] = _FLOAT_ONE + np.arange(len(values))
    model = copy(model)
    model.context_weights = np.append(model.context_weights[:width], 0.0)
    result = intersect(graph._replace(values=values), model)
    if result is None:
        return None
    origins = result.values.view(np.int32)[:, width] - _FLOAT_ONE
    merits = inside_outside(result, model.edge_scores(result))[2]
    return Traced(result._replace(values=result.values[:, :width].copy()), origins, merits)


def first_pass(graph: Hypergraph, model: LogLinear, first: FirstPass, limit: int) -> Traced | None:
    return traced_intersection(graph, model, partial(intersected, size_limit=limit, lm=first.lm))


def near_best(merits: NDArray[np.float64], margin: float) -> NDArray[np.bool_]:
    best = merits.max()
    return merits >= best - margin - rounding(best)


def rounding(score: float) -> float:
    """Scores this close are equal: OpenFst adds in single precision."""
    return 1e-4 + 1e-5 * abs(score)
