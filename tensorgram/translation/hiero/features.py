"""The features of the hierarchical model, in natural logarithms."""

#: Each feature's weight before tuning. Those of an extracted rule come first.
INITIAL_WEIGHTS = {
    "p(f|e)": 0.4,
    "lex(f|e)": 0.1,
    "p(e|f)": 0.6,
    "lex(e|f)": 0.2,
    "rule_penalty": 0.0,  # 1 a rule
    "word_penalty": -1.0,  # -1 a target word
    "gaps": 0.0,  # 1 a gap
    "swaps": -0.2,  # 1 a rule whose gaps change places
    "rarity": 0.6,  # -1 / the number of pairs that have the rule
    "glue": 0.0,  # 1 for each joining of two spans
    "copied": 0.3,  # COPY_COST for each source word that is copied
    "language_model": 0.5,
}
RULE_FEATURES = tuple(INITIAL_WEIGHTS)[: list(INITIAL_WEIGHTS).index("glue")]
COPY_COST = -10.0
COPY_FEATURES = {"copied": COPY_COST, "word_penalty": -1.0}
