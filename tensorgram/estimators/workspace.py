"""What an estimator works with: a corpus in batches on a machine, and the kernels for it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from jaxtyping import Bool
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.chart import Chart
from tensorgram.charts.rules import Parse
from tensorgram.compiling.jit import ahead_of_time
from tensorgram.corpus.batches import Batch, Shard
from tensorgram.corpus.cell_store import CellStore
from tensorgram.corpus.cooccurrence import Keys, shard_cells, shard_keys, union
from tensorgram.corpus.corpus import Corpus
from tensorgram.device import to_device
from tensorgram.estimators.batcher import Batcher
from tensorgram.estimators.kernels import Kernels
from tensorgram.estimators.machine import Machine, Ranks
from tensorgram.estimators.prior import Prior
from tensorgram.linking import links
from tensorgram.progress import Progress


@dataclass(frozen=True)
class Workspace:
    batcher: Batcher
    kernels: Kernels
    checkpoint: Path | None = None  # for files that a resumed run needs
    prior: Prior | None = None

    @property
    def corpus(self) -> Corpus:
        return self.batcher.corpus

    @property
    def chart(self) -> Chart:
        return self.batcher.chart

    @property
    def machine(self) -> Machine:
        return self.batcher.machine

    @property
    def device(self) -> torch.device:
        return self.machine.device

    @property
    def ranks(self) -> Ranks:
        return self.machine.ranks

    def alone_with(self, sample: Corpus) -> "Workspace":
        """Return a workspace in which this process does all of a sample, with no checkpoint."""
        machine = replace(self.machine, ranks=Ranks())
        batcher = replace(self.batcher, corpus=sample, machine=machine, small_shards=False)
        return replace(self, batcher=batcher, checkpoint=None)

    def chart_links(self, found: Parse, batch: Batch, decode: str) -> Bool[Tensor, "batch n m"]:
        if decode == "posterior":
            assert found.counts is not None
            return links.posterior_links(found.counts.link_sums())
        layout = self.chart.grammar.layout
        return self.kernels.links.parse_links(found.nodes, layout, *batch.shape[1:])

    def index_corpus(self, progress: Progress, entry_bytes: int = 1) -> tuple[Keys, CellStore]:
        """Find the lexicon's entries, the same on every rank, and the entry of each cell."""
        with progress.task("Indexing", 2 * len(self.corpus), "pair") as advance:

            def counted_shards() -> Iterator[Shard]:
                for shard in self.batcher.shards():
                    yield shard
                    advance(shard.stop - shard.first)

            most = self.machine.lexicon_bytes // entry_bytes
            own = union(ahead_of_time(map(shard_keys, counted_shards())), most)
            keys, cells = (
                union(self.ranks.collect(own), most),
                CellStore(np.int32, self.machine.scratch),
            )
            for numbered in ahead_of_time(shard_cells(shard, keys) for shard in counted_shards()):
                cells.append(numbered)
        return keys, cells

    def on_device(self, array: NDArray[Any]) -> Tensor:
        return to_device(array, self.device)
