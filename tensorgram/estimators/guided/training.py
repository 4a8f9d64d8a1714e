"""Train the guide, then the grammar on top of it.

Every pass reads each cell's share of a link from the pass before, and writes the next.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.batches import Shard
from tensorgram.estimators.cell_store import CellStore
from tensorgram.estimators.guided import counts, hmm, spelling
from tensorgram.estimators.guided.guide import Guide
from tensorgram.estimators.guided.linking import Linker
from tensorgram.estimators.guided.scorer import shipped_network
from tensorgram.estimators.guided.words import Vocabulary
from tensorgram.estimators.interface import GRAMMAR, BatchDecoder
from tensorgram.estimators.model import Model
from tensorgram.estimators.workspace import Advance, Workspace
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.storage import Arrays

DEFAULT_ITERATIONS = 1
MODEL_ONE, HMM = "Model 1", "HMM"
#: Up to so many pairs, so many passes of each. A larger corpus settles in fewer.
_PASSES = ((30_000, 3, 5), (float("inf"), 2, 2))


class Estimator:
    def __init__(self, work: Workspace, settings: Settings, progress: Progress) -> None:
        self._work, self._settings = work, settings
        self._keys, self._cells = work.index_corpus(progress)
        sides = work.corpus.source, work.corpus.target
        self._frequencies = [side.frequencies() for side in sides]
        self._vocabularies = [
            Vocabulary(side.words, frequencies)
            for side, frequencies in zip(sides, self._frequencies, strict=True)
        ]
        self._pooling = counts.Pooling(self._keys, *(v.classes for v in self._vocabularies))
        self._table = np.empty((len(self._keys), counts.COLUMNS), np.float32)
        letters = (spelling.letters_of(side.words) for side in sides)
        self._table[:, counts.SIMILARITY] = spelling.similarities(self._keys, *letters)
        self._counts = np.zeros(len(self._keys), np.int64)
        self._jumps = hmm.initial_jumps()
        self._shares: CellStore | None = None
        self._passes_done = 0

    def schedule(self) -> list[str]:
        _, model_one, jump = next(row for row in _PASSES if len(self._work.corpus) <= row[0])
        iterations = self._settings.iterations or DEFAULT_ITERATIONS
        return [MODEL_ONE] * model_one + [HMM] * jump + [GRAMMAR] * iterations

    def run_pass(self, number: int, advance: Advance) -> float:
        work, name = self._work, self.schedule()[number]
        if number == 0:
            self._recount(counts.uniform_shares)
        log_likelihood = np.zeros(1)
        jump_counts = np.zeros(self._jumps.shape, np.int64)
        store = self._store_for(number + 1)
        for shard in work.shards():
            shares = [np.empty(0, np.uint8)]
            linker = self.linker(shard, name)
            guide = partial(linker.guide.run, counts_jumps=name == HMM)
            expect = linker.expect if name == GRAMMAR else guide
            for _, guidance in work.each_batch(expect, shard, advance):
                shares.append(guidance.shares)
                log_likelihood += guidance.log_likelihoods.sum()
                jump_counts[: len(guidance.jump_counts)] += guidance.jump_counts
            store.append(np.concatenate(shares))
        work.ranks.add_up(log_likelihood, jump_counts)
        if name != MODEL_ONE:
            self._jumps = hmm.estimate_jumps(jump_counts)
        self._shares, self._passes_done = store, number + 1
        self._recount(store.__getitem__)
        return float(log_likelihood[0])

    def _store_for(self, passes_done: int) -> CellStore:
        work = self._work
        if work.checkpoint is None:
            return CellStore(np.uint8, work.scratch)
        return CellStore(np.uint8, work.checkpoint, f"rank{work.ranks.index}-{passes_done % 2}.u8")

    def _recount(self, shares_of: Callable[[Shard], NDArray[np.uint8]]) -> None:
        """The lexicon's M-step."""
        self._counts[:] = 0
        for shard in self._work.shards():
            counts.add_shares(self._counts, self._cells[shard], shares_of(shard), shard.own)
        self._work.ranks.add_up(self._counts)
        self._linked = self._pooling.fill(self._table, self._counts)
        self._words = [
            vocabulary.describe(vocabulary.classes, vocabulary.pooled(linked))
            for vocabulary, linked in zip(self._vocabularies, self._linked, strict=True)
        ]

    def linker(self, shard: Shard, name: str = GRAMMAR) -> Linker:
        jumps = None if name == MODEL_ONE else self._jumps
        own = None if self._shares is None else self._shares[shard]
        source, target = self._words
        guide = Guide(self._table, source, target, jumps, self._cells[shard], own)
        return Linker(self._work, guide, shipped_network())

    def state(self) -> Arrays:
        assert self._shares is not None
        shares = np.array([self._passes_done, self._shares.checksum])
        return {"jumps": self._jumps, "shares": shares}

    def _stored_shares(self, state: Arrays) -> CellStore:
        store = self._store_for(int(state["shares"][0]))
        store.adopt(self._work.shards())
        return store

    def can_restore(self, state: Arrays) -> bool:
        return self._stored_shares(state).checksum == int(state["shares"][1])

    def restore(self, state: Arrays) -> None:
        self._jumps = state["jumps"]
        self._shares, self._passes_done = self._stored_shares(state), int(state["shares"][0])
        self._recount(self._shares.__getitem__)

    def model(self) -> Model:
        live = np.flatnonzero(self._counts)
        tables: Arrays = {
            "keys": self._keys[live],
            "pair": (self._counts[live, None] / counts.UNIT).astype(np.float32),
            "source_frequency": self._frequencies[0],
            "target_frequency": self._frequencies[1],
            "jumps": self._jumps,
        }
        tables |= {f"scorer_{name}": part for name, part in shipped_network()._asdict().items()}
        corpus = self._work.corpus
        return Model(self._settings, corpus.source.words, corpus.target.words, tables)

    def decoder(self, shard: Shard) -> BatchDecoder:
        return partial(self.linker(shard).decode, self._settings.decode)
