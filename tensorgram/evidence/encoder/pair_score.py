"""A pair's score where there is an encoder: how much of it is linked to words of like meaning."""

import torch
from jaxtyping import Float
from torch import Tensor

from tensorgram.evidence.encoder.planes import EncoderConstants
from tensorgram.evidence.planes import Evidence

_LEAST_WEIGHT = 1e-3  # so that a sentence of punctuation has a mean
_QUICK_GAIN = 0.12  # a link's cosine is by this share higher in a full reading than in a quick one


def scores_with_encoder(
    guide_scores: Float[Tensor, "batch"],
    probabilities: Float[Tensor, "batch n m"],
    evidence: Evidence,
    constants: EncoderConstants,
) -> Float[Tensor, "batch"]:
    agreement = _mean_best(probabilities * evidence.planes["cosine"], evidence).mean(0)
    agreement = agreement * (1 + _QUICK_GAIN * evidence.source["quick"].amax(1))
    return guide_scores + constants.score_weight * (agreement - constants.usual_agreement)


def _mean_best(cells: Float[Tensor, "batch n m"], evidence: Evidence) -> Float[Tensor, "2 batch"]:
    """For each side, the mean of its tokens' best cells. A word counts as its subwords."""
    means = []
    for features, others in ((evidence.source, 2), (evidence.target, 1)):
        weights = features["log_subwords"].expm1().clamp(min=1) * (1 - features["punctuation"])
        weights = (weights + _LEAST_WEIGHT) * evidence.real.any(others)
        means.append((cells.amax(others).clamp(min=0) * weights).sum(1) / weights.sum(1))
    return torch.stack(means)
