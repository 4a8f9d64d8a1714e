"""The exact charts on a CPU in float64 logs, for the pairs that leave the range of the lanes.

It is several times slower than the lanes, but holds only a pair's items and not their edges.
"""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.cpu.collectors import Derivations, Sums
from tensorgram.charts.cpu.forest import Rooted, Shape, exact_forest
from tensorgram.charts.cpu.job import deal
from tensorgram.charts.grammars import Grammar
from tensorgram.charts.rules import Parse, Rules, Search


def parse(
    grammar: Grammar, weights: Rules, lengths: Tensor, search: Search, counts: bool, best: bool
) -> Parse:
    found = moments(grammar, weights, lengths, search, counts, None, None)
    if not best:
        return found
    nodes = derivations(grammar, weights, lengths, search, 1, None).nodes
    assert nodes is not None
    return found._replace(nodes=nodes[:, 0])


def moments(
    grammar: Grammar,
    weights: Rules,
    lengths: Tensor,
    search: Search,
    counts: bool,
    direction: Rules | None,
    ranked: Rules | None,
) -> Parse:
    """A pair with a weight of NaN or +inf gets NaN, in its counts too."""
    sums = Sums(weights, counts, direction)
    _visit_pairs(grammar, weights, lengths, sums.add)
    found = sums.result()
    for part in (*(found.counts or ()), *(found.product or ())):
        part[found.log_z.isnan()] = torch.nan
    return found


def derivations(
    grammar: Grammar, weights: Rules, lengths: Tensor, search: Search, k: int, draws: Tensor | None
) -> Parse:
    found = Derivations(weights, k, draws)
    _visit_pairs(grammar, weights, lengths, found.add)
    return found.result()


def _visit_pairs(
    grammar: Grammar, weights: Rules, lengths: Tensor, visit: Callable[[int, Rooted], None]
) -> None:
    """Those with a weight of NaN or +inf are left out."""
    kind, (_, *padded, _) = grammar.module("cpu_edges").EXACT, weights.pair.shape

    def work(rows: NDArray[np.int64]) -> None:
        for row in rows:
            n, m = lengths[row].tolist()
            visit(row, exact_forest(Shape(kind, n, m, padded[0], padded[1], weights.has_spans)))

    valid = (weights.without_padding(lengths).flatten() < torch.inf).all(1)
    deal(work, np.flatnonzero(valid.numpy()))
