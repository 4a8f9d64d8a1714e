"""Notice text that is not of the kind that a model was trained on."""

import numpy as np

from tensorgram.corpus.corpus import Corpus, Side
from tensorgram.estimators.model import Model

_SAMPLE_TOKENS = 20_000
_FEWEST_WORDS = 3
_CLEAR_LEAD = 0.2


def mismatch(model: Model, corpus: Corpus) -> str | None:
    """A warning, if the sides look swapped or mostly unknown."""
    source, target = map(_words, (corpus.source, corpus.target))
    if not model.source_words or min(len(source), len(target)) < _FEWEST_WORDS:
        return None
    # [side of the text, side of the model]
    known = np.array(
        [[np.mean(model.word_numbers(k, w) >= 0) for k in (0, 1)] for w in (source, target)]
    )
    if min(known[0, 1] - known[0, 0], known[1, 0] - known[1, 1]) > _CLEAR_LEAD:
        return (
            f"The sides look swapped: the model knows {known[0, 1]:.0%} of this source's words as "
            f"target words, and {known[0, 0]:.0%} as source words. Give them as in training."
        )
    side = int(known[1, 1] < known[0, 0])
    if known[side, side] < 0.5:
        return (
            f"{1 - known[side, side]:.0%} of the {('source', 'target')[side]}'s words are unknown "
            "to the model. Check the language, `tokenize` and `lowercase`."
        )
    return None


def _words(side: Side) -> list[str]:
    tokens = map(side.words.__getitem__, side.tokens[:_SAMPLE_TOKENS].tolist())
    return [token for token in tokens if any(map(str.isalpha, token))]
