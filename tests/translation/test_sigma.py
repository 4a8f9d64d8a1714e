"""The relaxed and the full intersection with a σ-automaton, and the search that uses them."""

import itertools
import math
import random
from collections import Counter, defaultdict

import numpy as np
import pytest

from tensorgram.translation.hiero.grammar import Gap, Production, grammar_of
from tensorgram.translation.hiero.parsing import Parser
from tensorgram.translation.hypergraph.decoder import HypergraphDecoder
from tensorgram.translation.hypergraph.rules import Rule
from tensorgram.translation.lm.automaton import build_automaton
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.numbering import number_words
from tensorgram.translation.settings import SearchSettings
from tensorgram.translation.sigma.acceptor import sentence_acceptor
from tensorgram.translation.sigma.bilateral import source_intersection
from tensorgram.translation.sigma.features import FEATURES, GAP_COST, INITIAL_WEIGHTS
from tensorgram.translation.sigma.intersection import Scores, beam_intersected, intersected
from tensorgram.translation.sigma.phrases import SigmaAutomata
from tensorgram.translation.sigma.search import HybridSearch
from tensorgram.translation.sigma.settings import HybridSettings
from tensorgram.translation.sigma.spelling import spelled
from tensorgram.translation.tables.phrase_table import PhraseTable

TURNS = ("monotone", "swap", "other")


class Case:
    """Rules are `HEAD source / target`, with gaps in capitals and by number; pairs are `f / e`."""

    def __init__(self, sentence, rules, pairs, seed=0):
        self.sentence, draw = sentence.split(), np.random.default_rng(seed)
        productions = []
        for (head, *source), target in (map(str.split, rule.split("/")) for rule in rules):
            source = [Gap(word) if word.isupper() else word for word in source]
            target = [int(word) if word.isdigit() else word for word in target]
            productions.append(Production(head, source, Rule(target, {"rule": draw.normal()})))
        self.grammar = grammar_of(productions)
        self.pairs = [tuple(tuple(side.split()) for side in pair.split("/")) for pair in pairs]
        sources = list(dict.fromkeys(source for source, _ in self.pairs))
        targets = number_words(target for _, target in self.pairs)
        self.table = PhraseTable(
            number_words(sources),
            targets,
            np.array([sources.index(source) for source, _ in self.pairs], np.int32),
            np.arange(len(pairs), dtype=np.int32),
            draw.uniform(0.1, 1, (len(pairs), 4)).astype(np.float32),
            draw.uniform(0.1, 1, (len(pairs), 6)),
            None,
            None,
        )
        model = estimate(targets, 2)
        self.lm = model, build_automaton(model)

    def parts(self, full, lenient=False):
        graph = source_intersection(sentence_acceptor(self.sentence), self.grammar, "S", 10**6)
        spelling, words = spelled(graph, self.grammar.rules), self.grammar.rules.words
        automata = SigmaAutomata(number_words([self.sentence]), self.table, words, self.lm, 100)
        automaton = automata(0, spelling, lenient)
        return spelling, automaton if full else automaton.relaxed()

    def intersection(self, full, lenient=False):
        return intersected(*self.parts(full, lenient), 10**6)

    def unpacked(self, graph):
        """Each derivation's words, and its rule feature followed by the automaton's."""
        rules, found = self.grammar.rules, []
        for node in range(graph.node_count):
            found.append([])
            for edge in range(*graph.edge_offsets[node : node + 2]):
                own = np.append(rules.features[graph.rules[edge]], graph.values[edge, 2:])
                target = rules.target(graph.rules[edge])
                for below in itertools.product(*(found[tail] for tail in graph.tails_of(edge))):
                    words = [below[s][0] if isinstance(s, int) else (s,) for s in target]
                    found[-1].append((sum(words, ()), sum((values for _, values in below), own)))
        return found[-1] if found else []

    def language(self, graph):
        return {" ".join(words) for words, _ in self.unpacked(graph)}

    def bigram(self, first, second):
        """From the model's tables, by the back-off formula."""
        model = self.lm[0]
        one, other = (model.words.index(w) if w in model.words else 0 for w in (first, second))
        seen = model.probabilities[(model.contexts == 1 + one) & (model.last_words == other)]
        backed_off = model.backoffs[1 + one] + model.probabilities[1 + other]
        return math.log(10) * (seen[0] if len(seen) else backed_off)

    def paths(self, words, full, lenient=False):
        """The features of each way in which the phrase-based model yields the words."""
        size = len(self.sentence)
        boxes = [
            (target, pair, start, start + len(source))
            for pair, (source, target) in enumerate(self.pairs)
            for start in range(size)
            if tuple(self.sentence[start : start + len(source)]) == source
        ]
        if lenient:
            missing = {(word,) for word in words} - {box[0] for box in boxes}
            boxes += [(target, None, None, None) for target in missing]

        def segmentations(rest):
            if not rest:
                yield []
            for box in boxes:
                if rest[: len(box[0])] == box[0]:
                    yield from ([box, *later] for later in segmentations(rest[len(box[0]) :]))

        bigrams = sum(map(self.bigram, ("<s>", *words), (*words, "</s>")))
        for path in segmentations(words):
            used = [t for _, pair, *span in path if pair is not None for t in range(*span)]
            if full and (len(set(used)) < len(used) or len(used) < size and not lenient):
                continue
            values = Counter(bigram=bigrams, dropped=full * GAP_COST * (size - len(used)))
            path = [((), None, 0, 0), *path, ((), None, size, size + 1)]
            for (_, before, left, right), (_, pair, start, stop) in itertools.pairwise(path):
                values["inserted"] += GAP_COST * (start is None)
                if pair is not None:
                    values.update(
                        dict(zip(FEATURES, np.log(self.table.scores[pair]), strict=False))
                    )
                    values["phrase_penalty"] += 1
                if start is not None and left is not None:
                    values["distortion"] -= abs(start - right)
                    turn = 0 if start == right else 1 if stop == left else 2
                    for name, owner, column in (("previous", pair, 0), ("next", before, 3)):
                        if owner is not None:
                            score = math.log(self.table.reordering[owner, column + turn])
                            values[f"{name}_{TURNS[turn]}"] += score
            yield [values[name] for name in FEATURES]

    def decoded(self, lines, **settings):
        text = number_words(line.split() for line in lines)
        parser = Parser(self.grammar, text, 10)
        automata = SigmaAutomata(text, self.table, parser.rules.words, self.lm, 20)
        search = HybridSearch(SearchSettings(), HybridSettings(**settings), automata)
        decoder = HypergraphDecoder(text, parser, parser.rules, self.lm, search)
        weights = np.array([INITIAL_WEIGHTS.get(name, 0.5) for name in decoder.feature_names])
        lists = decoder.decode(weights, 10)
        for nbest in lists:
            assert nbest.features @ weights == pytest.approx(nbest.scores, rel=1e-4)
        return decoder, lists


SENTENCE = "ces avocats marrons sont cuits"
RULES = [
    "S NP VP / 0 1",
    "NP ces N A / these 1 0",
    "VP sont A / are 0",
    "A marrons / brown",
    "A marrons / totally corrupt",
    "A cuits / cooked",
    "A cuits / finished",
    "N avocats / avocadoes",
    "N avocats / lawyers",
]
PAIRS = [
    "ces / these",
    "avocats / avocadoes",
    "marrons / brown",
    "avocats marrons / totally corrupt lawyers",
    "sont / are",
    "cuits / cooked",
    "cuits / finished",
]


def sentences(*choices):
    return {" ".join(words) for words in itertools.product(*(c.split("|") for c in choices))}


@pytest.mark.parametrize("full", [False, True])
def test_the_papers_translations_are_inside_and_outside(full):
    case = Case(SENTENCE, RULES, PAIRS)
    assert case.language(case.intersection(full)) == {
        "these brown avocadoes are cooked",
        "these brown avocadoes are finished",
        "these totally corrupt lawyers are finished",
        "these totally corrupt lawyers are cooked",  # the paper's list is of examples
    }


def test_the_papers_other_sentences_belong_to_the_automaton_alone():
    valid = {"these avocadoes brown are cooked", "totally corrupt lawyers are finished these"}
    invalid = {"these brown avocadoes brown are"}
    case = Case(SENTENCE, [f"S {SENTENCE} / {words}" for words in valid | invalid], PAIRS)
    assert case.language(case.intersection(full=True)) == valid
    assert case.language(case.intersection(full=False)) == valid | invalid


@pytest.mark.parametrize("full", [False, True])
def test_the_papers_eight_sentences_need_two_more_pairs(full):
    """Its table has "lawyers" only after "totally corrupt", which rules out four of the eight."""
    eight = sentences(
        "these", "brown|totally corrupt", "avocadoes|lawyers", "are", "cooked|finished"
    )
    case = Case(SENTENCE, RULES, [*PAIRS, "avocats / lawyers", "marrons / totally corrupt"])
    assert case.language(case.parts(full)[0].graph) == eight
    assert case.language(case.intersection(full)) == eight


def items(case):
    """Each item's label, and the words of its span and of its token set."""
    return {
        (
            case.grammar.labels[label],
            " ".join(case.sentence[start:stop]),
            " ".join(word for token, word in enumerate(case.sentence) if tokens >> token & 1),
        )
        for label, start, stop, tokens, _ in case.intersection(full=True).names.tolist()
    }


def test_a_token_set_need_not_be_its_span():
    figure = {("A", "marrons", "avocats marrons"), ("N", "avocats", "")}
    assert figure <= items(Case(SENTENCE, RULES, PAIRS))
    rules = ["S X et Y / 0 and 1", "X personnes / people", "Y gens / persons"]
    case = Case("personnes et gens", rules, ["personnes / persons", "et / and", "gens / people"])
    assert {("X", "personnes", "gens"), ("Y", "gens", "personnes")} <= items(case)


def random_case(seed):
    """Few words, so that phrases overlap and cut across rules. Some rules yield nothing."""
    draw = random.Random(seed)

    def words(alphabet, fewest, most):
        return draw.choices(alphabet, k=draw.randint(fewest, most))

    rules = [" ".join(["S", word, "/", *words("xxyyz", n, n + 1)]) for word in "ab" for n in (0, 1)]
    for source, gaps in (("S S", "01"), (f"{draw.choice('ab')} S", "0")):
        target = [*gaps, *words("xy", 0, 1)]
        rules.append(f"S {source} / {' '.join(draw.sample(target, len(target)))}")
    pairs = {f"{word} / {draw.choice('xyz')}" for word in "aabb"}
    pairs |= {" ".join([*words("ab", 1, 2), "/", *words("xxyyz", 2, 3)]) for _ in range(7)}
    return Case(" ".join(words("ab", 2, 3)), rules, sorted(pairs), seed)


@pytest.mark.parametrize("lenient", [False, True])
@pytest.mark.parametrize("full", [False, True])
def test_each_weight_is_the_product_of_its_parts(full, lenient):
    compared = 0
    for seed in range(90):
        case = random_case(seed)
        spelling, automaton = case.parts(full, lenient)
        weights = np.random.default_rng(seed).normal(size=1 + len(FEATURES))
        expected, found = defaultdict(list), defaultdict(list)
        for words, (rule,) in case.unpacked(spelling.graph):
            for path in case.paths(words, full, lenient):
                expected[words].append(weights @ [rule, *path])
        for words, values in case.unpacked(intersected(spelling, automaton, 10**6)):
            found[words].append(weights @ values)
        assert found.keys() == expected.keys(), seed
        for words, scores in expected.items():
            assert np.allclose(sorted(found[words]), sorted(scores), atol=1e-3), seed
        compared += len(expected)

        best = max(map(max, expected.values()), default=None)
        scores = Scores(
            weights[0] * case.grammar.rules.features[spelling.graph.rules, 0].astype(float),
            weights[1:],
        )
        for graph in (
            intersected(spelling, automaton, 10**6, scores),
            beam_intersected(spelling, automaton, scores, 500, 1.0),
        ):
            totals = [weights @ values for _, values in case.unpacked(graph)]
            assert max(totals, default=None) == pytest.approx(best, abs=1e-3), seed
        narrow = beam_intersected(spelling, automaton, scores, 2, 1.0)
        assert narrow.node_count <= 2 * spelling.graph.node_count
        for words, values in case.unpacked(narrow):
            assert np.isclose(expected[words], weights @ values, atol=1e-3).any(), seed
    assert compared > 100


def test_tokens_past_the_64th_are_told_apart():
    sentence = [f"f{token}" for token in range(250)]
    rules = [
        f"S {' '.join(sentence)} / {' '.join(f'e{t}' for t in range(249))} e{last}"
        for last in (249, 57, 248)
    ]
    case = Case(" ".join(sentence), rules, [f"f{token} / e{token}" for token in range(250)])
    for full, lasts in ((True, ["e249"]), (False, ["e248", "e249", "e57"])):
        assert sorted(words[-1] for words, _ in case.unpacked(case.intersection(full))) == lasts


def test_the_search_counts_its_fallbacks():
    rules = ["X a / x", "X a / y", "X b / z z", "X b / z z z", "X c / w"]
    case = Case("", rules, ["a / x", "a / y", "b / z", "c / x"])
    lines = ["a", "a " * 8, "b", "c unknown", ""]
    decoder, exact = case.decoded(lines, intersection="relaxed")
    assert decoder.counts == {"over_size_limit": 0, "empty_intersections": 0}
    decoder, lists = case.decoded(lines, intersection="relaxed", size_limit=100)
    assert decoder.counts == {"over_size_limit": 1, "empty_intersections": 0}
    assert lists[1].scores[0] == pytest.approx(exact[1].scores[0])

    decoder, lists = case.decoded(lines, intersection="full", size_limit=100)
    assert decoder.counts == {"over_size_limit": 1, "empty_intersections": 1}
    spelling = [nbest.spell(decoder.output_words) for nbest in lists]
    features = [dict(zip(decoder.feature_names, nbest.features.T, strict=True)) for nbest in lists]
    assert sorted(map(len, spelling[2])) == [2, 3]  # b yields one z, so neither has a valid path
    assert (features[2]["dropped"] == GAP_COST).all() and (features[2]["phrase_p(e|f)"] < 0).all()
    assert spelling[3] == [["w", "unknown"]]
    assert features[3]["inserted"] == features[3]["dropped"] == GAP_COST
