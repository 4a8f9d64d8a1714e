"""Source automaton x grammar x target automaton, against an enumeration of each part."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tensorgram.errors import TensorgramError
from tensorgram.translation.hiero.grammar import Gap, Production, grammar_of
from tensorgram.translation.hypergraph.rules import Rule
from tensorgram.translation.sigma.acceptor import Acceptor, Arc, sentence_acceptor
from tensorgram.translation.sigma.bilateral import intersection
from tests.strategies import scores as log_weights
from tests.strategies import sentences


def production(head, source, target, score=0.0):
    source = [Gap(symbol) if symbol.isupper() else symbol for symbol in source]
    return Production(head, source, Rule(target, {"score": score}))


def anything(words):
    return Acceptor([Arc(0, word, 0) for word in words], {0: 0.0})


def substituted(side, children):
    return "".join(children[symbol] if isinstance(symbol, int) else symbol for symbol in side)


def derivations(productions, label, budget):
    """(source, target, score) for each with at most `budget` source words."""
    if budget <= 0:
        return
    for head, source, rule in productions:
        gaps = [symbol.label for symbol in source if isinstance(symbol, Gap)]
        if head == label:
            places = itertools.count()
            side = [next(places) if isinstance(symbol, Gap) else symbol for symbol in source]
            below = [list(derivations(productions, gap, budget - len(source) + 1)) for gap in gaps]
            for children in itertools.product(*below):
                words = substituted(side, [child[0] for child in children])
                if len(words) <= budget:
                    target = substituted(rule.target, [child[1] for child in children])
                    score = rule.features["score"] + sum(child[2] for child in children)
                    yield words, target, score


def path_scores(acceptor, words):
    paths = [(0, 0.0)]
    for word in words:
        paths = [
            (arc.target, score + arc.score)
            for state, score in paths
            for arc in acceptor.arcs
            if (arc.source, arc.word) == (state, word)
        ]
    return [score + acceptor.finals[state] for state, score in paths if state in acceptor.finals]


def unpacked(graph, grammar):
    """(source, target, source score, grammar score, target score) for each derivation."""
    rules, found = grammar.rules, []
    for node in range(graph.node_count):
        found.append([])
        for edge in range(*graph.edge_offsets[node : node + 2]):
            rule, places = graph.rules[edge], itertools.count()
            group = rules.groups.searchsorted(rule, "right") - 1
            tokens = grammar.sources.tokens[slice(*grammar.sources.offsets[group : group + 2])]
            source = [grammar.sources.words[t] if t >= 0 else next(places) for t in tokens]
            own = (graph.values[edge, 1], rules.features[rule, 0], graph.values[edge, 2])
            for children in itertools.product(*(found[tail] for tail in graph.tails_of(edge))):
                sides = [
                    substituted(side, [child[k] for child in children])
                    for k, side in enumerate((source, rules.target(rule)))
                ]
                scores = [own[k] + sum(child[2 + k] for child in children) for k in range(3)]
                found[-1].append((*sides, *map(float, scores)))
    return sorted(found[-1]) if found else []


@st.composite
def grammars(draw):
    productions = []
    heads = [*"SSAA", *draw(sentences("SA", 4, 4))]
    for head, gaps in zip(heads, (0, 0, 0, 0, 1, 1, 2, 3), strict=True):
        source = draw(sentences("SA", gaps, gaps)) + draw(sentences("ab", int(gaps < 2), 1))
        target = [*range(gaps), *draw(sentences("xy", 0, 2))]
        sides = (draw(st.permutations(side)) for side in (source, target))
        productions.append(production(head, *sides, draw(log_weights)))
    return productions


@st.composite
def acceptors(draw, steps, always):
    """It has the arcs `always`, so that it accepts much, and some more between `steps`."""
    extra = st.tuples(st.sampled_from(steps), st.sampled_from([word for _, word in always]))
    arcs = [*always, *draw(st.lists(extra, max_size=4))]
    states = st.sampled_from(sorted({state for step in steps for state in step}))
    return Acceptor(
        [Arc(start, word, stop, draw(log_weights)) for (start, stop), word in arcs],
        draw(st.dictionaries(states, log_weights, min_size=2)),
    )


lattices = acceptors(
    list(itertools.combinations(range(4), 2)), [((k, k + 1), w) for k in range(3) for w in "ab"]
)
cyclic = acceptors(
    list(itertools.product(range(3), repeat=2)), [((0, 0), "x"), ((0, 1), "y"), ((1, 0), "z")]
)


def test_each_weight_is_the_product_of_its_parts():
    sizes = []

    @settings(max_examples=80)
    @given(lattices, grammars(), cyclic)
    def check(source, productions, target):
        expected = sorted(
            (x, y, source_score, score, target_score)
            for x, y, score in derivations(productions, "S", 3)
            for source_score in path_scores(source, x)
            for target_score in path_scores(target, y)
        )
        grammar = grammar_of(productions)
        assert unpacked(intersection(source, grammar, "S", target), grammar) == expected
        sizes.append(len(expected))

    check()
    assert sum(size > 10 for size in sizes) > 10


LOOP = [production("S", "aS", [0, "x"], -1.0), production("S", "", ["y"], -0.5)]


def test_a_finite_target_automaton_ends_a_cyclic_source():
    grammar = grammar_of(LOOP)
    graph = intersection(anything("a"), grammar, "S", sentence_acceptor("yxx"))
    assert unpacked(graph, grammar) == [("aa", "yxx", 0.0, -2.5, 0.0)]


def test_a_cycle_that_no_derivation_uses_does_no_harm():
    grammar = grammar_of([*LOOP, production("A", "A", [0]), production("A", "a", [])])
    graph = intersection(sentence_acceptor("a"), grammar, "S", anything("xy"))
    assert unpacked(graph, grammar) == [("a", "yx", 0.0, -1.5, 0.0)]


@pytest.mark.parametrize(
    ("source", "extra", "target"),
    [
        (anything("a"), [], anything("xy")),
        (sentence_acceptor("a"), [production("S", "S", [0])], sentence_acceptor("yx")),
    ],
)
def test_endless_derivations_are_refused(source, extra, target):
    with pytest.raises(TensorgramError, match="S derives itself between source states"):
        intersection(source, grammar_of(LOOP + extra), "S", target)


def test_a_missing_start_and_too_many_steps_are_refused():
    grammar, source = grammar_of(LOOP), sentence_acceptor("aaa")
    with pytest.raises(TensorgramError, match="no label T"):
        intersection(source, grammar, "T", anything("xy"))
    assert intersection(source, grammar, "S", anything("xy"), size_limit=100).node_count
    for target, limit in ((anything("xy"), 10), (anything("xy" * 20), 100)):
        with pytest.raises(TensorgramError, match=f"more than {limit} steps"):
            intersection(source, grammar, "S", target, size_limit=limit)
