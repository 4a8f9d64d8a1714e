"""The encoder's evidence, from the vectors of both sentences' subwords.

Each sentence's mean vector is taken away first. That removes what marks its language, and needs
no other sentence, so a pair's links do not depend on the rest of a call.
"""

from typing import NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.functional import normalize, pad

from tensorgram.corpus.grid import real_tokens
from tensorgram.evidence.planes import Evidence
from tensorgram.evidence.word_shapes import SHAPE_FEATURES

#: `cosine` compares two words' summed vectors, and a `margin` is its distance from the best of its
#: column or row. A `match` is a softmax over the other side's subwords. `early` is the middle
#: layer, and `offset` the distance from the diagonal.
PLANES = (
    *("cosine", "forward_match", "reverse_match", "forward_margin", "reverse_margin"),
    *("early_cosine", "forward_early_match", "reverse_early_match", "offset"),
)
#: `known` is 0 for a word that the encoder cannot read, whose planes are then 0 too. `salience` is
#: its distance from the sentence's mean, and `like_next` and `like_last` its cosines with its
#: neighbours. `share` is below 1 if it shares subwords with them. `quick` is 1 after a forecast.
FEATURES = (
    *("known", "log_subwords", "salience", "like_next", "like_last", "share", "quick"),
    *SHAPE_FEATURES,
)
#: Two more features, from which a scorer learns how gold treats each kind of word: both layers'
#: unit vectors of each word, and 1 for the tokens of the corpus's source.
VECTOR, IS_SOURCE = "vector", "is_source"


class EncoderConstants(NamedTuple):
    temperature: float = 0.05  # of the softmax over cosines
    shrinkage: float = 1.0  # subwords added to a mean's count, or a lone word would lose its vector
    as_written: int = 1  # 0 puts a space before every word; see `subwords.py`
    blended: int = 1  # 0 reads the last layer as it is; see `blending.py`
    blend_from: float = 0.65
    #: Of the pair's score; see `pair_score.py`.
    usual_agreement: float = 0.2
    score_weight: float = 20.0


class Encoded(NamedTuple):
    """One side of a batch."""

    vectors: Float[Tensor, "batch layers subwords size"]  # anything in the padding
    owned: Bool[Tensor, "batch tokens subwords"]
    shapes: Float[Tensor, "batch tokens features"]  # zero in the padding


class _Side:
    def __init__(self, side: Encoded, constants: EncoderConstants, quick: bool) -> None:
        self.owned = side.owned.float()
        self.sizes, self.read = self.owned.sum(2), self.owned.amax(1)
        count = self.read.sum(1)[:, None, None, None]
        mean = self.read[:, None, None] @ side.vectors / (count + constants.shrinkage)
        self.subwords = side.vectors - mean
        self.norms = self.subwords.norm(dim=3, keepdim=True).clamp(min=1e-6)
        self.words = normalize(self.owned[:, None] @ self.subwords, dim=3)
        self.means = self.owned / self.sizes.clamp(min=1)[..., None]  # over a word's subwords

        norms, last = self.norms[:, 0], self.words[:, 0]
        usual = (self.read[:, None] @ norms / count[:, 0].clamp(min=1)).clamp(min=1e-6)
        alike, known = (last[:, :-1] * last[:, 1:]).sum(2), (self.sizes > 0).float()
        features = (
            known,
            self.sizes.log1p(),
            (self.means @ norms / usual)[..., 0],
            *(pad(alike, (0, 1)), pad(alike, (1, 0))),
            (self.means / self.owned.sum(1, keepdim=True).clamp(min=1)).sum(2),
            known * quick,
        )
        self.features = dict(zip(FEATURES, (*features, *side.shapes.unbind(2)), strict=True))


def encoder_evidence(
    lengths: Int[Tensor, "batch 2"],
    sides: tuple[Encoded, Encoded],
    constants: EncoderConstants,
    quick: bool,
) -> Evidence:
    source, target = (_Side(side, constants, quick) for side in sides)
    # [batch, layers, source subwords, target subwords]
    logits = source.subwords @ target.subwords.mT
    logits = logits / (source.norms * constants.temperature) / target.norms.mT
    unread = source.read[:, None, :, None] * target.read[:, None, None] == 0
    logits = logits.masked_fill(unread, -1e4)
    # [batch, layers, n, m]
    cosines = source.words @ target.words.mT
    forward = source.owned[:, None] @ logits.softmax(2) @ target.means[:, None].mT
    reverse = source.means[:, None] @ logits.softmax(3) @ target.owned[:, None].mT

    known = source.features["known"][:, :, None] * target.features["known"][:, None]
    cosine = cosines[:, 0]
    margins = [(cosine - cosine.where(known > 0, -1).amax(axis, True)) * known for axis in (1, 2)]
    n, m = (
        (torch.arange(cosine.shape[1 + side], dtype=cosine.dtype, device=cosine.device) + 0.5)
        / lengths[:, side, None]
        for side in (0, 1)
    )
    offset = (n[:, :, None] - m[:, None]).abs() * (n[:, :, None] < 1) * (m[:, None] < 1)
    late, early = ([part[:, layer] for part in (cosines, forward, reverse)] for layer in (0, 1))
    planes = dict(zip(PLANES, (*late, *margins, *early, offset), strict=True))
    for side, real in zip((source, target), real_tokens(lengths, *cosine.shape[1:]), strict=True):
        side.features[VECTOR] = side.words.transpose(1, 2).flatten(2).half()
        side.features[IS_SOURCE] = real.float() * (side is source)
    return Evidence(lengths, planes, source.features, target.features)
