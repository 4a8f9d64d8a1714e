"""The two sets of operations around the chart: the torch definitions, and their Numba twins."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.corpus.batches import Batch
from tensorgram.estimators.batcher import Batcher
from tensorgram.estimators.em import cells
from tensorgram.evidence.guide.counts import Classes, TorchEntries
from tensorgram.evidence.guide.cpu_counts import CpuEntries
from tensorgram.evidence.guide.cpu_guide import CpuGuide
from tensorgram.evidence.guide.definition import TorchGuide
from tensorgram.evidence.guide.interface import Guide, Tables
from tensorgram.linking import cpu_links, links

Cells = NDArray[np.int32]  # the lexicon's entry for each cell of a shard


class Kernels(NamedTuple):
    links: ModuleType
    guide: Callable[[Tables, Tensor, Cells], Guide]  # of a shard's entries and cells
    entries: Callable[[Classes, Batcher], CpuEntries | TorchEntries]
    gather: Callable[[Tensor, Cells, Batch], Tensor]
    scatter_add: Callable[[Tensor, Cells, Batch, Tensor], None]
    needs_cells: bool  # or else the guide looks each cell's entry up itself


DEFINITIONS = Kernels(
    links,
    lambda tables, keys, _: TorchGuide(tables, keys),
    lambda classes, batcher: TorchEntries(classes, batcher.batches, batcher.machine.device),
    cells.gather,
    cells.scatter_add,
    needs_cells=False,
)
TWINS = Kernels(
    cpu_links,
    lambda tables, _, numbered: CpuGuide(tables, numbered),
    lambda classes, _: CpuEntries(classes),
    cells.cpu_gather,
    cells.cpu_scatter_add,
    needs_cells=True,
)
