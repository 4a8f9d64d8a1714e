"""The features of the phrase-based model: Moses's standard set, in natural logarithms."""

#: Each feature's weight before tuning. Those of a phrase pair alone come first.
INITIAL_WEIGHTS = {
    "p(f|e)": 0.2,
    "lex(f|e)": 0.2,
    "p(e|f)": 0.2,
    "lex(e|f)": 0.2,
    "phrase_penalty": 0.2,  # 1 a phrase
    "word_penalty": -1.0,  # -1 a target word
    "previous_monotone": 0.3,
    "previous_swap": 0.3,
    "previous_other": 0.3,
    "next_monotone": 0.3,
    "next_swap": 0.3,
    "next_other": 0.3,
    "distortion": 0.3,  # -1 a source word jumped
    "language_model": 0.5,
}
FEATURES = tuple(INITIAL_WEIGHTS)
FEATURE_COUNT = len(FEATURES)
PHRASE_PENALTY = FEATURES.index("phrase_penalty")
WORD_PENALTY = FEATURES.index("word_penalty")
PREVIOUS = FEATURES.index("previous_monotone")
NEXT = FEATURES.index("next_monotone")
DISTORTION = FEATURES.index("distortion")
LANGUAGE_MODEL = FEATURES.index("language_model")

LOG_FLOOR = -100.0  # for a probability of zero
#: The untuned score of copying a word: so low that any phrase that covers the word wins.
COPY_PENALTY = -100.0
