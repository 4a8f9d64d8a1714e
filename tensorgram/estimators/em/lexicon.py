"""The joint model's rule probabilities, and the links that they give."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.rules import Rules
from tensorgram.corpus.batches import Batch
from tensorgram.estimators.interface import Decoded
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.pair_scores import scores_over_unigrams


class LexiconConstants(NamedTuple):
    #: The count of a rule that was pruned or never seen. Zero would leave some pairs unparsed.
    floor: float = 1e-9


FLOOR = LexiconConstants().floor


def to_log_probabilities(counts: Tensor, total: float, floor: float = FLOOR) -> Tensor:
    """The M-step, in place. There is one nonterminal, so all rules share one total."""
    return counts.clamp_(min=floor).div_(total).log_()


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
            self.work.kernels.gather(table.pair, cells, batch),
            torch.embedding(table.source, on_device(batch.source)),
            torch.embedding(table.target, on_device(batch.target)),
            table.structure.repeat(len(batch), 1),
        )

    def decode(self, cells: NDArray[np.int32], decode: str, batch: Batch) -> Decoded:
        work, weights = self.work, self.weights(cells, batch)
        found = work.chart.parse(weights, work.on_device(batch.lengths), counts=True, best=True)
        assert found.counts is not None
        scores = scores_over_unigrams(found.log_z, batch, self._unigrams(batch))
        linked = work.chart_links(found, batch, decode)
        return Decoded(linked, found.counts.link_sums(), scores, found.nodes)

    def _unigrams(self, batch: Batch) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return self.unigrams[0][batch.source], self.unigrams[1][batch.target]
