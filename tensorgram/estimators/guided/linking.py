"""The grammar on top of the guide: its weights, its counts and its links."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.alignments.decoding import attach, parse_links, posterior_links
from tensorgram.charts.rules import Rules
from tensorgram.corpus.batches import Batch
from tensorgram.estimators.guided import scorer
from tensorgram.estimators.guided.counts import UNIT
from tensorgram.estimators.guided.guide import Guidance, Guide
from tensorgram.estimators.interface import Decoded
from tensorgram.estimators.workspace import Workspace
from tensorgram.jit import kernel

#: A word pair's log weight is SHARPNESS * (link probability - EVEN); two singletons weigh 0.
SHARPNESS, EVEN = 24.0, 0.35
INVERSION = -1.0  # the log weight of an inverting rule against a straight one
ATTACH_BESIDE, ATTACH_APART = 0.43, 0.6


@dataclass(frozen=True)
class Linker:
    work: Workspace
    guide: Guide
    network: scorer.Network

    def expect(self, batch: Batch) -> Guidance:
        """The guidance, with the grammar's counts as its shares and log Z as its likelihoods."""
        guidance = self.guide.run(batch, counts_jumps=True, evidence=True)
        probabilities = scorer.link_probabilities(
            self.network, self.guide, batch, guidance.evidence
        )
        weights = Rules(*(part.requires_grad_() for part in self._weights(probabilities)))
        log_z = self.work.chart.log_partition(weights, torch.from_numpy(batch.lengths))
        counts = Rules(*torch.autograd.grad(log_z.sum(), weights))
        _blend(counts.link_sums().cpu().numpy(), batch.lengths, guidance.shares)
        guidance.log_likelihoods[:] = log_z.detach().cpu().numpy()
        return guidance

    def decode(self, decode: str, batch: Batch) -> Decoded:
        guidance = self.guide.run(batch, evidence=True)
        probabilities = scorer.link_probabilities(
            self.network, self.guide, batch, guidance.evidence
        )
        chart, lengths = self.work.chart, torch.from_numpy(batch.lengths)
        weights = self._weights(probabilities)
        found = chart.parse(weights, lengths, counts=decode == "posterior", best=True)
        assert found.nodes is not None
        nodes = found.nodes.cpu()
        if found.counts is not None:
            linked = posterior_links(found.counts.link_sums().cpu().numpy())
        else:
            linked = parse_links(nodes.numpy(), chart.grammar.layout, batch.shape)
        attach(linked, probabilities, ATTACH_BESIDE, ATTACH_APART)
        return Decoded(linked, probabilities, self._scores(batch, guidance), nodes)

    def _weights(self, probabilities: NDArray[np.float32]) -> Rules:
        grammar, (pairs, n, m) = self.work.chart.grammar, probabilities.shape
        link: Tensor = self.work.on_device(probabilities).sub(EVEN).mul_(SHARPNESS)
        return Rules(
            link[..., None] + INVERSION * link.new_tensor(grammar.inverting_pairs),
            link.new_zeros(pairs, n, grammar.layout.singleton_kinds),
            link.new_zeros(pairs, m, grammar.layout.singleton_kinds),
            INVERSION * link.new_tensor(grammar.inverting_structure).repeat(pairs, 1),
        )

    def _scores(self, batch: Batch, guidance: Guidance) -> NDArray[np.float32]:
        """Per token, how much likelier each side is given the other than its words are alone."""
        ratio = guidance.log_likelihoods
        sides = (self.guide.source, batch.source), (self.guide.target, batch.target)
        for side, (words, ids) in enumerate(sides):
            real = np.arange(ids.shape[1]) < batch.lengths[:, side, None]
            unigrams = np.log(words.frequency[ids] / words.totals[0])
            ratio = ratio - unigrams.sum(axis=1, where=real, dtype=np.float64)
        return (ratio / batch.lengths.sum(axis=1)).astype(np.float32)


@kernel
def _blend(
    links: NDArray[np.float32], lengths: NDArray[np.int64], shares: NDArray[np.uint8]
) -> None:
    """Replace the guide's shares by the grammar's links, except between tokens that it left alone.

    Those are mostly reorderings beyond the grammar, which the lexicon should still learn from.
    """
    first = 0
    target_alone = np.empty(links.shape[2], np.float32)
    for pair in range(len(lengths)):
        n, m = lengths[pair, 0], lengths[pair, 1]
        target_alone[:] = 1.0
        for i in range(n):
            for j in range(m):
                target_alone[j] -= links[pair, i, j]
        for i in range(n):
            source_alone = np.float32(1.0)
            for j in range(m):
                source_alone -= links[pair, i, j]
            for j in range(m):
                left = source_alone * target_alone[j] * shares[first + j]
                shares[first + j] = min(int(links[pair, i, j] * UNIT + left + 0.5), UNIT)
            first += m
