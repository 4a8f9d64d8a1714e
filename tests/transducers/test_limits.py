"""Cycles, depth and size: each call ends, with an answer or a reason."""

import math

import pytest

from tensorgram import TensorgramError
from tensorgram.transducers import ITG, LTG, Biterminal, Rule, forest, limits

BRANCHING = "S -> [S S] : {}\nS -> / : {}\nS -> a/x : 0.1"


def test_a_unary_cycle_is_a_geometric_series():
    grammar = LTG.from_text("S -> A : 0.5\nA -> S : 1.998\nA -> a/x")
    assert grammar.log_weight("a", "x") == pytest.approx(math.log(0.5 / (1 - 0.999)))
    assert grammar.reestimate(["a"], ["x"]).counts == pytest.approx([1000, 999, 1])
    assert str(grammar.parse("a", "x")) == "S[ A[ a/x ] ]"


def test_empty_derivations_solve_their_quadratic():
    grammar = ITG.from_text(BRANCHING.format(0.4, 0.6))
    empty = (1 - math.sqrt(1 - 4 * 0.4 * 0.6)) / (2 * 0.4)
    expected = {("", ""): empty, ("a", "x"): 0.1 / (1 - 2 * 0.4 * empty)}
    assert grammar.pairs(1) == pytest.approx(expected, rel=1e-12)


def test_a_cycle_of_tiny_weights_does_not_underflow():
    text = "S -> [A A] : 1e-200\nA -> S : 1e-200\nA -> / : 1e-200\nA -> a/x : 1e-200"
    grammar = ITG.from_text(text)
    assert grammar.log_weight("", "") == pytest.approx(-600 * math.log(10))
    assert grammar.reestimate(["a"], ["x"]).counts == pytest.approx([1, 0, 1, 1])


@pytest.mark.parametrize(
    "text, has_a_best",
    [
        ("S -> S\nS -> a/x", True),
        ("S -> A : 0.1\nA -> S : 10\nA -> a/x", True),
        ("S -> S : 0.6\nS -> S : 0.6\nS -> a/x", True),
        ("S -> A : 2\nA -> S\nA -> a/x", False),
        (BRANCHING.format(0.5, 0.5), True),  # just critical
        (BRANCHING.format(1, 1), True),
        (BRANCHING.format(2, 1), False),
    ],
)
def test_a_diverging_cycle_stops_only_what_it_leaves_without_meaning(text, has_a_best):
    grammar = ITG.from_text(text)
    assert grammar.accepts("a", "x") and not grammar.accepts("x", "a")
    for call in (
        lambda: grammar.log_weight("a", "x"),
        lambda: grammar.reestimate(["a"], ["x"]),
        lambda: grammar.pairs(1),
        grammar.normal_form,
    ):
        with pytest.raises(TensorgramError, match="no finite sum: [SA] derives itself"):
            call()
    if has_a_best:
        assert len(grammar.parse("a", "x").rules) <= 2
        assert grammar.translate("a").target == ("x",)
    else:
        with pytest.raises(TensorgramError, match="No derivation is best"):
            grammar.parse("a", "x")


def test_a_cycle_that_no_derivation_uses_is_harmless():
    grammar = LTG.from_text("S -> a/x\nS -> A : 0\nS -> B\nA -> A : 2\nA -> /\nB -> B : 2")
    assert grammar.log_weight("a", "x") == 0


def test_translation_refuses_insertions_that_gain_weight():
    grammar = LTG.from_text("S -> /very S : 2\nS -> bon/good")
    assert grammar.translate(target="very very good").source == ("bon",)
    with pytest.raises(TensorgramError, match="No derivation is best"):
        grammar.translate("bon")


def test_a_long_pair_needs_no_recursion_and_does_not_underflow():
    grammar = LTG.from_text("S -> a/ S /x : 0.01\nS -> /")
    pair = ["a"] * 1100, ["x"] * 1100
    assert grammar.log_weight(*pair) == pytest.approx(1100 * math.log(0.01))
    found = grammar.translate(pair[0])
    assert found.links == [(i, 1099 - i) for i in range(1100)]
    assert str(found).count("S[") == 1101 and {found} == {found}


def test_a_deep_branching_derivation_needs_no_recursion():
    depth = 1100
    rules = [Rule(f"S{i}", [f"S{i + 1}", f"W{i}"], inverted=True) for i in range(depth)]
    rules += [Rule(f"W{i}", [Biterminal(f"e{i}", f"f{i}")]) for i in range(depth)]
    grammar = ITG([*rules, Rule(f"S{depth}", [])])
    (drawn,) = grammar.sample(max_length=depth)
    assert drawn.target == tuple(f"f{i}" for i in range(depth))
    assert grammar.parse(drawn.source, drawn.target, b=5) == drawn


def test_a_long_unary_chain_is_no_cycle(monkeypatch):
    rules = [Rule(f"S{i}", [f"S{i + 1}"]) for i in range(1500)]
    grammar = LTG([*rules, Rule("S1500", [Biterminal("a", "x")])])
    assert grammar.normal_form().accepts("a", "x")
    monkeypatch.setattr(forest, "MAX_LEVELS", 1000)
    with pytest.raises(TensorgramError, match="deeper than the limit of 1,000 rules"):
        grammar.accepts("a", "x")


def test_oversized_input_is_refused():
    grammar = ITG.from_text("S -> [S S]\nS -> a/\nS -> /x")
    with pytest.raises(TensorgramError, match=r"target\[0\]: .* limit is 4,000"):
        grammar.reestimate(["a"], ["x " * 4001])
    with pytest.raises(TensorgramError, match="limit of 2,000,000 steps. Give a beam"):
        grammar.accepts("a " * 2000, "x " * 2000)
    ring = [Rule(f"S{i}", [f"S{(i + 1) % 201}"], 0.5) for i in range(201)]
    with pytest.raises(TensorgramError, match="201 nonterminals .* the limit is 200"):
        LTG([*ring, Rule("S0", [])]).accepts("", "")


DOUBLING = "\n".join(f"S{i} -> [S{i + 1} S{i + 1}]" for i in range(60)) + "\nS60 -> /"
DENSE = "S -> a/ S\nS -> b/ S\nS -> S a/\nS -> /x S\nS -> S /x\nS -> /"


@pytest.mark.parametrize(
    "text, call",
    [
        (DENSE, lambda grammar: grammar.log_weight("a " * 30, "x " * 30)),
        ("S -> [S S]\nS -> a/x", lambda grammar: grammar.log_weight("a " * 30, "x " * 30)),
        (DENSE, lambda grammar: grammar.pairs(4000)),
        ("S -> [S S] : 1e9\nS -> /", lambda grammar: grammar.sample()),
        ('S -> "a a"/x', lambda grammar: grammar.sample(max_length=1)),
        (DOUBLING, lambda grammar: grammar.parse("", "")),
    ],
)
def test_work_without_end_meets_the_limit(text, call, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STEPS", 5000)
    with pytest.raises(TensorgramError, match="more than the limit of 5,000 steps"):
        call(ITG.from_text(text))


def test_too_many_rules(monkeypatch):
    monkeypatch.setattr(limits, "MAX_RULES", 2)
    with pytest.raises(TensorgramError, match="line 3: .* limit of 2 rules"):
        LTG.from_text(DENSE)
    with pytest.raises(TensorgramError, match="limit of 2 rules"):
        LTG(iter(lambda: Rule("S", []), None))
