"""A saved guided model on new text. Unknown words back off to their prefixes and spelling."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from tensorgram.corpus import cooccurrence
from tensorgram.corpus.batches import Shard
from tensorgram.corpus.cooccurrence import entry_keys, entry_words, look_up, rows_or_zero
from tensorgram.estimators.guided.encoding import open_encoding
from tensorgram.estimators.guided.linker import Linker
from tensorgram.estimators.guided.recipe import read_recipe
from tensorgram.estimators.interface import BatchDecoder
from tensorgram.estimators.model import Model
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.guide import spelling
from tensorgram.evidence.guide.constants import COLUMNS, LEVELS, SIMILARITY
from tensorgram.evidence.guide.interface import Guide, Tables
from tensorgram.evidence.guide.words import Vocabulary
from tensorgram.evidence.pieces import PieceLexicon, PieceReader
from tensorgram.progress import Progress
from tensorgram.settings import Settings


class Applier:
    def __init__(self, model: Model, settings: Settings, progress: Progress) -> None:
        self._decode, self._progress = settings.decode, progress
        tables, self._recipe = model.tables, read_recipe(model.constants, model.tables)
        self._encoding = open_encoding(settings, self._recipe.encoder, progress)
        self.model, self.encoder = model, self._encoding.encoder if self._encoding else None
        if self._encoding:
            self.model = replace(self._recipe, encoder=self._encoding.recipe).stored_in(model)
        self._jumps, constants = tables["jumps"], self._recipe.guide
        source = Vocabulary(model.source_words, tables["source_frequency"], constants)
        target = Vocabulary(model.target_words, tables["target_frequency"], constants)
        in_source, in_target = entry_words(tables["keys"])
        counts = tables["pair"][:, 0]
        self._sides = [
            (vocabulary, vocabulary.pooled(np.bincount(words, counts, len(vocabulary.classes))))
            for vocabulary, words in ((source, in_source), (target, in_target))
        ]
        self._levels = []
        for level in range(LEVELS):
            keys = entry_keys(source.classes[in_source, level], target.classes[in_target, level])
            keys, pooled = np.unique(keys, return_inverse=True)
            self._levels.append((keys, np.bincount(pooled, counts)))
        self._pieces = None
        if self._recipe.pieces and not self._encoding:
            known = model.source_words, model.target_words
            frequencies = tables["source_frequency"], tables["target_frequency"]
            self._pieces = PieceLexicon(
                self._recipe.pieces.constants, constants, known, frequencies, tables["keys"], counts
            )

    def decoders(self, work: Workspace) -> Callable[[Shard], BatchDecoder]:
        linker_of = self.linkers(work)
        return lambda shard: partial(linker_of(shard).decode, self._decode)

    def linkers(self, work: Workspace) -> Callable[[Shard], Linker]:
        guide_of, encoding = self.guides(work), self._encoding
        recipe = encoding.recipe if encoding else self._recipe.pieces or self._recipe
        linking = recipe.linking.to(work.device)
        words = work.corpus.source.words, work.corpus.target.words
        pieces = PieceReader(self._pieces, words) if self._pieces else None
        reader = encoding.reader(work, self._progress) if encoding else None
        return lambda shard: Linker(work, guide_of(shard), linking, reader, pieces)

    def guides(self, work: Workspace) -> Callable[[Shard], Guide]:
        constants, texts = self._recipe.guide, (work.corpus.source.words, work.corpus.target.words)
        source, target = (
            vocabulary.describe(vocabulary.spelled(words), linked)
            for (vocabulary, linked), words in zip(self._sides, texts, strict=True)
        )
        letters = [spelling.letters_of(words, constants) for words in texts]

        def guide_of(shard: Shard) -> Guide:
            keys, cells = cooccurrence.shard_entries(shard, work.kernels.needs_cells)
            in_source, in_target = entry_words(keys)
            table = np.empty((len(keys), COLUMNS), np.float32)
            table[:, SIMILARITY] = spelling.similarities(keys, letters[0], letters[1], constants)
            for level, (known, counts) in enumerate(self._levels):
                wanted = entry_keys(
                    source.classes[in_source, level], target.classes[in_target, level]
                )
                table[:, level] = rows_or_zero(counts, look_up(known, wanted))
            tables = Tables(constants, work.on_device(table), source, target, self._jumps, None)
            return work.kernels.guide(tables, work.on_device(keys), cells)

        return guide_of
