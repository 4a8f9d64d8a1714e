"""How much likelier a pair is than its words drawn independently."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.corpus.batches import Batch
from tensorgram.device import to_device


def scores_over_unigrams(
    log_likelihoods: Float[Tensor, "batch"], batch: Batch, unigrams: Sequence[NDArray[np.floating]]
) -> Float[Tensor, "batch"]:
    """In nats a token. `unigrams` holds each side's log probabilities [batch, tokens]."""
    alone, device = np.zeros(len(batch)), log_likelihoods.device
    for side, tokens in enumerate(unigrams):
        real = np.arange(tokens.shape[1]) < batch.lengths[:, side, None]
        alone += tokens.sum(axis=1, where=real, dtype=np.float64)
    ratio = log_likelihoods - to_device(alone, device)
    return (ratio / to_device(batch.lengths.sum(axis=1), device)).float()
