"""The search for branching grammars (§6.3): join each finished item with its finished neighbours.

A bispan's key is the sum of the keys of two opposite corners. So an item waits at each of its
corners with the key of the opposite one, and two items that meet give their union by one addition.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from tensorgram.charts.bispans import BITS, ONE, ZERO, pack, unpack
from tensorgram.transducers.forest import Forest
from tensorgram.transducers.limits import Budget
from tensorgram.transducers.plan import NONE, START, Plan
from tensorgram.transducers.rules import Words
from tensorgram.transducers.search import Search, parse_budget, ranked

Edge = tuple[float, int, int, int, int]  # inside log weight, head symbol, step and two children
Buckets = dict[int, dict[int, list[Edge]]]  # by length, then by bispan
Waiting = dict[int, list[tuple[int, int, float]]]  # by symbol: far corner, item, inside log weight

#: A child's role is 2 * inverted + second, so its sibling's is role ^ 1.
_ROLES = range(4)
_S, _T, _U, _V = pack(1, 0, 0, 0), pack(0, 1, 0, 0), pack(0, 0, 1, 0), pack(0, 0, 0, 1)


class BottomUp(Search):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, top_down=False)
        self._empty_pair = plan.empty_pair
        #: Head and step, by source words and then target words.
        self._leaves: dict[Words, dict[Words, list[tuple[int, int]]]] = defaultdict(dict)
        #: Head and step, by role, then by the symbol in that role, then by its sibling.
        self._joins: list[dict[int, dict[int, list[tuple[int, int]]]]] = [{} for _ in _ROLES]
        for number, step in enumerate(plan.steps):
            if not step.children and number != plan.empty_pair:
                source, target = step.left
                self._leaves[source].setdefault(target, []).append((step.head, number))
            elif len(step.children) == 2:
                for second in (0, 1):
                    role = self._joins[2 * step.inverted + second]
                    siblings = role.setdefault(step.children[second], {})
                    siblings.setdefault(step.children[1 - second], []).append((step.head, number))
        self._source_lengths = sorted(set(map(len, self._leaves)))
        self._target_lengths = sorted({len(x) for known in self._leaves.values() for x in known})

    def run(
        self, forest: Forest, source: Words, target: Words, weights: Sequence[float], b: int | None
    ) -> None:
        """Costs O(n³ m³) when exact. Bispans of a biterminal are kept beside the beam."""
        if not source and not target:
            forest.roots.append(len(forest.levels))
            forest.levels.append(0)
            if self._empty_pair != NONE:
                forest.edges += (forest.roots[-1], self._empty_pair, ONE, ONE)
            return
        budget = parse_budget(source, target, b)
        buckets = self._leaf_edges(source, target, weights, budget)
        leaves = {key for bucket in buckets.values() for key in bucket}
        corners: list[dict[int, Waiting]] = [defaultdict(dict) for _ in _ROLES]
        root, whole = ZERO, len(source) + len(target)
        for length in range(1, whole + 1):
            bucket = buckets.pop(length, {})
            for key in bucket if b is None else _beam(bucket, leaves, b):
                items = self._finished(forest, bucket[key], length, weights, budget)
                self._join(key, items, corners, buckets, weights, budget)
                if length == whole and START in items:
                    root = items[START][0]
        forest.roots.append(root)

    def _leaf_edges(
        self, source: Words, target: Words, weights: Sequence[float], budget: Budget
    ) -> Buckets:
        in_target = _phrases(target, self._target_lengths, budget)
        matches = []
        for a, starts in _phrases(source, self._source_lengths, budget).items():
            known = self._leaves.get(a, {})
            for x in known if len(known) < len(in_target) else in_target:
                if x in known and x in in_target:
                    budget.spend(len(starts) * len(in_target[x]) * len(known[x]))
                    matches.append((a, x, starts, known[x]))
        buckets: Buckets = defaultdict(lambda: defaultdict(list))
        for a, x, starts, steps in matches:
            bucket, size = buckets[len(a) + len(x)], pack(0, len(a), 0, len(x))
            edges = [(weights[step], head, step, ONE, ONE) for head, step in steps]
            for s in starts:
                for u in in_target[x]:
                    bucket[size + s * (_S + _T) + u * (_U + _V)] += edges
        return buckets

    def _finished(
        self,
        forest: Forest,
        edges: list[Edge],
        length: int,
        weights: Sequence[float],
        budget: Budget,
    ) -> dict[int, tuple[int, float]]:
        """Make a bispan's items. Returns each one's number and inside log weight, by symbol."""
        by_head: dict[int, list[Edge]] = defaultdict(list)
        for edge in edges:
            by_head[edge[1]].append(edge)
        items = {}
        for symbol in self.in_unary_order(by_head) if self.unary else by_head:
            item, inside = len(forest.levels), _log_sum([edge[0] for edge in by_head[symbol]])
            forest.levels.append(length * self.levels_per_length + self.ranks[symbol])
            for _, _, step, first, second in by_head[symbol]:
                forest.edges += (item, step, first, second)
            items[symbol] = item, inside
            if above := self.unary.get(symbol):
                budget.spend(len(above))
                for head, step in above:
                    by_head[head].append((inside + weights[step], head, step, item, ONE))
        return items

    def _join(
        self,
        key: int,
        items: dict[int, tuple[int, float]],
        corners: list[dict[int, Waiting]],
        buckets: Buckets,
        weights: Sequence[float],
        budget: Budget,
    ) -> None:
        s, t, u, v = unpack(key)
        # By role: the point at which the sibling touches, and the key of the opposite corner.
        points = t << BITS | v, s << BITS | u, t << BITS | u, s << BITS | v
        fars = s * _S + u * _U, t * _T + v * _V, s * _S + v * _V, t * _T + u * _U
        for role, point, far in zip(_ROLES, points, fars, strict=True):
            neighbours = corners[role ^ 1].get(point, {})
            for symbol, (item, inside) in items.items():
                if not (joins := self._joins[role].get(symbol)):
                    continue
                corners[role][point].setdefault(symbol, []).append((far, item, inside))
                for sibling in joins if len(joins) < len(neighbours) else neighbours:
                    waiting, steps = neighbours.get(sibling, ()), joins.get(sibling, ())
                    budget.spend(len(waiting) * len(steps) or 1)
                    for head, step in steps:
                        own = inside + weights[step]
                        for other_far, other, score in waiting:
                            union = far + other_far
                            buckets[union >> 4 * BITS][union].append(
                                (own + score, head, step, other, item)
                                if role & 1
                                else (own + score, head, step, item, other)
                            )


def _phrases(sentence: Words, lengths: Iterable[int], budget: Budget) -> dict[Words, list[int]]:
    """Where each phrase of these lengths starts."""
    starts = defaultdict(list)
    for length in lengths:
        places = range(len(sentence) - length + 1)
        budget.spend(len(places) * (1 + length // 16))
        for start in places:
            starts[sentence[start : start + length]].append(start)
    return starts


def _beam(bucket: dict[int, list[Edge]], leaves: set[int], b: int) -> list[int]:
    """The b bispans with the best items, and those that are kept beside them."""
    beside, tops = [], {}
    for key, edges in bucket.items():
        if key in leaves or key >> 4 * BITS == 2 and _is_word_pair(key):
            beside.append(key)
        else:
            tops[key] = max(edges)[0]
    if len(tops) <= b:
        return beside + list(tops)
    # A sum is at most its largest term times their number, which rules most bispans out.
    least, scores = heapq.nlargest(b, tops.values())[-1] - 1e-6, {}
    for key, top in tops.items():
        if top + math.log(len(bucket[key])) >= least:
            by_head = defaultdict(list)
            for edge in bucket[key]:
                by_head[edge[1]].append(edge[0])
            scores[key] = max(map(_log_sum, by_head.values()))
    return beside + ranked(scores)[:b]


def _log_sum(scores: list[float]) -> float:
    if len(scores) == 1:
        return scores[0]
    top = max(scores)
    return top + math.log(sum([math.exp(score - top) for score in scores]))


def _is_word_pair(key: int) -> bool:
    s, t, u, v = unpack(key)
    return t - s == 1 == v - u
