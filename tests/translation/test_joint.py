"""The example of the paper on joint decoding: its Table 1 and Figure 2."""

import numpy as np
import pytest

from tensorgram.translation.forest.extraction import TreeGrammar
from tensorgram.translation.forest.features import DEFAULT, PARSE
from tensorgram.translation.forest.forests import TOP
from tensorgram.translation.forest.fragments import EVERYTHING, TREE, fragments
from tensorgram.translation.forest.matching import candidates, match
from tensorgram.translation.forest.merging import Merger, interactions_of
from tensorgram.translation.forest.packing import Treebank
from tensorgram.translation.forest.penn import read_parses
from tensorgram.translation.hiero.grammar import Gap, Production, grammar_of
from tensorgram.translation.hiero.parsing import Parser
from tensorgram.translation.hypergraph.decoder import HypergraphDecoder, Search
from tensorgram.translation.hypergraph.rules import Rule, rules_of
from tensorgram.translation.lm.automaton import build_automaton
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.numbering import number_words, word_ids
from tensorgram.translation.settings import SCHEMES, SearchSettings

TEXT = number_words([["tǎolùn", "hùi", "zěnmeyàng"]])
PARSES = """
-0.5 (IP (VV tǎolùn) (IP (NP hùi) (VP zěnmeyàng)))
-1.0 (IP (NP tǎolùn) (VP (VV hùi) (VP zěnmeyàng)))
"""
TREE_RULES = {
    "(VV tǎolùn)": {"r1": ["discuss"]},
    "(NP tǎolùn)": {"r2": ["the", "discussion"]},
    "(NP hùi)": {"r3": ["the", "meeting"]},
    "(VP zěnmeyàng)": {"r4": ["how"], "r4'": ["about"]},
    "(IP (NP x) (VP x))": {"r5": [1, 0]},
    "(IP (VV x) (IP x))": {"r6": [0, 1]},
    "(IP (NP x) (VP (VV hùi) (VP x)))": {"r7": [1, "is", 0, "going"]},
}
HIERO_RULES = {
    "r11": ([Gap("X"), "zěnmeyàng"], ["how", "was", 0]),
    "r12": (["zěnmeyàng"], ["what"]),
    "r13": (["tǎolùn", "hùi"], ["the", "discussion", "meeting"]),
    "r14": (["hùi", Gap("X")], [0, "will", "happen"]),
}
FIRST, SECOND = "how is the discussion going", "discuss about the meeting"
THIRD, FOURTH = "how was the discussion meeting", "discuss what will happen"


@pytest.fixture
def translate(tmp_path):
    """Each translation by the paper's rules alone, with the features that its derivation has."""
    path = tmp_path / "trees"

    def forests_of(trees, labels=()):
        path.write_text(trees, encoding="utf-8")
        text = number_words([next(read_parses(path)).words])
        treebank = Treebank(path, text, text.lengths(), labels)
        return *treebank.forests(10), text, treebank.labels

    forests, _, labels = forests_of(PARSES)

    def shape_of(source):
        tree, text, _ = forests_of(source, labels)
        tokens, (kinds, starts, stops) = word_ids(text.words, TEXT.words)[text.tokens], tree.names.T
        cuts = (stops - starts == 1) & (tokens[starts] < 0) & (kinds != TOP)
        found = fragments(tree, tokens, cuts, np.zeros(tree.node_count))
        found = found[(found["kind"] == TREE) & (found["arity"] == cuts.sum())]
        return found["shape"][-1]

    groups = [[Rule(t, {name: 1.0}) for name, t in group.items()] for group in TREE_RULES.values()]
    shapes = np.array([shape_of(source) for source in TREE_RULES])
    grammar = TreeGrammar(shapes, np.arange(len(shapes), dtype=np.int32), rules_of(groups))
    found = candidates([forests], TEXT, TEXT.words, EVERYTHING)
    (tree,), tree_rules = match([forests], found, TEXT, grammar)
    productions = [Production("X", s, Rule(t, {name: 1.0})) for name, (s, t) in HIERO_RULES.items()]
    hiero = Parser(grammar_of(productions), TEXT, 10)
    lm = estimate(number_words(line.split() for line in (FIRST, SECOND, THIRD, FOURTH)), 2)

    def run(system, fuzzy=False):
        if system == "hiero":
            graph, rules = hiero(0), hiero.rules
        elif system == "forest":
            merger = Merger(interactions_of(None, fuzzy), tree_rules, labels)
            graph, rules = merger.merge(tree), merger.rules()
        else:
            interactions = interactions_of(system, fuzzy)
            merger = Merger(interactions, tree_rules, labels, hiero.rules, hiero.labels)
            graph, rules = merger.merge(tree, hiero(0)), merger.rules()
        search = Search(SearchSettings(stack_size=1000, pop_limit=10_000))
        search.context_features += (PARSE,)
        decoder = HypergraphDecoder(TEXT, lambda _: graph, rules, (lm, build_automaton(lm)), search)
        names = decoder.feature_names
        weights = {"copied": 10.0, DEFAULT: -100.0, "glue": -2.0, "fuzzy": -5.0}
        weights |= {"specification": -1.0, "generalization": -1.0}
        (best,) = decoder.decode(np.array([weights.get(name, 0.0) for name in names]), 1000)
        indicators = np.split(best.indicators, np.cumsum(best.indicator_counts)[:-1])
        return {
            " ".join(words): {
                **{name: value for name, value in zip(names, dense, strict=False) if value},
                **{names[index]: 1 for index in sparse},
            }
            for words, dense, sparse, score in zip(
                best.spell(rules.words), best.features, indicators, best.scores, strict=True
            )
            if score > -100
        }

    return run


def steps(features):
    return {name for name in features if name[0] == "r" or "(" in name or name == "glue"}


def test_each_model_alone_misses_the_fourth_translation(translate):
    forest, hiero = translate("forest"), translate("hiero")
    assert set(forest) == {
        FIRST,
        SECOND,
        "about is the discussion going",
        "discuss how the meeting",
    }
    assert steps(forest[FIRST]) == {"r2", "r4", "r7"}
    assert steps(forest[SECOND]) == {"r1", "r3", "r4'", "r5", "r6"}
    assert np.exp(forest[FIRST][PARSE]) == pytest.approx(1 / (1 + np.exp(0.5)))
    assert set(hiero) == {THIRD, "the discussion meeting what"}
    assert steps(hiero[THIRD]) == {"r11", "r13"}
    assert FOURTH not in translate("forest", fuzzy=True)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_joint_decoding_gives_all_four(translate, scheme):
    joint = translate(scheme)
    assert set(joint) >= {FIRST, SECOND, THIRD, FOURTH, *translate("forest"), *translate("hiero")}
    if scheme == "generalization":  # hiero cannot go under r6, but glue can take r1
        assert steps(joint[FOURTH]) == {"r1", "r12", "r14", "glue", "generalization(VV,X)"}
    else:
        assert steps(joint[FOURTH]) == {"r1", "r6", "r12", "r14", "specification(X,IP)"}


def test_a_scheme_crosses_only_its_own_way(translate):
    under_a_tree_rule, under_a_hiero_rule = "what is the discussion going", "how will happen"
    for scheme in SCHEMES:
        joint = translate(scheme)
        assert (under_a_tree_rule in joint) == (scheme != "generalization")
        assert (f"discuss {under_a_hiero_rule}" in joint) == (scheme != "specification")
        used = {name.split("(")[0] for features in joint.values() for name in features}
        assert used & set(SCHEMES) == set(interactions_of(scheme, fuzzy=False))


def test_fuzzy_match_lets_a_node_stand_in_for_another_label(translate):
    fuzzy = translate("forest", fuzzy=True)
    assert steps(fuzzy["how is discuss going"]) == {"r1", "r4", "r7", "fuzzy(VV,NP)"}
    # No rule matches at VP(1, 3), which r5 can now fill with the translation of IP(1, 3).
    assert "fuzzy(IP,VP)" in fuzzy["about the meeting the discussion"]
    assert set(fuzzy) > set(translate("forest"))
