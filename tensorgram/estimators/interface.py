"""What the training loop and the decoder need from an estimator."""

import importlib
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.corpus.batches import Batch, Shard
from tensorgram.estimators.model import Model
from tensorgram.estimators.workspace import Advance, Workspace
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.storage import Arrays

GRAMMAR = "grammar"


class Decoded(NamedTuple):
    """A batch's links, on the CPU."""

    linked: NDArray[np.bool_]  # [batch, n, m]
    probabilities: NDArray[np.float32]  # [batch, n, m]
    scores: NDArray[np.float32]  # [batch]
    nodes: Tensor  # of the best derivations


BatchDecoder = Callable[[Batch], Decoded]


class Estimator(Protocol):
    def __init__(self, work: Workspace, settings: Settings, progress: Progress) -> None: ...

    def schedule(self) -> list[str]:
        """The name of each pass over the corpus; GRAMMAR for the grammar's iterations."""

    def run_pass(self, number: int, advance: Advance) -> float:
        """Returns the log-likelihood under the weights that entered the pass."""

    def state(self) -> Arrays:
        """All that this rank needs to go on from here."""

    def can_restore(self, state: Arrays) -> bool:
        """Whether the files that the state refers to are whole."""

    def restore(self, state: Arrays) -> None: ...

    def model(self) -> Model: ...

    def decoder(self, shard: Shard) -> BatchDecoder:
        """For a shard of the training corpus."""


class Applier(Protocol):
    """A model made ready, once, to decode any number of corpora."""

    def __init__(self, model: Model) -> None: ...

    def decoders(self, work: Workspace, settings: Settings) -> Callable[[Shard], BatchDecoder]: ...


def estimator_class(name: str) -> type[Estimator]:
    return importlib.import_module(f"tensorgram.estimators.{name}.training").Estimator


def applier_class(name: str) -> type[Applier]:
    return importlib.import_module(f"tensorgram.estimators.{name}.applying").Applier
