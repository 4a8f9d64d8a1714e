"""The features of a path through a σ-automaton, in natural logarithms."""

#: Each feature's weight before tuning.
INITIAL_WEIGHTS = {
    "phrase_p(f|e)": 0.1,
    "phrase_lex(f|e)": 0.0,
    "phrase_p(e|f)": 0.25,
    "phrase_lex(e|f)": 0.0,
    "phrase_penalty": 0.3,  # 1 a phrase
    "previous_monotone": 0.15,
    "previous_swap": 0.25,
    "previous_other": 0.15,
    "next_monotone": 0.8,
    "next_swap": 0.0,
    "next_other": 0.4,
    "distortion": 0.03,  # -1 a source word jumped
    "bigram": 0.05,
    "inserted": 0.2,  # GAP_COST for each target word outside every phrase
    "dropped": 0.15,  # GAP_COST for each source token that no phrase consumes
}
#: Where the grammar's weights start elsewhere than they do without the automaton.
GRAMMAR_WEIGHTS = {"lex(f|e)": 0.0, "rule_penalty": -0.15, "word_penalty": -1.2, "rarity": 1.3}
FEATURES = tuple(INITIAL_WEIGHTS)
PREVIOUS = FEATURES.index("previous_monotone")
NEXT = FEATURES.index("next_monotone")
DISTORTION = FEATURES.index("distortion")
BIGRAM = FEATURES.index("bigram")
INSERTED = FEATURES.index("inserted")
DROPPED = FEATURES.index("dropped")
GAP_COST = -10.0
