"""A saved joint model on new text. Unseen rules get the floor count."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.rules import Rules
from tensorgram.corpus.batches import Shard
from tensorgram.estimators import cooccurrence
from tensorgram.estimators.cooccurrence import entry_keys, entry_words, look_up, rows_or_zero
from tensorgram.estimators.em.lexicon import Lexicon, log_unigrams, to_log_probabilities
from tensorgram.estimators.interface import BatchDecoder
from tensorgram.estimators.model import Model
from tensorgram.estimators.workspace import Workspace
from tensorgram.settings import Settings


class Applier:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._frequencies = [model.tables[f"{side}_frequency"] for side in ("source", "target")]
        self._token_counts = [int(part.sum()) for part in self._frequencies]

    def decoders(self, work: Workspace, settings: Settings) -> Callable[[Shard], BatchDecoder]:
        model, tables = self._model, self._model.tables
        source = model.word_numbers(0, work.corpus.source.words)
        target = model.word_numbers(1, work.corpus.target.words)
        unigrams = self._unigrams(0, source), self._unigrams(1, target)
        alone = rows_or_zero(tables["source"], source), rows_or_zero(tables["target"], target)

        def decoder(shard: Shard) -> BatchDecoder:
            keys = cooccurrence.shard_keys(shard)
            in_source, in_target = entry_words(keys)
            entries = look_up(tables["keys"], entry_keys(source[in_source], target[in_target]))
            parts = rows_or_zero(tables["pair"], entries), *alone, tables["structure"]
            total = float(tables["total"][0])
            weights = Rules(*(to_log_probabilities(work.on_device(p.copy()), total) for p in parts))
            lexicon = Lexicon(work, weights, unigrams)
            return partial(lexicon.decode, cooccurrence.shard_cells(shard, keys), settings.decode)

        return decoder

    def _unigrams(self, side: int, words: NDArray[np.int64]) -> NDArray[Any]:
        return log_unigrams(rows_or_zero(self._frequencies[side], words), self._token_counts[side])
