"""Train the guide, then the grammar on top of it.

Every pass reads each cell's share of a link from the pass before, and writes the next.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from tensorgram.corpus.batches import Shard
from tensorgram.estimators.guided.encoding import open_encoding
from tensorgram.estimators.guided.linker import Linker
from tensorgram.estimators.guided.recipe import Recipe, shipped_recipe
from tensorgram.estimators.guided.shares import Shares
from tensorgram.estimators.interface import GRAMMAR, BatchDecoder
from tensorgram.estimators.model import Model
from tensorgram.estimators.workspace import Advance, Workspace
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.evidence.guide import spelling
from tensorgram.evidence.guide.constants import COLUMNS, SIMILARITY, UNIT
from tensorgram.evidence.guide.counts import TorchEntries
from tensorgram.evidence.guide.cpu_counts import CpuEntries
from tensorgram.evidence.guide.interface import Guide, Tables
from tensorgram.evidence.guide.jumps import estimate_jumps, initial_jumps
from tensorgram.evidence.guide.words import Vocabulary
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.storage import Arrays

DEFAULT_ITERATIONS = 1
MODEL_ONE, HMM = "Model 1", "HMM"
#: Up to so many pairs, so many passes of each. A larger corpus settles in fewer.
_PASSES = ((30_000, 3, 5), (float("inf"), 2, 2))


class Estimator:
    def __init__(
        self, work: Workspace, settings: Settings, progress: Progress, recipe: Recipe | None = None
    ) -> None:
        self._work, self._settings = work, settings
        self.recipe = recipe or shipped_recipe()
        self.reader: Reader | None = None
        if encoding := open_encoding(settings, self.recipe.encoder, progress):
            self.recipe = replace(self.recipe, encoder=encoding.recipe)
            self.reader = encoding.reader(work, progress)
        self._linking, constants = self.recipe.linking.to(work.device), self.recipe.guide
        sides = work.corpus.source, work.corpus.target
        self._frequencies = [side.frequencies() for side in sides]
        self._vocabularies = source, target = [
            Vocabulary(side.words, frequencies, constants)
            for side, frequencies in zip(sides, self._frequencies, strict=True)
        ]
        self._spelled = [
            vocabulary.spelled(side.words, vocabulary.classes)
            for side, vocabulary in zip(sides, self._vocabularies, strict=True)
        ]
        self._keys, cells = work.index_corpus(progress, number_cells=work.uses_twins)
        classes = source.classes, target.classes
        self._entries = (
            CpuEntries(self._keys, classes, cells)
            if work.uses_twins
            else TorchEntries(self._keys, classes, work.batches, work.device)
        )
        letters = [spelling.letters_of(side.words, constants) for side in sides]
        table = np.empty((len(self._keys), COLUMNS), np.float32)
        table[:, SIMILARITY] = spelling.similarities(self._keys, letters[0], letters[1], constants)
        self._table = work.on_device(table)
        self._counts = work.on_device(np.empty(len(self._keys), np.int64))
        self._jumps = initial_jumps(constants)
        self._shares: Shares | None = None
        self._passes_done = 0

    def schedule(self) -> list[str]:
        _, model_one, jump = next(row for row in _PASSES if len(self._work.corpus) <= row[0])
        iterations = self._settings.iterations or DEFAULT_ITERATIONS
        return [MODEL_ONE] * model_one + [HMM] * jump + [GRAMMAR] * iterations

    def run_pass(self, number: int, advance: Advance) -> float:
        work, name = self._work, self.schedule()[number]
        if number == 0:
            self._recount(self._entries.uniform_shares)
        log_likelihood = torch.zeros(1, dtype=torch.float64, device=work.device)
        jump_counts = torch.zeros(self._jumps.shape, dtype=torch.int64, device=work.device)
        next_shares = Shares(work, number + 1)
        for shard in work.shards():
            shares = [jump_counts.new_empty(0, dtype=torch.uint8)]
            guide = self.guide(shard, name)
            expect = partial(guide.run, counts_jumps=name == HMM)
            linker = Linker(work, guide, self._linking)
            for _, guidance in work.each_batch(
                linker.expect if name == GRAMMAR else expect, shard, advance
            ):
                shares.append(guidance.shares)
                log_likelihood += guidance.log_likelihoods.sum()
                if guidance.jump_counts is not None:
                    jump_counts += guidance.jump_counts
            next_shares.append(torch.cat(shares))
        work.ranks.add_up(log_likelihood, jump_counts)
        if name != MODEL_ONE:
            self._jumps = estimate_jumps(jump_counts.cpu().numpy())
        self._shares, self._passes_done = next_shares, number + 1
        self._recount(next_shares.__getitem__)
        return float(log_likelihood)

    def _recount(self, shares_of: Callable[[Shard], Tensor]) -> None:
        """The lexicon's M-step."""
        self._counts.zero_()
        for shard in self._work.shards():
            self._entries.add(self._counts, shard, shares_of(shard))
        self._work.ranks.add_up(self._counts)
        linked = self._entries.fill(self._table, self._counts)
        self._words = [
            vocabulary.describe(spelled, vocabulary.pooled(links))
            for vocabulary, spelled, links in zip(
                self._vocabularies, self._spelled, linked, strict=True
            )
        ]

    def guide(self, shard: Shard, name: str = HMM) -> Guide:
        jumps = None if name == MODEL_ONE else self._jumps
        own = None if self._shares is None else self._shares[shard]
        source, target = self._words
        tables = Tables(self.recipe.guide, self._table, source, target, jumps, own)
        return self._entries.guide(tables, shard)

    def linker(self, shard: Shard) -> Linker:
        """For decoding. Only here is the encoder used, so it reads each sentence once."""
        linking = (self.recipe.encoder or self.recipe).linking.to(self._work.device)
        return Linker(self._work, self.guide(shard), linking, self.reader)

    def adopt(self, recipe: Recipe) -> None:
        """Decode with what was learned from gold."""
        self.recipe = recipe
        if self.reader and recipe.encoder:
            if recipe.encoder.tuned:
                self.reader.encoder.load_tuned(recipe.encoder.tuned)
            self.reader.encoder.speed_up(self._work.device)

    def state(self) -> Arrays:
        assert self._shares is not None
        return {"jumps": self._jumps, "shares": np.array([self._passes_done, self._shares.flush()])}

    def can_restore(self, state: Arrays) -> bool:
        passes_done, checksum = state["shares"].tolist()
        return Shares(self._work, passes_done).adopt() == checksum

    def restore(self, state: Arrays) -> None:
        self._jumps, self._passes_done = state["jumps"], int(state["shares"][0])
        self._shares = Shares(self._work, self._passes_done)
        self._shares.adopt()
        self._recount(self._shares.__getitem__)

    def model(self) -> Model:
        live = self._counts.nonzero()[:, 0]
        tables: Arrays = {
            "keys": self._keys[live.cpu().numpy()],
            "pair": (self._counts[live, None].cpu().numpy() / UNIT).astype(np.float32),
            "source_frequency": self._frequencies[0],
            "target_frequency": self._frequencies[1],
            "jumps": self._jumps,
        }
        corpus = self._work.corpus
        model = Model(self._settings, corpus.source.words, corpus.target.words, tables, {})
        return self.recipe.stored_in(model)

    def decoder(self, shard: Shard) -> BatchDecoder:
        return partial(self.linker(shard).decode, self._settings.decode)
