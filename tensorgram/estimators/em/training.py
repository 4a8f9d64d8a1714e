"""EM over the rules of a grammar, with expected counts as the gradient of log Z."""

from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.rules import Rules
from tensorgram.corpus.batches import Batch, Shard
from tensorgram.estimators.batcher import Advance
from tensorgram.estimators.em.cells import count_entries
from tensorgram.estimators.em.lexicon import (
    FLOOR,
    Lexicon,
    LexiconConstants,
    log_unigrams,
    to_log_probabilities,
)
from tensorgram.estimators.interface import GRAMMAR, BatchDecoder
from tensorgram.estimators.model import Model
from tensorgram.estimators.workspace import Workspace
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.storage import Arrays

DEFAULT_ITERATIONS = 5


class Estimator:
    def __init__(self, work: Workspace, settings: Settings, progress: Progress) -> None:
        self._work, self._settings = work, settings
        # Its key, its three tables, and the copies that are made to start and to save.
        entry_bytes = 32 + 24 * work.chart.grammar.layout.pair_kinds
        self._keys, self._cells = work.index_corpus(progress, entry_bytes)
        self._frequencies = [
            side.frequencies() for side in (work.corpus.source, work.corpus.target)
        ]
        # The tables are allocated once: mapping fresh pages costs more than the M-step itself.
        pair_kinds, kinds, structural_kinds = work.chart.grammar.layout[:3]
        shapes = [(len(self._keys), pair_kinds), *((len(f), kinds) for f in self._frequencies)]
        self._sums, self._counts, log_weights = (
            Rules(*(work.on_device(np.zeros(s, dtype)) for s in [*shapes, (structural_kinds,)]))
            for dtype in (np.float64, np.float32, np.float32)
        )
        source, target = (log_unigrams(part, part.sum()) for part in self._frequencies)
        self._lexicon = Lexicon(work, log_weights, (source, target))
        self._update(*self._initial_counts())

    def _initial_counts(self) -> tuple[Rules, float]:
        """Count every token with every token of the other side, and with the empty one.

        As published, these weights sum to less than one; the first M-step normalises.
        """
        work, grammar = self._work, self._work.chart.grammar
        meetings = np.zeros(len(self._keys))
        for shard in work.batcher.shards():
            count_entries(self._cells[shard], meetings)
        work.ranks.add_up(meetings)
        terminals = [meetings, *self._frequencies]
        total = float(sum(part.sum() for part in terminals)) + len(work.corpus)
        counts = [work.on_device(p[:, None] * grammar.initial_terminal_share) for p in terminals]
        structure = np.array(grammar.initial_structure(len(work.corpus) / total)) * total
        return Rules._make([*counts, work.on_device(structure)]), total

    def _update(self, counts: Rules, total: float) -> None:
        self._total = total
        for kept, new, weights in zip(self._counts, counts, self._lexicon.log_weights, strict=True):
            to_log_probabilities(weights.copy_(kept.copy_(new)), total)

    @staticmethod
    def starts_small(pairs: int) -> bool:
        return False

    def schedule(self) -> list[str]:
        return [GRAMMAR] * (self._settings.iterations or DEFAULT_ITERATIONS)

    def run_pass(self, number: int, advance: Advance) -> float:
        work = self._work
        sums = Rules(*(part.zero_() for part in self._sums))
        log_likelihood = sums.structure.new_zeros(1)
        for shard in work.batcher.shards():
            cells = self._cells[shard]
            expect = partial(self._expect, cells)
            for batch, (log_z, counts) in work.batcher.each_batch(expect, shard, advance):
                log_likelihood += log_z.sum()
                self._accumulate(sums, counts, cells, batch)
        work.ranks.add_up(log_likelihood, *sums)
        total = float(sum(part.sum() for part in sums))
        self._update(sums, total)
        return float(log_likelihood)

    def _expect(self, cells: NDArray[np.int32], batch: Batch) -> tuple[Tensor, Rules]:
        weights = Rules(*(part.requires_grad_() for part in self._lexicon.weights(cells, batch)))
        log_z = self._work.chart.log_partition(weights, self._work.on_device(batch.lengths))
        return log_z.detach(), Rules(*torch.autograd.grad(log_z.sum(), weights))

    def _accumulate(
        self, sums: Rules, counts: Rules, cells: NDArray[np.int32], batch: Batch
    ) -> None:
        self._work.kernels.scatter_add(sums.pair, cells, batch, counts.pair)
        for side, words in ((1, batch.source), (2, batch.target)):
            index = self._work.on_device(words).long()
            sums[side].index_put_((index,), counts[side].double(), accumulate=True)
        sums.structure.add_(counts.structure.sum(0, dtype=torch.float64))

    def state(self) -> Arrays:
        counts = {name: part.cpu().numpy() for name, part in self._counts._asdict().items()}
        return counts | {"total": np.array([self._total])}

    def can_restore(self, state: Arrays) -> bool:
        return True

    def restore(self, state: Arrays) -> None:
        counts = Rules(*(self._work.on_device(state[name]) for name in Rules._fields))
        self._update(counts, float(state["total"][0]))

    def model(self) -> Model:
        tables = self.state()
        kept = np.flatnonzero(self._counts.link_sums().cpu().numpy() > FLOOR)  # or as if unseen
        tables |= {"keys": self._keys[kept], "pair": tables["pair"].take(kept, axis=0)}
        tables["source_frequency"], tables["target_frequency"] = self._frequencies
        corpus, constants = self._work.corpus, {"lexicon": LexiconConstants()._asdict()}
        return Model(self._settings, corpus.source.words, corpus.target.words, tables, constants)

    def decoder(self, shard: Shard) -> BatchDecoder:
        return partial(self._lexicon.decode, self._cells[shard], self._settings.decode)
