"""Every search against an enumeration of all derivations, scored by a plain back-off model."""

import itertools
import math
import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from tensorgram.progress import SILENT, Progress
from tensorgram.translation.hiero.grammar import Gap, Production, grammar_of
from tensorgram.translation.hiero.parsing import Parser
from tensorgram.translation.hypergraph.graph import Edge, hypergraph_of
from tensorgram.translation.hypergraph.language_model import estimates, target_model
from tensorgram.translation.hypergraph.model import LogLinear, feature_names
from tensorgram.translation.hypergraph.rules import Rule, rules_of
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.lm.pruning import entropy_pruned
from tensorgram.translation.numbering import number_words
from tensorgram.translation.representations.search import ExactSearch
from tensorgram.translation.representations.settings import ExactSettings
from tensorgram.translation.settings import SearchSettings

WORDS = "ABCDE"  # and Z, which the language model does not know
GREEDY = SearchSettings(stack_size=1, pop_limit=1)
SEEDS = [*range(40), 265]  # the last crashes OpenFst's shortest path, if that is not guarded


@pytest.fixture(params=["hypergraph", "fsa", "pda"])
def name(request):
    if request.param != "hypergraph":
        pytest.importorskip("pynini", reason="needs the extra `automata`")
    return request.param


def log_probability(lm):
    """A function of a sentence, by the textbook's recursion."""
    ngrams = [()]
    for context, word in zip(lm.contexts[1:], lm.last_words[1:], strict=True):
        ngrams.append((*ngrams[context], lm.words[word]))
    own = dict(zip(ngrams, lm.probabilities.tolist(), strict=True))
    backoffs = dict(zip(ngrams, lm.backoffs.tolist(), strict=True))

    def last(ngram):
        return own[ngram] if ngram in own else backoffs.get(ngram[:-1], 0) + last(ngram[1:])

    def whole(sentence):
        words = ("<s>", *(word if (word,) in own else "<unk>" for word in sentence), "</s>")
        stops = range(2, len(words) + 1)
        return math.log(10) * sum(last(words[max(0, s - lm.order) : s]) for s in stops)

    return whole


def random_rule(draw, tails):
    target = [*draw.choices(WORDS + "Z", k=draw.randint(0, 2)), *range(tails)]
    draw.shuffle(target)
    return Rule(target, {"cost": draw.uniform(-2, 1)})


def random_graph(draw):
    """With up to three tails, unary edges, a tail used twice, and a feature on the edges."""
    groups, edges, nodes = [], [], draw.randint(1, 6)
    counts = []  # of derivations, kept small enough to enumerate
    for head in range(nodes):
        counts.append(0)
        for _ in range(draw.randint(2, 3)):
            tails = draw.choices(range(head), k=draw.randint(0, 3)) if head else []
            while math.prod(counts[tail] for tail in tails) > 150:
                tails.pop()
            groups.append([random_rule(draw, len(tails)) for _ in range(draw.randint(1, 2))])
            counts[head] += len(groups[-1]) * math.prod(counts[tail] for tail in tails)
            edges.append(Edge(head, tails, len(groups) - 1, (0.0, draw.random())))
    return hypergraph_of([(0, 0, 1)] * nodes, edges), rules_of(groups)


def random_parse(draw):
    gap = Gap("X")
    sources = [["a"], ["a"], ["b"], ["b"], ["a", "b"], ["a", gap], [gap, "b"], [gap, "a", gap]]
    grammar = grammar_of(Production("X", s, random_rule(draw, s.count(gap))) for s in sources)
    parser = Parser(grammar, number_words([draw.choices("aabbc", k=draw.randint(3, 5))]), 4)
    return parser(0), parser.rules


class Case(NamedTuple):
    graph: object
    model: LogLinear
    lm: object
    strings: dict  # the best score of each, without the language model

    def scores(self, lm=None):
        score = log_probability(lm or self.lm)
        return {s: rest + self.model.lm_weight * score(s) for s, rest in self.strings.items()}

    def search(self, name, search=GREEDY, progress=SILENT, **keys):
        exact, rules = ExactSettings(**keys), self.model.rules
        run = ExactSearch(search, name, exact, self.lm, rules, progress)
        best, events = run(0, self.graph, self.model, 1)
        assert set(events) <= set(run.events)
        return tuple(best.spell(rules.words)[0]), best.scores[0], set(events)


def case_of(graph, rules, lm, weights):
    names = feature_names(rules, ("language_model", "edge"))
    target = target_model(lm, rules)
    model = LogLinear(rules, target, estimates(target), np.array(weights[: len(names)]), 99)
    graph, strings = model.unbundle(graph), []
    for node in range(graph.node_count):
        strings.append({})
        for edge in range(*graph.edge_offsets[node : node + 2]):
            rule = graph.rules[edge]
            own = np.dot(rules.features[rule], weights[2 : len(names)])
            own += weights[1] * graph.values[edge, 1:].sum()
            for parts in itertools.product(*(strings[t].items() for t in graph.tails_of(edge))):
                pieces = ((s,) if isinstance(s, str) else parts[s][0] for s in rules.target(rule))
                words, score = sum(pieces, ()), own + sum(score for _, score in parts)
                strings[node][words] = max(score, strings[node].get(words, -math.inf))
    return Case(graph, model, lm, strings[-1])


@pytest.fixture(scope="module")
def cases():
    """Orders 1 to 4, whole and pruned, on both kinds of graph; a fifth have a negative weight."""

    def build(seed):
        draw = random.Random(seed)
        text = [draw.choices(WORDS, [5, 4, 3, 2, 1], k=draw.randint(0, 7)) for _ in range(40)]
        lm = estimate(number_words(text), 1 + seed % 4)
        lm = entropy_pruned(lm, 1e-3) if seed // 4 % 2 else lm
        graph, rules = (random_parse if seed // 8 % 2 else random_graph)(draw)
        lm_weight = draw.uniform(0.3, 1) * (1 if seed % 5 else -1)
        return case_of(graph, rules, lm, [lm_weight, 0.7, 1.0, 0.3, 0.1, -0.5])

    return [build(seed) for seed in SEEDS]


@pytest.mark.parametrize("keys", [{"passes": 1}, {"passes": 2, "beam": math.inf}])
def test_exact_search_and_an_infinite_beam_find_the_best(cases, name, keys):
    for case in cases:
        scores = case.scores()
        words, score, events = case.search(name, lm_threshold=0.01, count_errors=True, **keys)
        assert score == pytest.approx(max(scores.values()), abs=1e-4)
        assert score == pytest.approx(scores[words], abs=1e-4)
        assert events == {"checked"}


def test_determinised_cells_keep_the_best(cases, monkeypatch):
    """These cells are too small to be determinised otherwise."""
    fsa = pytest.importorskip("tensorgram.translation.representations.fsa", reason="needs pynini")
    monkeypatch.setattr(fsa, "_WORTH_OPTIMISING", range(10_000))
    for case in cases:
        scores = case.scores()
        words, score, _ = case.search("fsa")
        assert [scores[words], max(scores.values())] == pytest.approx([score, score], abs=1e-4)


@pytest.mark.parametrize("beam", [0.0, 1.5])
def test_the_second_pass_sees_the_beam_and_its_errors_are_counted(cases, name, beam):
    errors = 0
    for case in cases:
        scores, first = case.scores(), case.scores(entropy_pruned(case.lm, math.inf))
        lowest = max(first.values()) - beam * abs(case.model.lm_weight)
        keys = {"passes": 2, "beam": beam, "lm_threshold": math.inf, "count_errors": True}
        words, score, events = case.search(name, **keys)
        assert max(scores[s] for s in scores if first[s] >= lowest) - 1e-4 < score
        assert score < scores[words] + 1e-4
        if beam == 0:
            assert first[words] == pytest.approx(lowest, abs=1e-3)
        missed = score < max(scores.values()) - 1e-3
        assert events == ({"checked", "search_errors"} if missed else {"checked"})
        errors += missed
    assert errors > 0 or beam > 0


def test_the_errors_of_cube_pruning_are_counted(cases):
    errors = 0
    for case in cases:
        _, score, events = case.search("hypergraph", count_errors=True)
        missed = score < max(case.scores().values()) - 1e-3
        assert events == ({"checked", "search_errors"} if missed else {"checked"})
        errors += missed
    assert 0 < errors < len(cases)


@pytest.mark.parametrize("passes", [1, 2])
def test_past_the_limit_search_is_no_worse_than_cube_pruning(cases, name, passes):
    seen = set()
    for case, limit in itertools.product(cases[8:16], (1, 30, 200, 1000)):
        scores = case.scores()
        words, score, events = case.search(name, passes=passes, size_limit=limit, beam=math.inf)
        assert case.search("hypergraph")[1] - 1e-4 < score < scores[words] + 1e-4
        assert events or score == pytest.approx(max(scores.values()), abs=1e-4)
        seen.add(frozenset(events))
    assert seen >= {frozenset(), frozenset({"fallbacks", "cube_pruned"})}


@pytest.mark.parametrize("passes", [1, 2])
def test_a_search_that_would_explode_is_narrowed_and_not_checked(name, passes):
    class Notes(Progress, list):
        note = list.append

    draw, gap, notes = random.Random(0), Gap("X"), Notes()
    words = [f"w{number}" for number in range(60)]
    lm = estimate(number_words(draw.choices(words, k=20) for _ in range(300)), 4)
    productions = [Production("X", ["a"], Rule([w], {"cost": draw.random()})) for w in words]
    productions += [Production("X", [gap, "a", gap], Rule([1, w, 0], {})) for w in words]
    parser = Parser(grammar_of(productions), number_words([["a"] * 20]), 20)
    target = target_model(lm, parser.rules)
    model = LogLinear(parser.rules, target, estimates(target), np.array([1.0, 1.0, 0.0]), 99)
    case = Case(model.unbundle(parser(0)), model, lm, {})
    keys = {"passes": passes, "size_limit": 50_000, "count_errors": True, "lm_threshold": 0}
    found, score, events = case.search(name, SearchSettings(), notes, **keys)
    assert events == {"fallbacks"} and len(found) == 20
    assert score > case.search("hypergraph", SearchSettings())[1] - 1e-3
    assert sum("exact.size_limit=50000" in note for note in notes) == 1


@pytest.mark.parametrize("passes", [1, 2])
def test_back_off_is_not_taken_where_the_ngram_exists(name, passes):
    """An epsilon back-off arc would let A B go round its low probability, and win."""
    lm = estimate(number_words([["A", "B"], ["B", "B"], ["B"], ["C", "A"]]), 2)
    a, b = lm.words.index("A"), lm.words.index("B")
    low = np.where((lm.contexts == 1 + a) & (lm.last_words == b), -9, lm.probabilities)
    rules = rules_of([[Rule(["A", "B"], {}), Rule(["A", "C"], {})]])
    graph = hypergraph_of([(0, 0, 1)], [Edge(0, [], 0)])
    case = case_of(graph, rules, replace(lm, probabilities=low), [1.0, 0.0])
    words, score, _ = case.search(name, passes=passes)
    assert words == ("A", "C") and score == pytest.approx(case.scores()[words], abs=1e-4)


@pytest.mark.parametrize("passes", [1, 2])
def test_a_translation_may_be_empty(name, passes):
    lm = estimate(number_words([["A"], []]), 3)
    graph = hypergraph_of([(0, 0, 1)], [Edge(0, [], 0)])
    case = case_of(graph, rules_of([[Rule([], {})]]), lm, [1.0, 0.0])
    assert case.search(name, passes=passes)[:2] == ((), pytest.approx(case.scores()[()], abs=1e-4))
