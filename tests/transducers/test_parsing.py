import math
import random
from collections import Counter
from itertools import pairwise

import pytest
import torch
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tensorgram import TensorgramError
from tensorgram.transducers import ITG, LTG, Rule
from tests.strategies import seeds
from tests.transducers.oracle import (
    LONGEST,
    each_kind,
    enumerated,
    few_examples,
    grammars,
    random_grammar,
    same_weights,
    some_pairs,
)


def assert_derives(grammar, derivation):
    """Replay it as a leftmost derivation, and return its pair."""
    source = target = [(grammar.start, 0)]  # a nonterminal with a mark that ties its two copies
    for number, rule in enumerate(derivation.rules, 1):
        leftmost = next(symbol for symbol in source if isinstance(symbol, tuple))
        assert rule in grammar.rules and rule.head == leftmost[0]
        parts = [
            [[(part, (number, place))]] * 2 if isinstance(part, str) else part
            for place, part in enumerate(rule.body)
        ]
        i, j = source.index(leftmost), target.index(leftmost)
        source = source[:i] + [e for part in parts for e in part[0]] + source[i + 1 :]
        parts = parts[::-1] if rule.inverted else parts
        target = target[:j] + [f for part in parts for f in part[1]] + target[j + 1 :]
    assert (tuple(source), tuple(target)) == (derivation.source, derivation.target)
    return "".join(source), "".join(target)


def test_the_random_grammars_hold_the_hard_cases():
    plans = []

    @settings(max_examples=40)
    @given(grammars("itg"))
    def collect(grammar):
        plans.append(grammar._parser.plan)

    collect()
    assert sum(any(len(cycle.members) > 1 for cycle in plan.cycles) for plan in plans) >= 5
    assert sum(len(plan.empty_steps) > 1 for plan in plans) >= 5


@each_kind
@few_examples
@given(data=st.data())
def test_listing_equals_enumeration(kind, data):
    grammar = data.draw(grammars(kind))
    listed = grammar.pairs(LONGEST)
    found = {(e.replace(" ", ""), f.replace(" ", "")): w for (e, f), w in listed.items()}
    assert same_weights(found, enumerated(grammar))


@each_kind
@few_examples
@given(data=st.data(), seed=seeds)
def test_parsing_equals_enumeration(kind, data, seed):
    grammar = data.draw(grammars(kind))
    sums, best = enumerated(grammar), enumerated(grammar, max)
    for pair in some_pairs(sums, seed):
        sides = list(pair[0]), list(pair[1])
        total, derivation = math.exp(grammar.log_weight(*sides)), grammar.parse(*sides)
        assert total == pytest.approx(sums.get(pair, 0.0), rel=1e-7, abs=0)
        assert grammar.accepts(*sides) == (pair in sums) == (derivation is not None)
        if derivation:
            assert assert_derives(grammar, derivation) == pair
            assert derivation.log_weight == pytest.approx(math.log(best[pair]))
        assert math.exp(grammar.log_weight(*sides, b=1)) <= total * (1 + 1e-9)
        if pruned := grammar.parse(*sides, b=1):
            assert assert_derives(grammar, pruned) == pair


@each_kind
@few_examples
@given(data=st.data(), seed=seeds)
def test_a_translation_is_the_best_derivation_with_that_side(kind, data, seed):
    grammar = data.draw(grammars(kind))
    best = enumerated(grammar, max)
    for side, name in enumerate(["source", "target"]):
        for known in sorted({pair[side] for pair in some_pairs(best, seed)}):
            found = grammar.translate(**{name: list(known)})
            rivals = [math.log(weight) for pair, weight in best.items() if pair[side] == known]
            if found is None:
                assert not rivals
                continue
            pair = assert_derives(grammar, found)
            assert pair[side] == known
            if len(pair[1 - side]) <= LONGEST:
                assert found.log_weight == pytest.approx(max(rivals))
            else:  # beyond the enumeration
                assert found.log_weight >= max(rivals, default=-math.inf)


@each_kind
@few_examples
@given(data=st.data(), seed=seeds)
def test_counts_are_the_slope_of_log_z(kind, data, seed):
    grammar, rng = data.draw(grammars(kind)), random.Random(seed)
    pairs = some_pairs(enumerated(grammar), seed)[:6]
    corpus = [list(e) for e, _ in pairs], [list(f) for _, f in pairs]
    direction = [rng.uniform(-1, 1) for _ in grammar.rules]

    def likelihood(step):
        moved = zip(grammar.rules, direction, strict=True)
        rules = [rule._replace(weight=rule.weight * math.exp(step * d)) for rule, d in moved]
        return type(grammar)(rules).reestimate(*corpus).log_likelihood

    counts = grammar.reestimate(*corpus).counts
    slope = sum(count * d for count, d in zip(counts, direction, strict=True))
    assert slope == pytest.approx((likelihood(1e-5) - likelihood(-1e-5)) / 2e-5, abs=1e-6)


@each_kind
@few_examples
@given(data=st.data(), seed=seeds)
def test_em_never_lowers_the_likelihood(kind, data, seed):
    grammar = data.draw(grammars(kind))
    assume(table := enumerated(grammar))
    pairs = some_pairs(table, seed)
    corpus = [list(e) for e, _ in pairs], [list(f) for _, f in pairs]
    history = []
    for _ in range(4):
        step = grammar.reestimate(*corpus)
        assert step.skipped == [place for place, pair in enumerate(pairs) if pair not in table]
        grammar = step.grammar
        history.append(step.log_likelihood)
    assert history[0] == pytest.approx(sum(math.log(table[p]) for p in pairs if p in table))
    assert all(after > before - 1e-10 for before, after in pairwise(history))
    assert history[-1] > history[0]
    for head in {rule.head for rule in grammar.rules}:
        assert sum(r.weight for r in grammar.rules if r.head == head) == pytest.approx(1)


def test_em_gives_relative_frequencies_and_a_beam_keeps_every_rule():
    grammar = LTG.from_text("S -> a/x\nS -> b/y\nS -> c/z B\nS -> d/w : 0\nB -> /: 3\nB -> e/")
    corpus = ["a", "a", "a", "b", "d"], ["x", "x", "x", "y", "w"]
    with torch.inference_mode():
        step = grammar.reestimate(*corpus)
    assert step.counts == pytest.approx([3, 1, 0, 0, 0, 0]) and step.skipped == [4]
    assert [r.weight for r in step.grammar.rules] == pytest.approx([0.75, 0.25, 0, 0, 0.75, 0.25])
    assert not step.grammar.accepts("c", "z")
    pruned = grammar.reestimate(*corpus, b=5).grammar
    assert pruned.accepts("c", "z") and not pruned.accepts("d", "w")
    with pytest.raises(TensorgramError, match="None of the 5 pairs has a parse"):
        grammar.reestimate(*corpus[::-1])


@pytest.mark.parametrize("kind", ["ltg", "itg"])
def test_samples_follow_the_weights(kind):
    rules = random_grammar(kind, 1).rules
    totals = {rule.head: sum(r.weight for r in rules if r.head == rule.head) for rule in rules}
    grammar = ITG([rule._replace(weight=rule.weight / totals[rule.head]) for rule in rules])
    samples = grammar.sample(3000, seed=1, max_length=2)
    for sample in samples[:50]:
        assert_derives(grammar, sample)
    seen = Counter((" ".join(sample.source), " ".join(sample.target)) for sample in samples)
    weights = grammar.pairs(2)
    assert seen.keys() <= weights.keys() and len(seen) > 5
    for pair, weight in weights.items():
        expected = 3000 * weight / sum(weights.values())
        assert abs(seen[pair] - expected) < 4 * math.sqrt(expected) + 1
    assert samples[:20] == grammar.sample(20, seed=1, max_length=2)
    assert samples[:20] != grammar.sample(20, seed=2, max_length=2)


def test_a_derivation_has_bispans_links_and_a_tree():
    grammar = ITG.from_text(
        """S -> [ ne/ε V pas/not N ]
        V -> mange/eat
        N -> < "pommes de"/ε terre/potatoes A >
        A -> crues/"very raw" """
    )
    found = grammar.translate("ne mange pas pommes de terre crues")
    assert found.target == ("eat", "not", "very", "raw", "potatoes")
    assert found.bispans == ((0, 7, 0, 5), (1, 2, 0, 1), (3, 7, 2, 5), (6, 7, 2, 4))
    assert found.links == [(1, 0), (2, 1), (5, 4), (6, 2), (6, 3)]
    assert str(found) == (
        'S[ ne/ε V[ mange/eat ] pas/not N< "pommes de"/ε terre/potatoes A[ crues/"very raw" ] > ]'
    )


def test_a_dead_end_takes_no_place_in_the_beam():
    grammar = LTG.from_text("S -> a/ A : 9\nS -> /x B\nA -> b/y\nB -> a/")
    assert grammar.log_weight("a", "x", b=1) == 0


@pytest.mark.parametrize("cls", [LTG, ITG])
def test_a_grammar_of_no_pair(cls):
    grammar = cls([Rule("S", ["S"])])
    assert not grammar.accepts("", "") and grammar.log_weight("a", "x") == -math.inf
    assert grammar.parse("", "") is None and grammar.translate("") is None
    assert grammar.pairs(3) == {} == grammar.normal_form().pairs(3)
    with pytest.raises(TensorgramError, match="derives no pair"):
        grammar.sample()
