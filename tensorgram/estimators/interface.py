"""What the training loop and the decoder need from an estimator."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from jaxtyping import Bool, Float, Int
from torch import Tensor

from tensorgram.corpus.batches import Batch, Shard
from tensorgram.estimators.batcher import Advance
from tensorgram.estimators.model import Model
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.encoder.encoder import Encoder
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.storage import Arrays

GRAMMAR = "grammar"


class Decoded(NamedTuple):
    """A batch's links, on the device."""

    linked: Bool[Tensor, "batch n m"]
    probabilities: Float[Tensor, "batch n m"]
    scores: Float[Tensor, "batch"]
    nodes: Int[Tensor, "batch nodes 5"] | None  # of the best derivations, unless no chart ran
    log_z: Float[Tensor, "batch"] | None = None  # where decoding is a pass of training too


BatchDecoder = Callable[[Batch], Decoded]


class Estimator(Protocol):
    def __init__(self, work: Workspace, settings: Settings, progress: Progress) -> None: ...

    @staticmethod
    def starts_small(pairs: int) -> bool:
        """Whether so many pairs are learned from a sample first, and then from growing shards.

        Decoding is then the grammar's last iteration, and `schedule` leaves that one out.
        """

    def schedule(self) -> list[str]:
        """Return the name of each pass over the corpus; GRAMMAR for the grammar's iterations."""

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

    model: Model  # with the encoder that is in use
    encoder: Encoder | None

    def __init__(self, model: Model, settings: Settings, progress: Progress) -> None: ...

    def decoders(self, work: Workspace) -> Callable[[Shard], BatchDecoder]: ...
