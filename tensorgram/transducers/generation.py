"""The pairs of a grammar: drawn at random, or all of them up to a length."""

import heapq
import random
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

from tensorgram.errors import TensorgramError
from tensorgram.transducers.derivation import Derivation
from tensorgram.transducers.limits import MAX_STEPS, Budget
from tensorgram.transducers.plan import START, Plan, Step
from tensorgram.transducers.rules import Rule, Words, useful

Table = dict[tuple[Words, Words], float]
_LONGEST_DRAW = MAX_STEPS // 20  # rules; empty rules can branch for ever without adding a word


class Sampler:
    def __init__(self, rules: Sequence[Rule], start: str) -> None:
        usable = set(useful(rules, start))
        if not usable:
            raise TensorgramError(
                "The grammar derives no pair. Give its nonterminals rules that end, "
                "with weights above 0."
            )
        self._start = start
        self._choices: dict[str, list[Rule | None]] = defaultdict(list)  # None cannot end
        weights = defaultdict(list)
        for place, rule in enumerate(rules):
            if rule.weight > 0:
                self._choices[rule.head].append(rule if place in usable else None)
                weights[rule.head].append(rule.weight)
        self._bounds = {}
        for head, own in weights.items():
            top = max(own)
            self._bounds[head] = list(accumulate(weight / top for weight in own))

    def sample(self, generator: random.Random, max_length: int) -> Derivation:
        budget = Budget(
            f"Drawing a pair of at most {max_length:,} tokens a side",
            "Raise max_length, or give more weight to the rules that end a derivation.",
        )
        while (rules := self._draw(generator, max_length, budget)) is None:
            pass
        return Derivation(tuple(rules))

    def _draw(self, generator: random.Random, max_length: int, budget: Budget) -> list[Rule] | None:
        rules: list[Rule] = []
        pending, n, m = [self._start], 0, 0
        while pending:
            head = pending.pop()
            bounds = self._bounds[head]
            place = bisect(bounds, generator.random() * bounds[-1], hi=len(bounds) - 1)
            rule = self._choices[head][place]
            budget.spend(1 if rule is None else 1 + len(rule.body))
            if rule is None or len(rules) == _LONGEST_DRAW:
                return None
            rules.append(rule)
            for part in reversed(rule.body):
                if isinstance(part, str):
                    pending.append(part)
                else:
                    n, m = n + len(part.source), m + len(part.target)
            if max(n, m) > max_length:
                return None
        return rules


def all_pairs(plan: Plan, weights: Sequence[float], max_length: int) -> Table:
    """Finish each symbol's pairs of each size in turn, and hand them to the steps above it."""
    budget = Budget(f"Listing the pairs of up to {max_length:,} tokens a side", "Lower max_length.")
    pending: dict[tuple[int, int, int], Table] = {}  # by symbol, n and m
    agenda: list[tuple[int, int, int, int, int]] = []

    def add(step: Step, weight: float, n: int, m: int, first: Table, second: Table) -> None:
        (a, x), (c, z) = step.left, step.right
        n, m = n + len(a) + len(c), m + len(x) + len(z)
        if max(n, m) > max_length:
            budget.spend(1)
            return
        budget.spend(len(first) * len(second) * (1 + (n + m) // 16))
        if (step.head, n, m) not in pending:
            pending[step.head, n, m] = defaultdict(float)
            heapq.heappush(agenda, (n + m, plan.ranks[step.head], step.head, n, m))
        table = pending[step.head, n, m]
        for (e, f), inner in first.items():
            for (g, h), other in second.items():
                target = h + f if step.inverted else f + h
                table[a + e + g + c, x + target + z] += weight * inner * other

    one: Table = {((), ()): 1.0}
    above: dict[int, list[tuple[Step, float, int]]] = defaultdict(list)
    empty_pair: Table = {}
    for number, (step, weight) in enumerate(zip(plan.steps, weights, strict=True)):
        if number == plan.empty_pair:  # no part of a longer pair: unary steps stand for that
            empty_pair[(), ()] = weight
        elif not step.children:
            add(step, weight, 0, 0, one, one)
        for place, child in enumerate(step.children):
            above[child].append((step, weight, place))
    finished: dict[int, list[tuple[int, int, Table]]] = defaultdict(list)
    while agenda:
        _, _, symbol, n, m = heapq.heappop(agenda)
        table = pending.pop((symbol, n, m))
        finished[symbol].append((n, m, table))
        for step, weight, place in above[symbol]:
            if len(step.children) == 1:
                add(step, weight, n, m, table, one)
                continue
            for across, down, other in finished[step.children[1 - place]]:
                if place == 0:
                    add(step, weight, n + across, m + down, table, other)
                elif other is not table:
                    add(step, weight, n + across, m + down, other, table)
    return empty_pair | {pair: w for *_, table in finished[START] for pair, w in table.items()}
