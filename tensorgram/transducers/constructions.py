"""The rewritings of chapter 5. Each keeps every pair's weight."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from tensorgram.errors import TensorgramError
from tensorgram.transducers.limits import Budget
from tensorgram.transducers.plan import NONE, START, Plan, Step
from tensorgram.transducers.rules import (
    EMPTY,
    Biterminal,
    FreshNames,
    Part,
    Rule,
    biterminal,
    linear_form,
    straight,
    trimmed,
)


def ltg_normal_form(plan: Plan, weights: Sequence[float]) -> list[Rule]:
    """Definition 5.4, by the proof of Theorem 5.1, with a closure in place of the unary rules."""
    fresh = FreshNames(plan.rules)
    rules = []
    for rule in _without_unary(plan, weights, _names(plan, fresh)):
        left, child, right = linear_form(rule)
        lefts, rights = _word_pairs(left), _word_pairs(right, from_end=True)
        count = max(len(lefts), len(rights))
        lefts, rights = (side + [EMPTY] * (count - len(side)) for side in (lefts, rights))
        head, weight = rule.head, rule.weight
        for place in range(count):
            inner = child if child is not None and place == count - 1 else fresh(rule.head)
            rules.append(straight(head, (lefts[place], inner, rights[place]), weight))
            head, weight = inner, 1.0
        if child is None:
            rules.append(Rule(head, (), weight))
    return rules


def itg_normal_form(plan: Plan, weights: Sequence[float]) -> tuple[list[Rule], str]:
    """Definition 3.19, from a binarised plan. A new start symbol takes the empty pair."""
    fresh = FreshNames(plan.rules)
    start = plan.names[START]
    rules, added = [], []
    preterminals: dict[Biterminal, str] = {}

    def preterminal(pair: Biterminal, stem: str) -> str:
        if pair not in preterminals:
            preterminals[pair] = fresh(stem)
            added.append(Rule(preterminals[pair], (pair,)))
        return preterminals[pair]

    for rule in _without_unary(plan, weights, _names(plan, fresh)):
        leaf = rule.body[0] if rule.body else None
        if isinstance(leaf, Biterminal) and len(pairs := _word_pairs(leaf)) > 1:
            first, *middle, rest = (preterminal(pair, rule.head) for pair in pairs)
            for name in reversed(middle):
                added.append(Rule(fresh(rule.head), (name, rest)))
                rest = added[-1].head
            rule = rule._replace(body=(first, rest))
        rules.append(rule)
    if plan.empty_pair != NONE:
        outer = fresh(start)
        copies = [rule._replace(head=outer) for rule in rules if rule.head == start]
        rules, start = [Rule(outer, (), weights[plan.empty_pair]), *copies, *rules], outer
    return trimmed(rules + added, start), start


def linear_itg_to_ltg(rules: Sequence[Rule]) -> list[Rule]:
    """Lemma 5.11."""
    forms = zip(rules, map(linear_form, rules), strict=True)
    return [
        straight(rule.head, (left, child or EMPTY, right), rule.weight)
        for rule, (left, child, right) in forms
    ]


def ltg_to_linear_itg(rules: Sequence[Rule]) -> list[Rule]:
    """Lemma 5.12, which needs no new nonterminal for the four forms that Lemma 5.11 gives."""
    fresh = FreshNames(rules)
    result = []
    for rule in rules:
        left, child, right = linear_form(rule)
        if child is None or EMPTY in (left, right):
            result.append(straight(rule.head, (left, child or EMPTY, right), rule.weight))
        elif not left.target and not right.source:
            crossing = biterminal(left.source, right.target)
            result.append(Rule(rule.head, (crossing, child), rule.weight, inverted=True))
        elif not left.source and not right.target:
            crossing = biterminal(right.source, left.target)
            result.append(Rule(rule.head, (child, crossing), rule.weight, inverted=True))
        else:
            inner = fresh(rule.head)
            result += [Rule(rule.head, (left, inner), rule.weight), Rule(inner, (child, right))]
    return result


def _names(plan: Plan, fresh: FreshNames) -> list[str]:
    return [
        name if plan.symbols[name] == symbol else fresh(name)
        for symbol, name in enumerate(plan.names)
    ]


def _without_unary(plan: Plan, weights: Sequence[float], names: list[str]) -> list[Rule]:
    """Give each symbol the other steps of all that its unary steps lead to."""
    budget = Budget("Removing the unary rules", "Give the grammar fewer unary or empty rules.")
    own: dict[int, list[tuple[Step, float]]] = defaultdict(list)
    for number, (step, weight) in enumerate(zip(plan.steps, weights, strict=True)):
        if number != plan.empty_pair:
            own[step.head].append((step, weight))
    bodies: dict[int, dict[tuple[tuple[Part, ...], bool], float]] = {}
    for symbol in sorted(range(len(names)), key=plan.ranks.__getitem__):
        table = bodies[symbol] = defaultdict(float)
        for step, weight in own[symbol]:
            if step.unary:
                budget.spend(len(bodies[step.children[0]]))
                for body, inner in bodies[step.children[0]].items():
                    table[body] += weight * inner
            else:
                table[tuple(_body(step, names)), step.inverted] += weight
    if not all(0 < weight < math.inf for table in bodies.values() for weight in table.values()):
        raise TensorgramError(
            "A rule of the normal form would weigh more or less than a float can hold. "
            "Bring the weights of the unary and empty rules closer to 1."
        )
    rules = [
        Rule(name, body, weight, inverted)
        for symbol, name in enumerate(names)
        for (body, inverted), weight in bodies[symbol].items()
    ]
    return trimmed(rules, names[START])


def _body(step: Step, names: list[str]) -> Iterator[Part]:
    if step.left != EMPTY:
        yield step.left
    yield from (names[child] for child in step.children)
    if step.right != EMPTY:
        yield step.right


def _word_pairs(whole: Biterminal, from_end: bool = False) -> list[Biterminal]:
    """The biterminal cut into those of at most one word a side."""
    source, target = (side[::-1] if from_end else side for side in whole)
    places = range(max(len(source), len(target)))
    return [biterminal(source[i : i + 1], target[i : i + 1]) for i in places]
