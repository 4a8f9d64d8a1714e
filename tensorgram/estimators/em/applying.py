"""A saved joint model on new text. Unseen rules get the floor count."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.grammars import GRAMMARS
from tensorgram.charts.rules import Rules
from tensorgram.constants import read_constants
from tensorgram.corpus import cooccurrence
from tensorgram.corpus.batches import Shard
from tensorgram.corpus.cooccurrence import entry_keys, entry_words, look_up, rows_or_zero
from tensorgram.estimators.em.lexicon import (
    Lexicon,
    LexiconConstants,
    log_unigrams,
    to_log_probabilities,
)
from tensorgram.estimators.interface import BatchDecoder
from tensorgram.estimators.model import Model, check_shapes
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.encoder.encoder import Encoder
from tensorgram.progress import Progress
from tensorgram.settings import Settings


def check(model: Model) -> None:
    if read_constants(LexiconConstants, model.constants["lexicon"]).floor <= 0:
        raise ValueError("its constant floor is out of range")
    pair_kinds, kinds, structural_kinds = GRAMMARS[model.settings.grammar].layout[:3]
    check_shapes(
        model,
        pair=(len(model.tables["keys"]), pair_kinds),
        source=(len(model.source_words), kinds),
        target=(len(model.target_words), kinds),
        structure=(structural_kinds,),
        total=(1,),
    )


class Applier:
    encoder: Encoder | None = None

    def __init__(self, model: Model, settings: Settings, progress: Progress) -> None:
        self.model, self._decode = model, settings.decode
        self._floor = read_constants(LexiconConstants, model.constants["lexicon"]).floor
        self._frequencies = [model.tables[f"{side}_frequency"] for side in ("source", "target")]
        self._token_counts = [int(part.sum()) for part in self._frequencies]

    def decoders(self, work: Workspace) -> Callable[[Shard], BatchDecoder]:
        model, tables = self.model, self.model.tables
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
            counts = (work.on_device(part.copy()) for part in parts)
            weights = Rules(*(to_log_probabilities(part, total, self._floor) for part in counts))
            lexicon = Lexicon(work, weights, unigrams)
            return partial(lexicon.decode, cooccurrence.shard_cells(shard, keys), self._decode)

        return decoder

    def _unigrams(self, side: int, words: NDArray[np.int64]) -> NDArray[Any]:
        return log_unigrams(rows_or_zero(self._frequencies[side], words), self._token_counts[side])
