"""What the guide knows about the words of one language."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.estimators.cooccurrence import rows_or_zero
from tensorgram.estimators.guided.spelling import WORD, level_forms

#: Jump classes: the start of the sentence, any rare word, then each frequent word.
START, RARE = 0, 1
_FREQUENT_WORDS, _LEAST_FREQUENCY = 100, 10
JUMP_CLASSES = 2 + _FREQUENT_WORDS


class Words(NamedTuple):
    """For each word of the text at hand; the first three have a column for each level."""

    classes: Any  # int32; -1 where the training text lacks the form
    linked: Any  # the class's expected links
    share: Any  # the word's share of its class's tokens
    frequency: Any
    jump_class: Any  # int32
    totals: Any  # of the training text: tokens, expected links, distinct words


class Vocabulary:
    """The training text's words, pooled at each level."""

    def __init__(self, words: list[str], frequencies: NDArray[np.int64]) -> None:
        self._numbers: list[dict[str, int]] = []
        columns = []
        for forms in level_forms(words):
            numbers: dict[str, int] = {}
            columns.append([numbers.setdefault(form, len(numbers)) for form in forms])
            self._numbers.append(numbers)
        self.classes = np.array(columns, np.int32).T.copy()
        self._frequencies = self.pooled(frequencies)
        by_word = self._frequencies[WORD]
        self._tokens = by_word.sum()
        frequent = np.argsort(-by_word, kind="stable")[:_FREQUENT_WORDS]
        frequent = frequent[by_word[frequent] >= _LEAST_FREQUENCY]
        self._jump_classes = np.full(len(by_word), RARE, np.int32)
        self._jump_classes[frequent] = RARE + 1 + np.arange(len(frequent))

    def pooled(self, by_word: NDArray[Any]) -> list[NDArray[Any]]:
        return [np.bincount(column, by_word) for column in self.classes.T]

    def classes_of(self, words: list[str]) -> NDArray[np.int32]:
        levels = zip(self._numbers, level_forms(words), strict=True)
        columns = [[numbers.get(form, -1) for form in forms] for numbers, forms in levels]
        return np.array(columns, np.int32).T.copy()

    def describe(self, classes: NDArray[np.int32], linked: list[NDArray[Any]]) -> Words:
        """`linked` holds the pooled expected links. An unknown word counts as seen once."""

        def by_level(pooled: list[NDArray[Any]]) -> NDArray[np.float32]:
            columns = map(rows_or_zero, pooled, classes.T)
            return np.stack(list(columns), axis=1, dtype=np.float32)

        frequencies = by_level(self._frequencies) + (classes[:, WORD, None] < 0)
        return Words(
            classes=classes,
            linked=by_level(linked),
            share=frequencies[:, WORD, None] / frequencies,
            frequency=frequencies[:, WORD].copy(),
            jump_class=rows_or_zero(self._jump_classes, classes[:, WORD]).clip(RARE),
            totals=np.array([self._tokens, linked[0].sum(), len(self._jump_classes)], np.float32),
        )
