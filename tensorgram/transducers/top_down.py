"""The search for linear grammars (§6.1, §6.2): peel rules off the pair, bucket by bucket."""

from collections import defaultdict
from collections.abc import Sequence
from math import exp, log1p

from tensorgram.charts.bispans import BITS, ONE, pack, unpack
from tensorgram.transducers.forest import Forest
from tensorgram.transducers.plan import START, Plan
from tensorgram.transducers.rules import Words
from tensorgram.transducers.search import Search, parse_budget, ranked

Shape = tuple[int, int, int, int]  # the lengths of a, x, c and z in `a/x B c/z`
Moves = dict[tuple[Words, ...], list[tuple[int, int]]]  # child and step, by a, x, c and z
Cell = dict[int, int]  # a bispan's items, by symbol


class TopDown(Search):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, top_down=True)
        shapes: dict[int, dict[Shape, Moves]] = defaultdict(dict)
        #: By symbol, then by the number of source and target words, then by those words.
        self._leaves: dict[int, dict[tuple[int, int], dict[tuple[Words, Words], list[int]]]]
        self._leaves = defaultdict(dict)
        for number, step in enumerate(plan.steps):
            a, x, c, z = words = (*step.left, *step.right)
            if not step.children:
                leaves = self._leaves[step.head].setdefault((len(a), len(x)), {})
                leaves.setdefault((a, x), []).append(number)
            elif not step.unary:
                moves = shapes[step.head].setdefault((len(a), len(x), len(c), len(z)), {})
                moves.setdefault(words, []).append((step.children[0], number))
        #: By symbol: each shape, what it adds to a bispan's key, and its moves.
        self._shapes = {
            head: [(a, x, c, z, pack(a, -c, x, -z), moves) for (a, x, c, z), moves in known.items()]
            for head, known in shapes.items()
        }

    def run(
        self, forest: Forest, source: Words, target: Words, weights: Sequence[float], b: int | None
    ) -> None:
        """Costs O(n² m²) when exact and O(b (n + m)) when pruned."""
        budget = parse_budget(source, target, b)
        levels, edges = forest.levels, forest.edges
        buckets: dict[int, dict[int, Cell]] = defaultdict(dict)
        forward: dict[int, float] = {}  # by item, in logs; complete only under a beam

        def reach(key: int, symbol: int, score: float) -> int:
            length = key >> 4 * BITS
            cell = buckets[length].setdefault(key, {})
            item = cell.get(symbol)
            if item is None:
                item = cell[symbol] = len(levels)
                levels.append(length * self.levels_per_length + self.ranks[symbol])
                forward[item] = score
            elif b is not None:
                known = forward[item]
                top = known if known > score else score
                forward[item] = top + log1p(exp(-abs(known - score)))
            return item

        def extend(key: int, cell: Cell) -> bool:
            """Add the edges of a bispan's items, and tell whether any of them reads or ends."""
            s, t, u, v = unpack(key)
            before, unary, tried = len(edges), 0, 0
            for symbol in self.in_unary_order(cell) if self.unary else cell:
                item = cell[symbol]
                score = forward[item]
                for child, step in self.unary.get(symbol, ()):
                    edges.extend((item, step, reach(key, child, score + weights[step]), ONE))
                    unary += 1
                if leaves := self._leaves.get(symbol, {}).get((t - s, v - u)):
                    for step in leaves.get((source[s:t], target[u:v]), ()):
                        edges.extend((item, step, ONE, ONE))
                shapes = self._shapes.get(symbol, ())
                tried += len(shapes)
                for a, x, c, z, move, moves in shapes:
                    if a + c > t - s or x + z > v - u:
                        continue
                    e, f = source[s : s + a], target[u : u + x]
                    for child, step in moves.get((e, f, source[t - c : t], target[v - z : v]), ()):
                        inner = reach(key + move, child, score + weights[step])
                        edges.extend((item, step, inner, ONE))
            added = (len(edges) - before) // 4
            budget.spend(max(added, tried))
            return added > unary

        forest.roots.append(reach(pack(0, len(source), 0, len(target)), START, 0.0))
        for length in range(len(source) + len(target), -1, -1):
            bucket = buckets[length]
            keys, places = list(bucket), len(bucket)
            if b is not None and places > b:
                best = {key: max([forward[item] for item in bucket[key].values()]) for key in keys}
                keys, places = ranked(best), b
            for key in keys:
                places -= extend(key, bucket[key])  # a dead end takes no place in the beam
                if not places:
                    break
            del buckets[length]
