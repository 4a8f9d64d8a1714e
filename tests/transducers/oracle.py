"""Random grammars, and their pairs by a method that shares nothing with the package's.

The rules are applied as written, again and again, until no weight moves. That needs no binarising,
no closure and no order.
"""

import math
import operator
import random
from collections import defaultdict
from functools import cache
from itertools import product

import pytest
from hypothesis import settings

from tensorgram.transducers import ITG, LTG, Biterminal, Rule
from tests.strategies import seeds

LONGEST = 3  # tokens a side; a word is one letter, and a sentence a string of them
each_kind = pytest.mark.parametrize("kind", ["ltg", "itg"])
few_examples = settings(max_examples=6)


def grammars(kind):
    return seeds.map(lambda seed: random_grammar(kind, seed))


def random_grammar(kind, seed):
    """Kinds are ltg, itg and linear_itg. Unary cycles and empty rules are common; sums converge."""
    rng = random.Random(f"{kind} {seed}")
    names = "SABC"[: rng.randint(1, 4)]

    def biterminal():
        return Biterminal(*(rng.choices(v, k=rng.choice([0, 0, 1, 1, 1, 2])) for v in ("ab", "xy")))

    rules = []
    for head in names:
        for rank in [0, 1, *rng.choices([0, 1, 1, 1, 2, 2, 3], k=3), 2]:
            body = rng.choices(names, k=rank if kind == "itg" else min(rank, 1))
            for _ in range(rng.choice([0, 1, 1, 2] if len(body) < 2 else [0, 0, 1])):
                body.insert(rng.randint(0, len(body)), biterminal())
            inverted = kind != "ltg" and rng.random() < 0.5
            rules.append(Rule(head, body, rng.uniform(0.02, 0.16), inverted))
    return (LTG if kind == "ltg" else ITG)(rules)


@cache
def enumerated(grammar, add=operator.add):
    """{(source, target): weight}, up to LONGEST; `add` is max for the best derivation's."""
    tables = {rule.head: {} for rule in grammar.rules}
    for _ in range(500):
        old = dict(tables)
        for head in reversed(tables):
            table = defaultdict(float)
            for rule in grammar.rules:
                if rule.head == head and rule.weight:
                    for pair, weight in _applied(rule, tables, add).items():
                        table[pair] = add(table[pair], weight)
            tables[head] = dict(table)
        if all(same_weights(tables[head], old[head], 1e-9) for head in tables):
            return tables[grammar.start]
    raise AssertionError("The weights do not converge.")


def _applied(rule, tables, add):
    found = {("", ""): rule.weight}
    for part in rule.body:
        options = tables[part] if isinstance(part, str) else {tuple(map("".join, part)): 1.0}
        by_size = defaultdict(list)
        for (e, f), weight in options.items():
            by_size[len(e), len(f)].append((e, f, weight))
        longer = defaultdict(float)
        for (a, x), weight in found.items():
            for size in product(range(LONGEST + 1 - len(a)), range(LONGEST + 1 - len(x))):
                for e, f, inner in by_size.get(size, ()):
                    pair = a + e, f + x if rule.inverted else x + f
                    longer[pair] = add(longer[pair], weight * inner)
        found = longer
    return found


def same_weights(first, second, tolerance=1e-7):
    return first.keys() == second.keys() and all(
        math.isclose(weight, second[pair], rel_tol=tolerance) for pair, weight in first.items()
    )


def sentences(letters):
    return ["".join(s) for n in range(LONGEST + 1) for s in product(letters, repeat=n)]


def some_pairs(table, seed):
    """The empty pair, some with a derivation, and some that may have none."""
    rng = random.Random(seed)
    others = rng.sample(list(product(sentences("ab"), sentences("xy"))), 4)
    return [("", ""), *rng.sample(sorted(table), min(8, len(table))), *others]


def transducer_pairs(transducer):
    """A ZFST's pairs by Definition 5.6: follow every path, until what is left weighs nothing."""
    found = defaultdict(float)
    paths = {(transducer.start, "", "", "", ""): 1.0}
    while paths:
        longer = defaultdict(float)
        for (state, a, x, c, z), weight in paths.items():
            if state in transducer.finals:
                found[a + c, x + z] += weight * transducer.finals[state]
            for one in transducer.transitions:
                if one.state == state:
                    e, f, g, h = map("".join, (*one.left, *one.right))
                    if len(a + e + g + c) <= LONGEST >= len(x + f + h + z):
                        longer[one.next_state, a + e, x + f, g + c, h + z] += weight * one.weight
        paths = {path: weight for path, weight in longer.items() if weight > 1e-22}
    return dict(found)
