"""What the two searches share: items, unary steps and the ranking of a bucket."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from tensorgram.transducers.forest import Forest
from tensorgram.transducers.limits import Budget
from tensorgram.transducers.plan import Plan
from tensorgram.transducers.rules import Words


class Search:
    """A plan's steps, indexed for parsing. `run` keeps no state, so threads may share one."""

    def __init__(self, plan: Plan, top_down: bool) -> None:
        self.ranks = plan.ranks
        self.levels_per_length = max(plan.ranks) + 1
        #: The symbol that each unary step leads to, and the step, by the symbol that comes first.
        self.unary: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._direction = -1 if top_down else 1
        for number, step in enumerate(plan.steps):
            if step.unary:
                first, then = (step.children[0], step.head)[:: self._direction]
                self.unary[first].append((then, number))

    def run(
        self, forest: Forest, source: Words, target: Words, weights: Sequence[float], b: int | None
    ) -> None:
        """Add one pair's items, edges and root. The steps' log weights only rank bispans."""
        raise NotImplementedError

    def in_unary_order(self, symbols: Iterable[int]) -> Iterator[int]:
        """A bispan's symbols and all that unary steps lead to, each after those that lead to it."""
        seen = set(symbols)
        heap = sorted((self._direction * self.ranks[symbol], symbol) for symbol in seen)
        while heap:
            _, symbol = heapq.heappop(heap)
            yield symbol
            for then, _ in self.unary.get(symbol, ()):
                if then not in seen:
                    seen.add(then)
                    heapq.heappush(heap, (self._direction * self.ranks[then], then))


def parse_budget(source: Words, target: Words, b: int | None) -> Budget:
    remedy = "Give a beam, such as b=25," if b is None else "Give a narrower beam"
    return Budget(
        f"Parsing {len(source):,} x {len(target):,} tokens", f"{remedy} or shorter sentences."
    )


def ranked(scores: dict[int, float]) -> list[int]:
    """Bispan keys, best first. As in the charts, what ties but for rounding goes by key."""
    top = max(scores.values(), default=0.0)
    return sorted(scores, key=lambda key: (round((top - scores[key]) * 1e9), key))
