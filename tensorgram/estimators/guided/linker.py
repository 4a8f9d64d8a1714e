"""The way through for one batch: evidence, link scorer, rule weights, chart, counts or links."""

from dataclasses import dataclass

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from tensorgram.charts.ltg.cpu_sparse import best_parses
from tensorgram.charts.rules import Parse, Rules
from tensorgram.corpus.batches import Batch
from tensorgram.corpus.grid import Grid
from tensorgram.estimators.interface import Decoded
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.encoder.pair_score import scores_with_encoder
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.evidence.guide.interface import Guidance, Guide
from tensorgram.evidence.pieces import PieceReader
from tensorgram.evidence.planes import Evidence
from tensorgram.linking.linking import Linking
from tensorgram.linking.links import link_weights

_LEAST_LINKED = 0.5  # of a pair's tokens
#: Up to so many pairs, the scorer for small corpora is quick enough at its most exact.
UNHURRIED = 5_000


@dataclass(frozen=True)
class Linker:
    work: Workspace
    guide: Guide
    linking: Linking  # on the workspace's device
    reader: Reader | None = None  # of an encoder, whose evidence the scorer then takes too
    pieces: PieceReader | None = None  # likewise, where there is no encoder
    is_sparse: bool = False  # whether the SBLTG's best parse is sought among the likely links alone
    hurries: bool = False  # whether the encoder reads quickly where the guide links most tokens

    def expect(self, batch: Batch) -> Guidance:
        """The guidance, with the grammar's counts as its shares and log Z as its likelihoods."""
        guidance = self.guide.run(batch, counts_jumps=True, evidence=True)
        assert guidance.evidence is not None
        grid = Grid(batch, self.work.device)
        weights = self._weights(self.linking.probabilities(guidance.evidence))
        weights = Rules(*(part.requires_grad_() for part in weights))
        log_z = self.work.chart.log_partition(weights, grid.lengths)
        counts = Rules(*torch.autograd.grad(log_z.sum(), weights))
        shares = self.work.kernels.links.blend(counts.link_sums(), guidance.shares, grid)
        return Guidance(shares, log_z.detach(), guidance.jump_counts, None)

    def evidence(self, batch: Batch) -> tuple[Evidence, Float[Tensor, "batch"]]:
        """With the guide's scores of the pairs."""
        guidance = self.guide.run(batch, evidence=True)
        assert guidance.evidence is not None
        scores = self.guide.tables.pair_scores(batch, guidance.log_likelihoods)
        if self.pieces:
            own = self.guide.tables.own_shares
            return guidance.evidence | self.pieces.evidence(batch, guidance.evidence, own), scores
        if self.reader is None:
            return guidance.evidence, scores
        quick = mostly_linked(guidance.evidence).tolist() if self.hurries else None
        with torch.no_grad():
            evidence = guidance.evidence | self.reader.evidence(batch.pairs.tolist(), quick)
        return evidence, scores

    def decode(self, decode: str, batch: Batch) -> Decoded:
        evidence, scores = self.evidence(batch)
        linking = self.linking
        if self.pieces and self.work.device.type == "cpu" and len(self.work.corpus) <= UNHURRIED:
            linking = linking.in_float64  # in float32, a pair's batch moves its last digit
        probabilities, constants = linking.probabilities(evidence), linking.constants
        if self.reader:
            scores = scores_with_encoder(scores, probabilities, evidence, self.reader.constants)
        if decode == "threshold":
            return Decoded(probabilities > constants.threshold, probabilities, scores, None)
        found = self._parse(probabilities, evidence.lengths, counts=decode == "posterior")
        linked = self.work.chart_links(found, batch, decode)
        linked = self.work.kernels.links.attach(linked, probabilities, constants)
        return Decoded(linked, probabilities, scores, found.nodes, found.log_z)

    def _parse(
        self, probabilities: Float[Tensor, "batch n m"], lengths: Tensor, counts: bool
    ) -> Parse:
        chart, constants = self.work.chart, self.linking.constants
        if counts or not self.is_sparse or constants.inversion > 0:
            return chart.parse(self._weights(probabilities), lengths, counts=counts, best=True)
        found = best_parses(link_weights(probabilities, constants), constants.inversion, lengths)
        if len(rows := found.log_z.isnan().nonzero()[:, 0]):
            searched = chart.parse(self._weights(probabilities[rows]), lengths[rows], best=True)
            assert found.nodes is not None and searched.nodes is not None
            found.log_z[rows], found.nodes[rows] = searched.log_z, searched.nodes
        return found

    def _weights(self, probabilities: Float[Tensor, "batch n m"]) -> Rules:
        return self.work.kernels.links.rule_weights(
            probabilities, self.work.chart.grammar, self.linking.constants
        )


def mostly_linked(evidence: Evidence) -> Bool[Tensor, "batch"]:
    """Flag the pairs in which both directions of the guide agree on a link for most tokens."""
    agreed = evidence.planes["forward"] * evidence.planes["reverse"] > 0.5
    return 2 * agreed.sum((1, 2)) > _LEAST_LINKED * evidence.lengths.sum(1)
