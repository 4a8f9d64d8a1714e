"""Decode a text with a phrase table and a language model, on every core."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.translation.decoding import NBest, decode_each
from tensorgram.translation.lm.automaton import Automaton
from tensorgram.translation.phrase.features import (
    DISTORTION,
    FEATURE_COUNT,
    FEATURES,
    LANGUAGE_MODEL,
)
from tensorgram.translation.phrase.nbest import best_paths
from tensorgram.translation.phrase.options import Inventory
from tensorgram.translation.phrase.search import Search, search
from tensorgram.translation.settings import LONGEST_PIECE, SearchSettings
from tensorgram.translation.tables.phrase_table import PhraseTable


class PhraseDecoder:
    def __init__(
        self,
        text: Side,
        table: PhraseTable,
        lm_words: list[str],
        lm: Automaton,
        settings: SearchSettings,
    ) -> None:
        self.offsets, self.lm, self.settings = text.offsets, lm, settings
        self.inventory = Inventory(text, table, lm_words, lm)
        self.output_words = self.inventory.output_words
        self.feature_names, self.counts = FEATURES, dict[str, int]()

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def decode(
        self,
        weights: NDArray[np.float64],
        count: int = 1,
        advance: Callable[[int], object] = lambda done: None,
    ) -> list[NBest]:
        options = self.inventory.best_options(weights, self.settings.table_limit)
        limits = Search(
            self.settings.stack_size,
            self.settings.pop_limit,
            self.settings.distortion_limit,
            float(weights[DISTORTION]),
            float(weights[LANGUAGE_MODEL]),
        )

        def decode_piece(start: int, stop: int, count: int) -> NBest:
            lattice, best = search(self.inventory.spans[start:stop], options, self.lm, limits)
            return NBest(*best_paths(lattice, best, options, self.inventory.features, count))

        def decode_sentence(sentence: int) -> NBest:
            start, stop = self.offsets[sentence : sentence + 2]
            if 0 < stop - start <= LONGEST_PIECE:
                return decode_piece(start, stop, count)
            cuts = range(start, stop, LONGEST_PIECE)
            return _joined([decode_piece(cut, min(cut + LONGEST_PIECE, stop), 1) for cut in cuts])

        return decode_each(decode_sentence, len(self), advance)


def _joined(pieces: list[NBest]) -> NBest:
    words = np.concatenate([np.zeros(0, np.int32), *(piece.words for piece in pieces)])
    features = sum((piece.features for piece in pieces), np.zeros((1, FEATURE_COUNT), np.float32))
    scores = sum((piece.scores for piece in pieces), np.zeros(1))
    return NBest(words, np.array([len(words)], np.int32), features, scores)
