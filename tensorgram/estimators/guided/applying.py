"""A saved guided model on new text. Unknown words back off to their prefixes and spelling."""

from collections.abc import Callable
from functools import partial

import numpy as np

from tensorgram.corpus.batches import Shard
from tensorgram.estimators import cooccurrence
from tensorgram.estimators.cooccurrence import entry_keys, entry_words, look_up, rows_or_zero
from tensorgram.estimators.guided import spelling
from tensorgram.estimators.guided.counts import COLUMNS, SIMILARITY
from tensorgram.estimators.guided.guide import Guide
from tensorgram.estimators.guided.linking import Linker
from tensorgram.estimators.guided.scorer import Network
from tensorgram.estimators.guided.words import Vocabulary
from tensorgram.estimators.interface import BatchDecoder
from tensorgram.estimators.model import Model
from tensorgram.estimators.workspace import Workspace
from tensorgram.settings import Settings


class Applier:
    def __init__(self, model: Model) -> None:
        tables = self._tables = model.tables
        source = Vocabulary(model.source_words, tables["source_frequency"])
        target = Vocabulary(model.target_words, tables["target_frequency"])
        in_source, in_target = entry_words(tables["keys"])
        counts = tables["pair"][:, 0]
        self._sides = [
            (vocabulary, vocabulary.pooled(np.bincount(words, counts, len(vocabulary.classes))))
            for vocabulary, words in ((source, in_source), (target, in_target))
        ]
        self._levels = []
        for level in range(spelling.LEVELS):
            keys = entry_keys(source.classes[in_source, level], target.classes[in_target, level])
            keys, pooled = np.unique(keys, return_inverse=True)
            self._levels.append((keys, np.bincount(pooled, counts)))

    def decoders(self, work: Workspace, settings: Settings) -> Callable[[Shard], BatchDecoder]:
        tables, texts = self._tables, (work.corpus.source.words, work.corpus.target.words)
        source, target = (
            vocabulary.describe(vocabulary.classes_of(words), linked)
            for (vocabulary, linked), words in zip(self._sides, texts, strict=True)
        )
        letters = [spelling.letters_of(words) for words in texts]
        network = Network(*(tables[f"scorer_{name}"] for name in Network._fields))

        def decoder(shard: Shard) -> BatchDecoder:
            keys = cooccurrence.shard_keys(shard)
            in_source, in_target = entry_words(keys)
            table = np.empty((len(keys), COLUMNS), np.float32)
            table[:, SIMILARITY] = spelling.similarities(keys, *letters)
            for level, (known, counts) in enumerate(self._levels):
                wanted = entry_keys(
                    source.classes[in_source, level], target.classes[in_target, level]
                )
                table[:, level] = rows_or_zero(counts, look_up(known, wanted))
            cells = cooccurrence.shard_cells(shard, keys)
            guide = Guide(table, source, target, tables["jumps"], cells, None)
            linker = Linker(work, guide, network)
            return partial(linker.decode, settings.decode)

        return decoder
