"""Passes of the guide, or of the grammar on top of it, over a corpus or a sample.

A pass reads each cell's share of a link from the pass before, and writes the next.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from jaxtyping import Bool, UInt8
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.corpus.batches import Batch, Shard
from tensorgram.estimators.batcher import Advance
from tensorgram.estimators.guided.indexes import Indexes, Turn
from tensorgram.estimators.guided.lexicon import Frequencies, Lexicon
from tensorgram.estimators.guided.linker import Linker
from tensorgram.estimators.guided.recipe import Recipe
from tensorgram.estimators.guided.shares import Shares
from tensorgram.estimators.interface import GRAMMAR
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.guide.counts import Counts
from tensorgram.evidence.guide.interface import Guidance, Guide

#: Model 1 and the lenient HMM keep a link that only one direction is sure of. The first is too flat
#: for more, and the second takes the place of a pass of the grammar, which widens the lexicon too.
MODEL_ONE, HMM, LENIENT = "Model 1", "HMM", "Lenient HMM"
#: Jumps have few weights, so a large corpus counts them in its first shards and then in a share.
_JUMP_SHARDS, _JUMP_STRIDE = 2, 8
_GROWTH, _MOST_WAITING = 1.4, 8  # of the text, and in shards, between two sums of the counts


class Passes:
    def __init__(
        self,
        work: Workspace,
        lexicon: Lexicon,
        recipe: Recipe,
        frequencies: Frequencies | None = None,
        chosen: NDArray[np.bool_] | None = None,
    ) -> None:
        """`frequencies` are those of a sample. A pass reads only the `chosen` pairs, if given."""
        self._work, self._lexicon, self._linking = work, lexicon, recipe.linking.to(work.device)
        self._frequencies, self._chosen = frequencies, chosen
        self._indexes = Indexes(work, lexicon.letters, recipe.guide)
        self.shares: Shares | None = None
        self.done = 0

    def guide(self, shard: Shard, name: str = HMM) -> Guide:
        """Return the guide for all of the shard's pairs."""
        return self._guide(Turn(shard, shard, self._indexes[shard]), name)

    def _guide(self, turn: Turn, name: str) -> Guide:
        own = None if self.shares is None else self.shares[turn.shard]
        if own is not None and turn.read is not turn.shard:
            own = own[self._chosen_cells(turn.shard)]
        has_jumps, is_lenient = name != MODEL_ONE, name in (MODEL_ONE, LENIENT)
        return self._lexicon.guide(turn.entries, own, has_jumps, is_lenient)

    def _chosen_cells(self, shard: Shard) -> Bool[Tensor, "cells"]:
        assert self._chosen is not None
        return self._work.on_device(
            self._chosen[shard.own.pairs].repeat(np.diff(shard.own.cell_starts))
        )

    def _of_all_pairs(
        self, shares: UInt8[Tensor, "chosen"], shard: Shard
    ) -> UInt8[Tensor, "cells"]:
        """Return the chosen pairs' shares with zeros for the others, which added nothing."""
        if self._chosen is None:
            return shares
        cells, every = self._chosen_cells(shard), shares.new_zeros(shard.cell_count)
        if not every.is_cpu:
            return every.masked_scatter_(cells, shares)
        every.numpy()[cells.numpy()] = shares.numpy()  # many times as quick
        return every

    def start(self) -> None:
        self.recount(self._lexicon.entries.uniform_shares)

    def recount(self, shares_of: Callable[[Shard], Tensor]) -> None:
        count = self._lexicon.entries.count
        counts = self._summed(lambda turn: count(turn.entries, turn.shard, shares_of(turn.shard)))
        self._lexicon.use(counts, self._frequencies)

    def run(self, name: str, advance: Advance, sampled: Frequencies | None = None) -> float:
        """Returns the log-likelihood.

        Give `sampled`, with the prior's, if the lexicon has seen only a sample. It then learns
        from the text that is done while the pass goes on, and forgets the sample at the end.
        """
        work, lexicon = self._work, self._lexicon
        log_likelihood = torch.zeros(1, dtype=torch.float64, device=work.device)
        jumps = torch.zeros(lexicon.jumps.shape, dtype=torch.int64, device=work.device)
        shares, of_sample = Shares(work, self.done + 1), lexicon.counts
        of_prior, jump_pairs = lexicon.frequencies_with(), []

        def expect(turn: Turn) -> Counts:
            shard, read, index = turn
            found = [jumps.new_empty(0, dtype=torch.uint8)]
            counts_jumps = name != MODEL_ONE and (
                name != LENIENT or shard.number < _JUMP_SHARDS or shard.number % _JUMP_STRIDE == 0
            )
            jump_pairs.append(shard.stop - shard.first if counts_jumps else 0)
            step = partial(self._step, name, self._guide(turn, name), counts_jumps)
            for _, guidance in work.batcher.each_batch(step, read, advance):
                found.append(guidance.shares)
                log_likelihood.add_(guidance.log_likelihoods.sum())
                if guidance.jump_counts is not None:
                    jumps.add_(guidance.jump_counts)
            shares.append(self._of_all_pairs(own := torch.cat(found), shard))
            return lexicon.entries.count(index, read, own)

        def learn(counts: Counts, pairs: range) -> None:
            assert sampled is not None
            for seen, side in zip(sampled, (work.corpus.source, work.corpus.target), strict=True):
                seen[: len(side.words)] += side.frequencies(pairs.start, pairs.stop, self._chosen)
            # Both hold the prior, which thus counts twice for now.
            frequencies = [seen + more for seen, more in zip(sampled, of_prior, strict=True)]
            lexicon.use(lexicon.entries.merged(of_sample, counts), frequencies)

        counts = self._summed(expect, learn if sampled else None)
        work.ranks.add_up(log_likelihood, jumps)
        if name != MODEL_ONE:
            lexicon.use_jumps(jumps.double() * (len(work.corpus) / sum(jump_pairs)))
        self.shares, self.done = shares, self.done + 1
        lexicon.use(counts, self._frequencies)
        return float(log_likelihood)

    def _step(self, name: str, guide: Guide, counts_jumps: bool, batch: Batch) -> Guidance:
        if name == GRAMMAR:
            return Linker(self._work, guide, self._linking).expect(batch)
        return guide.run(batch, counts_jumps=counts_jumps)

    def _summed(
        self,
        count: Callable[[Turn], Counts],
        on_the_way: Callable[[Counts, range], None] | None = None,
    ) -> Counts:
        """Summing ever more seldom keeps its cost in proportion to the text."""
        total, own, done, learned, work = self._lexicon.prior, [], 0, 0, self._work
        for turn in self._indexes.in_turn(self._chosen):
            shard = turn.shard
            own.append(count(turn))
            is_last = shard.stop == len(work.corpus)
            if is_last or shard.stop >= _GROWTH * done or len(own) == _MOST_WAITING:
                total = self._lexicon.total(total, own, work.ranks)
                if on_the_way and not is_last and shard.stop >= _GROWTH * learned:
                    on_the_way(total, range(learned, shard.stop))
                    learned = shard.stop
                done = shard.stop
        return total
