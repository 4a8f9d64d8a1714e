"""The features of a path through a σ-automaton, in natural logarithms."""

#: Each feature's weight before tuning.
INITIAL_WEIGHTS = {
    "phrase_p(f|e)": 0.1,
    "phrase_lex(f|e)": 0.1,
    "phrase_p(e|f)": 0.1,
    "phrase_lex(e|f)": 0.1,
    "phrase_penalty": 0.0,  # 1 a phrase
    "previous_monotone": 0.1,
    "previous_swap": 0.1,
    "previous_other": 0.1,
    "next_monotone": 0.1,
    "next_swap": 0.1,
    "next_other": 0.1,
    "distortion": 0.05,  # -1 a source word jumped
    "bigram": 0.0,
    "inserted": 0.2,  # GAP_COST for each target word outside every phrase
    "dropped": 0.2,  # GAP_COST for each source token that no phrase consumes
}
FEATURES = tuple(INITIAL_WEIGHTS)
PREVIOUS = FEATURES.index("previous_monotone")
NEXT = FEATURES.index("next_monotone")
DISTORTION = FEATURES.index("distortion")
BIGRAM = FEATURES.index("bigram")
INSERTED = FEATURES.index("inserted")
DROPPED = FEATURES.index("dropped")
GAP_COST = -10.0
