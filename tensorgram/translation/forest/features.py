"""The features of the tree-to-string model and of joint decoding, in natural logarithms."""

from tensorgram.translation.hiero.features import INITIAL_WEIGHTS

PARSE, DEFAULT = "parse", "default_rules"
SPECIFICATION, GENERALIZATION, FUZZY = "specification", "generalization", "fuzzy"

#: Each feature's weight before tuning. Those of an extracted rule come first.
FOREST_WEIGHTS = {
    "tree_p(f|e)": 0.45,
    "tree_lex(f|e)": 0.05,
    "tree_p(e|f)": 0.75,
    "tree_lex(e|f)": 0.2,
    "tree_rules": -0.1,  # 1 a rule
    "tree_words": 0.35,  # 1 a target word
    "tree_unlexicalised": -0.3,  # 1 a rule without source words
    "tree_swaps": -0.6,  # 1 a rule whose variables change places
    "tree_rarity": 1.8,  # -1 / the number of pairs that have the rule
    "word_penalty": INITIAL_WEIGHTS["word_penalty"],
    DEFAULT: -0.8,  # 1 for each joining of two nodes without an extracted rule
    PARSE: 0.2,  # the probability of the source tree's edges that the derivation uses
    FUZZY: -0.5,  # 1 for each node that stands in for one of another label
    "copied": INITIAL_WEIGHTS["copied"],
    "language_model": INITIAL_WEIGHTS["language_model"],
}
RULE_FEATURES = tuple(FOREST_WEIGHTS)[: list(FOREST_WEIGHTS).index(DEFAULT)]
JOINT_WEIGHTS = {
    **INITIAL_WEIGHTS,
    **FOREST_WEIGHTS,
    SPECIFICATION: 0.0,
    GENERALIZATION: 0.0,
    PARSE: 0.0,  # hiero's rules pay none of it
    "tree_p(e|f)": 1.0,
    "tree_rules": -0.2,
    "tree_words": 0.4,
    "tree_unlexicalised": -0.6,
    "p(e|f)": 0.7,
    "lex(f|e)": 0.05,
    "lex(e|f)": 0.1,
    "swaps": -0.3,
    "rarity": 1.5,
    "word_penalty": -0.85,
    DEFAULT: -0.4,
}
