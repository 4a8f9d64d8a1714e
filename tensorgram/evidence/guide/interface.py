"""What the guide's definition and its twin both take and give."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Float, Int, UInt8
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.corpus.batches import Batch
from tensorgram.evidence.guide.constants import GuideConstants
from tensorgram.evidence.guide.words import Words
from tensorgram.evidence.pair_scores import scores_over_unigrams
from tensorgram.evidence.planes import Evidence

#: Each direction's posterior and word probability, and how alike the two words are spelled.
PLANES = ("forward", "reverse", "forward_word", "reverse_word", "spelling")


@dataclass(frozen=True)
class Tables:
    """All that the guide has learned, as one shard needs it. The tensors are on the device."""

    constants: GuideConstants
    table: Float[Tensor, "entries columns"]
    source: Words
    target: Words
    jumps: NDArray[np.float32] | None  # None is Model 1
    own_shares: UInt8[Tensor, "cells"] | None  # what the shard's pairs added to the table
    #: Whether the directions agree by the root of their posteriors' product, and not by that.
    is_lenient: bool = False

    def pair_scores(
        self, batch: Batch, log_likelihoods: Float[Tensor, "batch"]
    ) -> Float[Tensor, "batch"]:
        unigrams = self._unigrams[0].take(batch.source), self._unigrams[1].take(batch.target)
        return scores_over_unigrams(log_likelihoods, batch, unigrams)

    @cached_property
    def _unigrams(self) -> list[NDArray[np.float32]]:
        return [np.log(side.frequency / side.totals[0]) for side in (self.source, self.target)]


class Guidance(NamedTuple):
    shares: UInt8[Tensor, "cells"]  # of a link, in UNITs: where both directions agree
    log_likelihoods: Float[Tensor, "batch"]  # of both directions together
    jump_counts: Int[Tensor, "2 classes widths"] | None  # in JUMP_UNITs, if asked for
    evidence: Evidence | None  # if asked for


class Guide(Protocol):
    """The guide for one shard."""

    tables: Tables

    def run(
        self, batch: Batch, *, counts_jumps: bool = False, evidence: bool = False
    ) -> Guidance: ...
