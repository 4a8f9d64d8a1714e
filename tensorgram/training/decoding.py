"""Decode a corpus a shard at a time, and put the links back in the order of the input."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.copies import with_copies_treated
from tensorgram.charts.rules import NO_RULE, node_limit
from tensorgram.charts.tree import Tree
from tensorgram.compiling.jit import ahead_of_time, working_time
from tensorgram.corpus.batches import Batch, Shard
from tensorgram.corpus.copies import Copy
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.grid import Grid
from tensorgram.estimators.batcher import Advance
from tensorgram.estimators.interface import Applier, BatchDecoder, Decoded
from tensorgram.estimators.machine import Ranks
from tensorgram.estimators.model import Model
from tensorgram.estimators.table import ESTIMATORS
from tensorgram.estimators.workspace import Workspace
from tensorgram.progress import SILENT, Progress
from tensorgram.settings import Settings
from tensorgram.training.devices import computing, workspace
from tensorgram.training.journal import LINK, PAIR, Journal, Listed


class Inspection(NamedTuple):
    posteriors: NDArray[np.float32]  # [n, m]
    links: list[tuple[int, int]]
    tree: Tree | None  # None under decode=threshold


@dataclass(frozen=True)
class Decoder:
    """With several ranks, all must call each method; rank 0 gets the results."""

    work: Workspace
    settings: Settings
    model: Model
    decoder_of: Callable[[Shard], BatchDecoder]
    written: int  # the pairs that `blocks` gives; any after them only joined the training text

    @property
    def backend(self) -> str:
        return self.work.chart.backend

    def blocks(
        self, progress: Progress = SILENT, likelier_than: float | None = None
    ) -> Generator[AlignedBlock, None, dict[str, float]]:
        """Yield the links, and then return the sum of log Z and the time, as of an iteration.

        With `likelier_than`, all cells above that probability take the place of the links.
        """
        work, journal = self.work, None
        with torch.inference_mode(False):  # as where it is added to
            log_z = torch.zeros(1, dtype=torch.float64, device=work.device)
        start = working_time()
        # Without an encoder, decoding is a short step.
        if work.checkpoint and self.settings.encoder and likelier_than is None:
            journal = Journal(work.checkpoint, work, self.model, self.settings)

        # The next shard is prepared, and the last one written, beside the work on this one. That is
        # done only where Ctrl-C would not wait long for the work to end.
        is_quick = self.backend == "numba" and work.chart.search.beam and not self.settings.encoder
        overlaps = is_quick and work.batcher.small_shards and work.machine.threads > 1
        overlapped: Callable[[Iterator[Any]], Iterator[Any]] = ahead_of_time if overlaps else iter

        def prepared(shard: Shard) -> tuple[Shard, BatchDecoder]:
            with computing(self.settings, self.backend):
                return shard, self.decoder_of(shard)

        def decoded(advance: Advance) -> Iterator[tuple[Shard, Listed]]:
            for shard, decode in overlapped(map(prepared, work.batcher.shards())):
                with computing(self.settings, self.backend):
                    found = self._decode(decode, shard, journal, advance, likelier_than, log_z)
                del decode  # or its tables would stay while the next are made
                yield shard, found

        with progress.task("Aligning", len(work.corpus), "pair") as advance:
            for shard, found in overlapped(decoded(advance)):
                pairs, links = (np.concatenate(list(work.ranks.collect(f))) for f in found)
                if work.ranks.index == 0 and shard.first < self.written:
                    block = _in_input_order(shard.first, self.written, pairs, links)
                    yield with_copies_treated(block, work.corpus, bool(self.settings.encoder))
        work.ranks.add_up(log_z)
        return {"log_likelihood": float(log_z), "seconds": working_time() - start}

    def _decode(
        self,
        decode: BatchDecoder,
        shard: Shard,
        journal: Journal | None,
        advance: Advance,
        least: float | None,
        log_z: Tensor,
    ) -> Listed:
        found = [(np.empty(0, PAIR), np.empty(0, LINK)), *(journal.read(shard) if journal else ())]
        done = sum(len(pairs) for pairs, _ in found)
        passed = (shard.stop - shard.first) * done // max(1, len(shard.own))
        advance(passed)
        if done < len(shard.own):
            rest = replace(shard, first=shard.first + passed, own=shard.own[done:])
            for batch, decoded in self.work.batcher.each_batch(decode, rest, advance):
                if decoded.log_z is not None:
                    log_z += decoded.log_z.sum()
                if least is not None:
                    real = Grid(batch, self.work.device).real
                    decoded = decoded._replace(linked=(decoded.probabilities > least) & real)
                found.append(_listed(batch, decoded))
                if journal:
                    journal.append(shard, found[-1])
        pairs, links = map(np.concatenate, zip(*found, strict=True))
        return pairs, links

    def inspect(self, pairs: list[int]) -> list[Inspection]:
        """The details of a few pairs, as rank 0 names them."""
        pairs = self.work.ranks.share([int(pair) for pair in pairs])
        own: dict[int, Decoded] = {}
        with computing(self.settings, self.backend):
            for shard in self.work.batcher.shards():
                for row in np.flatnonzero(np.isin(shard.own.pairs, pairs)).tolist():
                    alone = replace(shard, own=shard.own[row : row + 1])
                    own[int(alone.own.pairs[0])] = self.decoder_of(alone)(alone.own)
                if shard.stop > max(pairs, default=0):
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
        if corpus.copies[pair] == Copy.EXACT:
            linked = torch.eye(n)
        links = [(i, j) for i, j in linked.nonzero().tolist()]
        return Inspection(posteriors.numpy(), links, self.work.chart.tree(nodes))


def _listed(batch: Batch, decoded: Decoded) -> Listed:
    """Here the links leave the device."""
    linked = decoded.linked.flatten()
    # NumPy skips runs of zeros.
    cells = (
        torch.from_numpy(np.flatnonzero(linked.numpy()))
        if linked.is_cpu
        else linked.nonzero()[:, 0]
    )
    row, i, j = np.unravel_index(cells.cpu().numpy(), batch.shape)
    pairs, links = np.empty(len(batch), PAIR), np.empty(len(cells), LINK)
    pairs["pair"], pairs["score"] = batch.pairs, decoded.scores.cpu().numpy()
    pairs["links"] = np.bincount(row, minlength=len(batch))
    links["positions"] = np.stack([i, j], axis=1)
    links["probability"] = decoded.probabilities.flatten()[cells].cpu().numpy().clip(0, 1)
    return pairs, links


def _in_input_order(
    first: int, stop: int, pairs: NDArray[np.void], links: NDArray[np.void]
) -> AlignedBlock:
    starts = np.cumsum(pairs["links"]) - pairs["links"]
    order = np.argsort(pairs["pair"])[: stop - first]
    counts = pairs["links"][order]
    offsets = np.concatenate([[0], np.cumsum(counts)])
    links = links.take(np.repeat(starts[order] - offsets[:-1], counts) + np.arange(offsets[-1]))
    positions, probabilities = links["positions"].copy(), links["probability"].copy()
    return AlignedBlock(first, offsets, positions, probabilities, pairs["score"][order])


def prepare(model: Model, settings: Settings, progress: Progress = SILENT) -> Applier:
    return ESTIMATORS[model.settings.estimator].applier(model, settings, progress)


def apply(
    applier: Applier,
    corpus: Corpus,
    settings: Settings,
    ranks: Ranks | None = None,
    checkpoint: Path | None = None,
) -> Decoder:
    work = replace(workspace(corpus, settings, ranks or Ranks()), checkpoint=checkpoint)
    with computing(settings, work.chart.backend):
        return Decoder(work, settings, applier.model, applier.decoders(work), len(corpus))
