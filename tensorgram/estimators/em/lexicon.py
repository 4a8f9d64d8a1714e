"""The joint model's rule probabilities, and the links that they give."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.alignments.decoding import parse_links, posterior_links
from tensorgram.charts.rules import Rules
from tensorgram.corpus.batches import Batch
from tensorgram.estimators.em.cells import gather
from tensorgram.estimators.interface import Decoded
from tensorgram.estimators.workspace import Workspace

#: The count of a rule that was pruned or never seen. Zero would leave some pairs without a parse.
FLOOR = 1e-9


def to_log_probabilities(counts: Tensor, total: float) -> Tensor:
    """The M-step, in place. There is one nonterminal, so all rules share one total."""
    return counts.clamp_(min=FLOOR).div_(total).log_()


def log_unigrams(frequencies: NDArray[np.int64], total: int) -> NDArray[np.float64]:
    return np.log(np.maximum(frequencies, 0.5) / total)


@dataclass(frozen=True)
class Lexicon:
    """Log probabilities by entry, by word and by structural rule, on the workspace's device."""

    work: Workspace
    log_weights: Rules
    unigrams: tuple[NDArray[np.float64], NDArray[np.float64]]

    def weights(self, cells: NDArray[np.int32], batch: Batch) -> Rules:
        table, on_device = self.log_weights, self.work.on_device
        return Rules(
            gather(table.pair, cells, batch, self.work),
            torch.embedding(table.source, on_device(batch.source)),
            torch.embedding(table.target, on_device(batch.target)),
            table.structure.repeat(len(batch), 1),
        )

    def decode(self, cells: NDArray[np.int32], decode: str, batch: Batch) -> Decoded:
        chart, lengths = self.work.chart, torch.from_numpy(batch.lengths)
        found = chart.parse(self.weights(cells, batch), lengths, counts=True, best=True)
        assert found.counts is not None and found.nodes is not None
        posteriors, nodes = found.counts.link_sums().cpu().numpy(), found.nodes.cpu()
        if decode == "posterior":
            linked = posterior_links(posteriors)
        else:
            linked = parse_links(nodes.numpy(), chart.grammar.layout, batch.shape)
        return Decoded(linked, posteriors, self._scores(found.log_z.cpu().numpy(), batch), nodes)

    def _scores(self, log_z: NDArray[np.float64], batch: Batch) -> NDArray[np.float32]:
        """Per token, how much likelier the pair is than its words drawn independently."""
        for side, words in enumerate((batch.source, batch.target)):
            real = np.arange(words.shape[1]) < batch.lengths[:, side, None]
            log_z = log_z - self.unigrams[side][words].sum(axis=1, where=real)
        return (log_z / batch.lengths.sum(axis=1)).astype(np.float32)
