"""A plan with its search and weights, each made when first needed."""

from collections.abc import Sequence
from functools import cached_property

import torch
from torch import Tensor

from tensorgram.charts import semirings
from tensorgram.transducers import cycles
from tensorgram.transducers.bottom_up import BottomUp
from tensorgram.transducers.derivation import Derivation
from tensorgram.transducers.forest import Forest
from tensorgram.transducers.plan import Plan
from tensorgram.transducers.rules import Words
from tensorgram.transducers.search import Search
from tensorgram.transducers.top_down import TopDown

_BATCH_EDGES = (
    100_000  # pairs share a forest up to this size, and with it the cost of torch's calls
)


class Parser:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def accepts(self, source: Words, target: Words) -> bool:
        """Every step weighs one here, so a cycle's weight is no obstacle."""
        ones = [0.0] * len(self.plan.steps)
        forest = self._forest(source, target, ones, None)
        return bool(forest.inside(semirings.Max, torch.zeros(len(ones), device="cpu")) == 0)

    def log_weight(self, source: Words, target: Words, b: int | None) -> float:
        forest = self._forest(source, target, self._summed_list, b)
        return float(forest.inside(semirings.Log, self._summed))

    def best(self, source: Words, target: Words, b: int | None) -> Derivation | None:
        steps = self._forest(source, target, self._best_list, b).best_steps(self._best.steps)
        if steps is None:
            return None
        return Derivation(tuple(self.plan.rules[rule] for rule in self._best.rules_of(steps)))

    def expect(
        self, pairs: Sequence[tuple[Words, Words]], b: int | None
    ) -> tuple[list[float], list[float]]:
        """Each pair's log Z, and each rule's expected count: the gradient of their sum (§7.1)."""
        with torch.inference_mode(False), torch.enable_grad():
            rules = cycles.rule_log_weights(self.plan).requires_grad_()
            through_cycles = cycles.summed(self.plan, rules)
            # Counts gather at the steps, and go back through the cycles once.
            steps = through_cycles.detach().requires_grad_()
            weights, log_z, forest = steps.tolist(), [], Forest()
            for done, (source, target) in enumerate(pairs, 1):
                self._search.run(forest, source, target, weights, b)
                if len(forest.edges) > 4 * _BATCH_EDGES or done == len(pairs):
                    totals = forest.inside(semirings.Log, steps)
                    if (parsed := totals > -torch.inf).any():
                        totals[parsed].sum().backward()
                    log_z += totals.tolist()
                    forest = Forest()
            if steps.grad is None:
                return log_z, [0.0] * len(rules)
            return log_z, torch.autograd.grad(through_cycles @ steps.grad, rules)[0].tolist()

    def plain_weights(self) -> list[float]:
        return cycles.plain_weights(self.plan, self._summed)

    def _forest(self, source: Words, target: Words, weights: list[float], b: int | None) -> Forest:
        forest = Forest()
        self._search.run(forest, source, target, weights, b)
        return forest

    @cached_property
    def _search(self) -> Search:
        return TopDown(self.plan) if self.plan.linear else BottomUp(self.plan)

    @cached_property
    def _summed(self) -> Tensor:
        return cycles.summed(self.plan, cycles.rule_log_weights(self.plan))

    @cached_property
    def _summed_list(self) -> list[float]:
        return self._summed.tolist()

    @cached_property
    def _best(self) -> cycles.Best:
        return cycles.Best(self.plan)

    @cached_property
    def _best_list(self) -> list[float]:
        return self._best.steps.tolist()
