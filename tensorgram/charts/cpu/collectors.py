"""What is asked of a batch, answered one pair's `Forest` at a time."""

import math
from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.bispans import pack
from tensorgram.charts.cpu import lanes, log_passes, walks
from tensorgram.charts.cpu.forest import Rooted, Shape, exact_forest
from tensorgram.charts.cpu.log_passes import ByRule
from tensorgram.charts.grammars import Grammar
from tensorgram.charts.rules import NO_RULE, Parse, Rules, node_limit


class Sums:
    """Collects log Z, the counts and their product with a direction, from float64 weights."""

    def __init__(self, weights: Rules, counts: bool, direction: Rules | None) -> None:
        self._weights, flat = weights, _flat(weights)
        nothing = np.empty((len(flat), 0))
        self._log_z = np.full(len(flat), math.nan)
        self._rules = ByRule(
            flat,
            nothing if direction is None else _flat(direction),
            np.zeros_like(flat) if counts else nothing,
            nothing if direction is None else np.zeros_like(flat),
        )

    def add(self, row: int, rooted: Rooted) -> None:
        own = ByRule(*(part[row] for part in self._rules))
        self._log_z[row] = log_passes.run(rooted, own)[rooted.root]

    def result(self) -> Parse:
        """A pair that was never added has log Z = NaN."""
        counts, product = (
            self._weights.unflatten(torch.from_numpy(flat)) if flat.size else None
            for flat in (self._rules.counts, self._rules.product)
        )
        return Parse(torch.from_numpy(self._log_z), counts, None, product)


class Derivations:
    """Collects each pair's k best derivations, or with uniform `draws` its k samples."""

    def __init__(self, weights: Rules, k: int, draws: Tensor | None) -> None:
        batch, n, m, _ = weights.pair.shape
        self._weights = _flat(weights)
        self._draws = None if draws is None else draws.contiguous().numpy()
        self._log_z = np.full(batch, math.nan)
        self._nodes = np.full((batch, k, node_limit(n, m), 5), NO_RULE, np.int32)

    def add(self, row: int, rooted: Rooted) -> None:
        weights = self._weights[row]
        inside = log_passes.run(rooted, ByRule(weights), maximise=self._draws is None)
        self._log_z[row] = inside[rooted.root]
        if math.isfinite(self._log_z[row]):
            self._walk(row, rooted, walks.Filled(weights, inside, np.arange(rooted.root + 1)), True)

    def lane_visitor(
        self, grammar: Grammar, lengths: NDArray[np.int64], log_z: NDArray[np.float64]
    ) -> Callable[..., None]:
        """For the exact kernel of the job that has these lengths and writes this log Z."""
        exact = grammar.module("cpu_exact")
        layout, kind = grammar.layout, grammar.module("cpu_edges").EXACT

        def visit(rows: NDArray[np.int64], group: lanes.Group, chart: NDArray[np.float64]) -> None:
            n, m = lengths[rows].max(axis=0).tolist()
            whole = exact_forest(Shape(kind, n, m, n, m))
            addresses = np.empty_like(whole.forest.key)
            exact.find_addresses(whole.forest.key, n, m, addresses)
            rules = lanes.weights_by_lane(group, n, m, layout[:3])
            for lane, row in enumerate(rows):
                if math.isfinite(log_z[row]):
                    root_key = pack(0, lengths[row, 0], 0, lengths[row, 1])
                    root = 1 + int((whole.forest.key[1:] == root_key).argmax())
                    filled = walks.Filled(rules[lane], chart[lane:], addresses)
                    loss = self._walk(row, whole._replace(root=root), filled, False)
                    # Below the safe range, a better derivation may have been lost to underflow.
                    if chart[lane + addresses[root]] * math.exp(-loss) > 1 / lanes.SAFE_RANGE[8]:
                        self._log_z[row] = log_z[row]

        return visit

    def _walk(self, row: int, rooted: Rooted, filled: walks.Filled, in_logs: bool) -> float:
        """Returns how far the last of the k best lies below the first, and 0 for samples."""
        if self._draws is None:
            return walks.best(*rooted, filled, in_logs, self._nodes[row])
        walks.sample(*rooted, filled, in_logs, self._draws[row], self._nodes[row])
        return 0.0

    def result(self) -> Parse:
        """Its log Z tells only which pairs are to be done again: those with NaN."""
        return Parse(torch.from_numpy(self._log_z), None, torch.from_numpy(self._nodes))


def _flat(rules: Rules) -> NDArray[np.float64]:
    return rules.flatten().detach().numpy()
