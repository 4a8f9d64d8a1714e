import math
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorgram import TensorgramError
from tensorgram.transducers import ITG, LTG, ZFST, Biterminal, Transition
from tests.strategies import seeds
from tests.transducers.oracle import (
    enumerated,
    few_examples,
    grammars,
    same_weights,
    some_pairs,
    transducer_pairs,
)

NOTHING = Biterminal()

FIGURE_5_1 = """
S -> ε/bread F sandwich/bread
F -> b/ε F ε/bacon
F -> l/lettuce F
F -> t/tomato F
F -> -/ε
F -> -/mayonnaise
"""
FIGURE_5_3 = [
    Transition("qS", Biterminal("", "bread"), Biterminal("sandwich", "bread"), "qF"),
    Transition("qF", Biterminal("b", ""), Biterminal("", "bacon"), "qF"),
    Transition("qF", Biterminal("l", "lettuce"), NOTHING, "qF"),
    Transition("qF", Biterminal("t", "tomato"), NOTHING, "qF"),
    Transition("qF", Biterminal("-", "mayonnaise"), NOTHING, "q'"),
]
BLT = "b l t - sandwich", "bread lettuce tomato mayonnaise bacon bread"
PLAIN_BLT = "b l t - sandwich", "bread lettuce tomato bacon bread"


def shape(rule):
    """N for a nonterminal, t for a biterminal of at most one word a side, and T for a longer."""
    return "".join(
        "N" if isinstance(part, str) else "tT"[max(map(len, part)) > 1] for part in rule.body
    )


@few_examples
@given(grammars("ltg"))
def test_the_normal_form_of_an_ltg(grammar):
    normal = grammar.normal_form()
    assert set(map(shape, normal.rules)) <= {"", "tN", "Nt", "tNt"}
    assert same_weights(enumerated(normal), enumerated(grammar))
    assert set(map(shape, normal.to_itg().rules)) <= {"", "tN", "Nt"}  # Definition 5.7


@pytest.mark.parametrize("kind", ["itg", "linear_itg"])
@few_examples
@given(data=st.data())
def test_the_normal_form_of_an_itg(kind, data):
    grammar = data.draw(grammars(kind))
    normal = grammar.normal_form()
    for rule in normal.rules:
        if shape(rule) not in ("NN", "t"):
            assert not rule.body and rule.head == normal.start
            assert all(normal.start not in other.body for other in normal.rules)
    assert same_weights(enumerated(normal), enumerated(grammar))


@few_examples
@given(grammars("ltg"))
def test_ltg_to_linear_itg_and_back(grammar):
    itg = grammar.to_itg()
    assert isinstance(itg, ITG) and all(len(rule.body) <= 2 for rule in itg.rules)
    assert same_weights(enumerated(itg), enumerated(grammar))
    assert same_weights(enumerated(itg.to_ltg()), enumerated(grammar))


@few_examples
@given(grammars("linear_itg"))
def test_linear_itg_to_ltg(grammar):
    assert same_weights(enumerated(grammar.to_ltg()), enumerated(grammar))


def test_a_branching_itg_is_no_ltg():
    with pytest.raises(TensorgramError, match=r"rule S -> < S S > has more than one nonterminal"):
        ITG.from_text("S -> a/x\nS -> <S S>").to_ltg()


@few_examples
@given(grammars("ltg"))
def test_ltg_to_zfst_and_back(grammar):
    transducer = grammar.to_zfst()
    assert same_weights(transducer_pairs(transducer), enumerated(grammar))
    assert same_weights(enumerated(transducer.to_ltg()), enumerated(grammar))


@few_examples
@given(grammars("ltg"), seeds)
def test_a_zfst_with_several_final_states_and_a_dead_one(grammar, seed):
    arcs = grammar.to_zfst().transitions
    finals = {arc.state: 0.3 + place / 50 for place, arc in enumerate(arcs)}
    transducer = ZFST(arcs, "S", finals)
    table = transducer_pairs(transducer)
    assert same_weights(enumerated(transducer.to_ltg()), table)
    for e, f in some_pairs(table, seed):
        assert transducer.accepts(list(e), list(f)) == ((e, f) in table)
        weight = math.exp(transducer.log_weight(list(e), list(f)))
        assert weight == pytest.approx(table.get((e, f), 0), rel=1e-7, abs=0)


def test_added_names_avoid_the_grammars_own():
    grammar = LTG.from_text('S -> "a b"/x S.1 a/y\nS.1 -> /\nS.1 -> b/ S.2\nS.2 -> /x')
    for other in grammar.normal_form(), grammar.to_itg(), grammar.to_zfst().to_ltg():
        assert other.pairs(5) == {("a b a", "x y"): 1, ("a b b a", "x x y"): 1}


def test_the_sandwich_grammar_of_figure_5_1():
    grammar = LTG.from_text(FIGURE_5_1)
    s, b, lettuce, t, _, mayonnaise = grammar.rules
    found = grammar.parse(*BLT)
    assert found.rules == (s, b, lettuce, t, mayonnaise)
    assert (0, 4) in found.links  # b with bacon
    assert grammar.accepts(*PLAIN_BLT) and grammar.pairs(6)[BLT] == 1
    assert not grammar.accepts(BLT[0], "bread bacon lettuce tomato mayonnaise bread")
    assert " ".join(grammar.translate(BLT[0]).target) in (BLT[1], PLAIN_BLT[1])
    assert sorted(grammar.translate(target=BLT[1]).source) == sorted(BLT[0].split())


def test_the_sandwich_transducer_of_figure_5_3():
    transducer = ZFST(FIGURE_5_3, "qS", ["q'"])
    assert transducer.accepts(*BLT)
    assert not transducer.accepts(*PLAIN_BLT)  # the figure leaves that transition out
    run = transducer.to_ltg().parse(*BLT)
    assert [rule.head for rule in run.rules] == ["qS", "qF", "qF", "qF", "qF", "q'"]
    remaining = [(0, 5, 0, 6), (0, 4, 1, 5), (1, 4, 1, 4), (2, 4, 2, 4), (3, 4, 3, 4), (4, 4, 4, 4)]
    assert list(run.bispans) == remaining
    derived = LTG.from_text(FIGURE_5_1.replace("F -> -/ε\n", "")).to_zfst()
    assert [arc[1:3] for arc in derived.transitions] == [arc[1:3] for arc in FIGURE_5_3]


ODD = ZFST(
    [
        Transition('a"];b', Biterminal("\\N <b>", "&amp;"), Biterminal("x\\", ""), "node", 0.5),
        Transition('a"];b', NOTHING, NOTHING, "node"),
    ],
    'a"];b',
    {"node": 2.0},
)


def test_a_drawing_escapes_its_labels():
    assert ODD.to_dot().splitlines()[3:] == [
        "  start -> q0;",
        r'  q0 [shape=circle, label="\"a\\\"];b\""];',
        '  q1 [shape=doublecircle, label="node : 2"];',
        r'  q0 -> q1 [label="\"\\\\N <b>\"/&amp;amp; … x\\/ε : 0.5" + "\n" + "ε/ε … ε/ε"];',
        "}",
    ]


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz's dot")
def test_graphviz_shows_the_words_as_the_text_format_does():
    svg = subprocess.run(["dot", "-Tsvg"], input=ODD.to_dot().encode(), capture_output=True)
    texts = {node.text for node in ElementTree.fromstring(svg.stdout).findall(".//{*}text")}
    assert texts == {r'"a\"];b"', "node : 2", r'"\\N <b>"/&amp; … x\/ε : 0.5', "ε/ε … ε/ε"}


@pytest.mark.parametrize(
    "arguments, message",
    [
        (([("q", "a", "b", "q")], "q", ["q"]), r"transitions\[0\]: This is no transition"),
        (([Transition("q", NOTHING, NOTHING, "q", -1)], "q", []), r"\[0\]: The weight -1"),
        (([], 0, []), "0 is not a state's name"),
        (([], "q", "q"), "not a list"),
    ],
)
def test_a_malformed_transducer_is_refused(arguments, message):
    with pytest.raises(TensorgramError, match=message):
        ZFST(*arguments)
