"""What a word looks like, which every source of evidence can tell."""

import numpy as np
from numpy.typing import NDArray

SHAPE_FEATURES = ("punctuation", "log_letters")


def word_shapes(words: list[str]) -> NDArray[np.float32]:
    """[words, SHAPE_FEATURES]"""
    punctuation = [not (word.isalnum() or any(map(str.isalnum, word))) for word in words]
    return np.stack([punctuation, np.log([*map(len, words)])], axis=1, dtype=np.float32)
