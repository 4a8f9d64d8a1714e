"""Parsing, cube pruning and k-best lists against an enumeration of derivations."""

import random
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings

from tensorgram.errors import TensorgramError
from tensorgram.translation.hiero.features import COPY_FEATURES
from tensorgram.translation.hiero.grammar import Gap, Production, grammar_of
from tensorgram.translation.hiero.parsing import Parser
from tensorgram.translation.hypergraph.cube_pruning import intersected
from tensorgram.translation.hypergraph.decoder import HypergraphDecoder, Search
from tensorgram.translation.hypergraph.graph import Edge, hypergraph_of
from tensorgram.translation.hypergraph.kbest import best_translations
from tensorgram.translation.hypergraph.pruning import pruned
from tensorgram.translation.hypergraph.rules import Rule
from tensorgram.translation.lm.arpa import read_arpa
from tensorgram.translation.lm.automaton import build_automaton, sentence_score
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.numbering import number_words
from tensorgram.translation.settings import SearchSettings
from tests.strategies import seeds

NO_LIMITS = {"stack_size": 10_000, "pop_limit": 100_000}


def random_production(draw):
    gaps = draw.choice([0, 0, 0, 1, 1, 2, 3])
    source = [Gap(draw.choice("XXY")) for _ in range(gaps)]
    source += draw.choices("ab", k=draw.randint(gaps < 2, 2))
    target = [*range(gaps), *draw.choices("PQRU", k=draw.randint(0, 3))]
    draw.shuffle(source)
    draw.shuffle(target)
    indicator = draw.choice([None, "one", "two"])
    rule = Rule(target, {"f": draw.gauss(0, 1), "g": draw.gauss(0, 1)}, indicator)
    return Production(draw.choice("XXY"), source, rule)


class Case:
    def __init__(self, seed, order=None, lm=None, **search):
        draw = random.Random(seed)
        self.productions = [random_production(draw) for _ in range(12)]
        self.source = draw.choices("aaabbbc", k=draw.randint(1, 5))
        self.span_limit = draw.randint(2, 5)
        targets = [draw.choices("PQR", k=draw.randint(0, 6)) for _ in range(15)]
        self.lm = lm or estimate(number_words(targets), order or 1 + seed % 5)
        self.automaton = build_automaton(self.lm)
        text = number_words([self.source])
        parser = Parser(grammar_of(self.productions), text, self.span_limit)
        search = Search(SearchSettings(**NO_LIMITS | search))
        self.decoder = HypergraphDecoder(
            text, parser, parser.rules, (self.lm, self.automaton), search
        )
        self.weights = {name: draw.gauss(0.5, 0.5) for name in self.decoder.feature_names}
        self.vector = np.array(list(self.weights.values()))
        self.model = self.decoder.model(self.vector)
        self.graph = self.model.unbundle(parser(0))

    def score(self, rule):
        dense = sum(self.weights[name] * value for name, value in rule.features.items())
        return dense + self.weights.get(rule.indicator, 0)

    def enumerate(self, with_lm=True):
        """Every translation's best score."""

        def fillings(pattern, start, stop):
            if not pattern or stop - start < len(pattern):
                return [[]] if not pattern and start == stop else []
            if isinstance(pattern[0], str):
                matches = self.source[start] == pattern[0]
                return fillings(pattern[1:], start + 1, stop) if matches else []
            return [
                [(pattern[0].label, start, middle), *rest]
                for middle in range(start + 1, stop + 1)
                for rest in fillings(pattern[1:], middle, stop)
            ]

        def applications(label, start, stop):
            if label == "S":
                for middle, inner in product(range(stop), "XY"):
                    glue = Rule([0, 1], {"glue": 1}) if middle else Rule([0], {})
                    yield glue, [("S", 0, middle)] * (middle > 0) + [(inner, middle, stop)]
            elif stop - start <= self.span_limit:
                for head, source, rule in self.productions:
                    for spans in fillings(source, start, stop) if head == label else []:
                        yield rule, spans
                words = self.source[start:stop]
                known = any(source == words for _, source, _ in self.productions)
                if label == "X" and len(words) == 1 and not known:
                    yield Rule(words, COPY_FEATURES), []

        @cache
        def derive(*node):
            found = {}
            for rule, spans in applications(*node):
                for parts in product(*(derive(*span).items() for span in spans)):
                    pieces = [(s,) if isinstance(s, str) else parts[s][0] for s in rule.target]
                    words, score = sum(pieces, ()), self.score(rule) + sum(p[1] for p in parts)
                    found[words] = max(score, found.get(words, -np.inf))
            return found

        weight = self.weights["language_model"] * with_lm
        return {
            words: score + weight * sentence_score(self.lm, self.automaton, words)
            for words, score in derive("S", 0, len(self.source)).items()
        }

    def scored(self, nbest):
        spelled = map(tuple, nbest.spell(self.decoder.output_words))
        return dict(zip(spelled, nbest.scores.tolist(), strict=True))


@settings(max_examples=60)
@given(seeds)
def test_without_limits_every_translation_gets_its_best_score(seed):
    case = Case(seed)
    expected = case.enumerate()
    (nbest,) = case.decoder.decode(case.vector, len(expected) + 1)
    assert len(nbest.scores) == len(expected)
    assert case.scored(nbest) == pytest.approx(expected, abs=1e-4)
    assert (np.diff(nbest.scores) <= 1e-9).all()

    owners = np.repeat(np.arange(len(expected)), nbest.indicator_counts)
    sparse = np.bincount(owners, case.vector[nbest.indicators], len(expected))
    dense = nbest.features @ case.vector[: nbest.features.shape[1]]
    assert dense + sparse == pytest.approx(nbest.scores, abs=1e-4)


@given(seeds)
def test_a_model_whose_suffixes_were_pruned_is_intersected_exactly(tmp_path, seed):
    unigrams = "".join(f"-0.7\t{word}\n" for word in ("<unk>", "<s>", "</s>", "Q", "R"))
    (tmp_path / "lm").write_text(
        "\\data\\\nngram 1=6\nngram 2=1\nngram 3=1\n\n"
        f"\\1-grams:\n{unigrams}-0.7\tP\t-0.2\n\n\\2-grams:\n-0.3\tP Q\t-0.5\n\n"
        "\\3-grams:\n-0.01\tP Q R\n\n\\end\\\n"
    )
    case = Case(seed, lm=read_arpa(tmp_path / "lm"))
    expected = case.enumerate()
    (nbest,) = case.decoder.decode(case.vector, len(expected))
    assert case.scored(nbest) == pytest.approx(expected, abs=1e-4)


def test_a_narrow_search_finds_real_translations_but_not_always_the_best():
    missed = 0
    for seed in range(40):
        case = Case(seed, order=3, stack_size=1, pop_limit=2)
        expected = case.enumerate()
        found = case.scored(case.decoder.decode(case.vector, 5)[0])
        assert all(score <= expected[words] + 1e-4 for words, score in found.items())
        missed += max(found.values()) < max(expected.values()) - 1e-4
    assert 0 < missed < 20


def test_the_exact_intersection_stops_at_its_size_limit():
    case = max((Case(seed, order=3) for seed in range(10)), key=lambda case: len(case.graph.rules))
    edges = len(intersected(case.graph, case.model, 10**6).rules)
    assert len(intersected(case.graph, case.model, edges).rules) == edges
    assert intersected(case.graph, case.model, edges - 1) is None


def test_pruning_keeps_what_is_within_the_beam():
    removed = 0
    for seed in range(30):
        case = Case(seed)
        expected, scores = case.enumerate(with_lm=False), case.model.edge_scores(case.graph)
        close = {w: s for w, s in expected.items() if s >= max(expected.values()) - 1}
        kept = case.scored(best_translations(pruned(case.graph, scores, 1), case.model, 10_000))
        assert {words: kept.get(words) for words in close} == pytest.approx(close, abs=1e-4)
        removed += len(expected) - len(kept)
        best = best_translations(pruned(case.graph, scores, edges=1), case.model, 10).scores
        assert best == pytest.approx(max(expected.values()), abs=1e-4)
    assert removed > 0


def test_useless_nodes_are_dropped_and_cycles_refused():
    names = [(label, 0, 1) for label in range(4)]
    graph = hypergraph_of(names, [Edge(3, [1], 7), Edge(3, [2], 8), Edge(2, [], 9), Edge(0, [], 6)])
    assert graph.names[:, 0].tolist() == [2, 3]
    assert (graph.rules.tolist(), graph.tails_of(1)) == ([9, 8], [0])
    assert hypergraph_of(names, [Edge(3, [1], 0)]).node_count == 0
    with pytest.raises(ValueError, match="topological"):
        hypergraph_of(names, [Edge(3, [3], 0)])


def test_a_chart_that_outgrows_its_tables_is_whole():
    rule = Production("X", [Gap("X")] * 4, Rule(range(4), {}))
    words = 25
    graph = Parser(grammar_of([rule]), number_words([["a"] * words]), words)(0)
    # A span has a node if its length is 1 modulo 3, and an edge for each way to cut it into four.
    cuts = {1 + 3 * k: k * (k + 1) * (k + 2) // 6 or 1 for k in range(9)}
    assert len(graph.rules) == sum((ways + 1) * (words + 1 - size) for size, ways in cuts.items())


def test_a_parse_past_the_limit_is_refused():
    rule = Production("X", [Gap("X")] * 4, Rule(range(4), {}))
    with pytest.raises(TensorgramError, match="Lower search.span_limit"):
        Parser(grammar_of([rule]), number_words([["a"] * 250]), 80)(0)
