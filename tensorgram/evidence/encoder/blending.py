"""Blend a pair's last layer with those below it, as far as they already match its two sentences.

Between related languages the mean of several layers links better than the last one. Between distant
languages the lower layers have not yet found the translations, and only blur them.
"""

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from tensorgram.evidence.encoder.planes import Encoded

_RAMP = 0.1  # from where blending starts to where it is whole


def blended(source: Encoded, target: Encoded, start: float) -> tuple[Encoded, Encoded]:
    """Take the layers last, middle and mean, and return a mix of last and mean, and the middle.

    The mean gets a share once the middle layer's agreement, over the last one's, is above `start`.
    """
    last, middle = _agreement(source, target).unbind(1)
    share = ((middle / last.clamp(min=1e-6) - start) / _RAMP).clamp(0, 1)

    def mixed(side: Encoded) -> Encoded:
        last, middle, mean = side.vectors.unbind(1)
        return side._replace(
            vectors=torch.stack([last.lerp(mean, share[:, None, None]), middle], 1)
        )

    return mixed(source), mixed(target)


@torch.no_grad()
def _agreement(source: Encoded, target: Encoded) -> Float[Tensor, "batch 2"]:
    """In the last and the middle layer: the mean of each subword's best cosine, over both sides."""
    units, counts = [], []
    for side in (source, target):
        read, vectors = side.owned.any(1)[:, None, :, None].float(), side.vectors[:, :2]
        counts.append(read.sum(2))
        mean = read.mT @ vectors / (counts[-1][..., None] + 1)
        units.append(normalize((vectors - mean) * read, dim=3))
    cosines = (units[0] @ units[1].mT).clamp(min=0)
    means = (cosines.amax(3 - k).sum(2) / counts[k][..., 0].clamp(min=1) for k in (0, 1))
    return torch.stack(list(means)).mean(0)
