"""Decode a corpus a shard at a time, and put the links back in the order of the input."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from tensorgram.alignments.block import AlignedBlock
from tensorgram.charts.rules import NO_RULE, node_limit
from tensorgram.charts.tree import Tree
from tensorgram.corpus.batches import Batch, Shard
from tensorgram.corpus.corpus import Corpus
from tensorgram.estimators.interface import Applier, BatchDecoder, Decoded
from tensorgram.estimators.model import Model
from tensorgram.estimators.table import ESTIMATORS
from tensorgram.estimators.workspace import Advance, Ranks, Workspace
from tensorgram.progress import SILENT, Progress
from tensorgram.settings import Settings
from tensorgram.training.devices import computing, workspace

_PAIR = np.dtype([("pair", np.int64), ("links", np.int64), ("score", np.float32)])
_LINK = np.dtype([("positions", np.int32, 2), ("probability", np.float32)])


class Inspection(NamedTuple):
    posteriors: NDArray[np.float32]  # [n, m]
    links: list[tuple[int, int]]
    tree: Tree | None  # None under decode=threshold


@dataclass(frozen=True)
class Decoder:
    """With several ranks, all must call each method; rank 0 gets the results."""

    work: Workspace
    settings: Settings
    decoder_of: Callable[[Shard], BatchDecoder]

    @property
    def backend(self) -> str:
        return self.work.chart.backend

    def blocks(self, progress: Progress = SILENT) -> Iterator[AlignedBlock]:
        with progress.task("Aligning", len(self.work.corpus), "pair") as advance:
            for shard in self.work.shards():
                with computing(self.settings, self.backend):
                    found = self._decode(shard, advance)
                pairs, links = (np.concatenate(list(self.work.ranks.collect(f))) for f in found)
                if self.work.ranks.index == 0:
                    yield _in_input_order(shard.first, pairs, links)

    def _decode(self, shard: Shard, advance: Advance) -> tuple[NDArray[np.void], NDArray[np.void]]:
        decode = self.decoder_of(shard)
        results = self.work.each_batch(decode, shard, advance)
        found = [(np.empty(0, _PAIR), np.empty(0, _LINK)), *(_listed(*each) for each in results)]
        pairs, links = map(np.concatenate, zip(*found, strict=True))
        return pairs, links

    def inspect(self, pairs: list[int]) -> list[Inspection]:
        """The details of a few pairs, as rank 0 names them."""
        pairs = self.work.ranks.share([int(pair) for pair in pairs])
        own: dict[int, Decoded] = {}
        with computing(self.settings, self.backend):
            for shard in self.work.shards():
                if rows := np.flatnonzero(np.isin(shard.own.pairs, pairs)).tolist():
                    decode = self.decoder_of(shard)
                    own |= {int(shard.own.pairs[r]): decode(shard.own[r : r + 1]) for r in rows}
                    if len(own) == len(pairs):
                        break
        return [self._inspection(pair, own.get(pair)) for pair in pairs]

    def _inspection(self, pair: int, own: Decoded | None) -> Inspection:
        """The rank that owns the pair adds its results to the others' zeros."""
        corpus = self.work.corpus
        n, m = (int(side.lengths(pair, pair + 1)[0]) for side in (corpus.source, corpus.target))
        linked, posteriors = torch.zeros(2, n, m)
        nodes = torch.zeros(node_limit(n, m), 5, dtype=torch.int32)
        if own is not None:
            linked[:], posteriors[:] = own.linked[0].cpu(), own.probabilities[0].cpu()
            nodes[:] = NO_RULE if own.nodes is None else own.nodes[0].cpu()
        self.work.ranks.add_up(linked, posteriors, nodes)
        links = [(i, j) for i, j in linked.nonzero().tolist()]
        return Inspection(posteriors.numpy(), links, self.work.chart.tree(nodes))


def _listed(batch: Batch, decoded: Decoded) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """Here the links leave the device."""
    cells = decoded.linked.flatten().nonzero()[:, 0]
    row, i, j = np.unravel_index(cells.cpu().numpy(), batch.shape)
    pairs, links = np.empty(len(batch), _PAIR), np.empty(len(cells), _LINK)
    pairs["pair"], pairs["score"] = batch.pairs, decoded.scores.cpu().numpy()
    pairs["links"] = np.bincount(row, minlength=len(batch))
    links["positions"] = np.stack([i, j], axis=1)
    links["probability"] = decoded.probabilities.flatten()[cells].cpu().numpy().clip(0, 1)
    return pairs, links


def _in_input_order(first: int, pairs: NDArray[np.void], links: NDArray[np.void]) -> AlignedBlock:
    starts = np.cumsum(pairs["links"]) - pairs["links"]
    order = np.argsort(pairs["pair"])
    counts = pairs["links"][order]
    offsets = np.concatenate([[0], np.cumsum(counts)])
    links = links.take(np.repeat(starts[order] - offsets[:-1], counts) + np.arange(len(links)))
    positions, probabilities = links["positions"].copy(), links["probability"].copy()
    return AlignedBlock(first, offsets, positions, probabilities, pairs["score"][order])


def apply_model(model: Model, corpus: Corpus, settings: Settings) -> Decoder:
    return apply_prepared(ESTIMATORS[model.settings.estimator].applier(model), corpus, settings)


def apply_prepared(applier: Applier, corpus: Corpus, settings: Settings) -> Decoder:
    work = workspace(corpus, settings, Ranks())
    return Decoder(work, settings, applier.decoders(work, settings))
