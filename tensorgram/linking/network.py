"""A convolutional network over the whole grid, which models before format 4 hold for an encoder.

`Habits`, which learns from a user's gold, also serves today's scorer in `sparse_network.py`.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn.functional import dropout

from tensorgram.evidence.encoder.planes import IS_SOURCE, VECTOR
from tensorgram.evidence.planes import Evidence
from tensorgram.linking.scorer import LinkScorer

_RARE = -3.0  # the logit that a new network starts from, as few cells are links
_GAIN, _DROPOUT = 10.0, 0.6  # of vectors: a hundred pairs must suffice, and not be learned by heart
Cells = Float[Tensor, "batch n m channels"]
OneChannel = Float[Tensor, "batch n m 1"]


class GridScorer(LinkScorer):
    """Each block sees a cell's neighbours and the best of its row and column, and makes a guess.

    The next block also sees how many links that guess gave either token. The result is the mean
    over both orders of the sides, so it does not depend on which is the source.

    With `vector_size`, it also reads the encoder's vectors, in its own way for either language.
    That ties it to one encoder and one pair of languages, so only a user's gold is fitted so.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        channels: int = 24,
        dilations: Sequence[int] = (1, 1, 1),
        vector_size: int = 0,
    ) -> None:
        super().__init__(
            inputs, channels=channels, dilations=list(dilations), vector_size=vector_size
        )
        self.first = nn.Linear(len(inputs), channels)
        self.blocks = nn.ModuleList(_Block(channels, dilation) for dilation in dilations)
        self.habits = Habits(vector_size, channels) if vector_size else None

    def forward(self, evidence: Evidence) -> Float[Tensor, "batch n m"]:
        return (super().forward(evidence) + super().forward(evidence.swapped()).mT) / 2

    def estimates(self, evidence: Evidence) -> list[Float[Tensor, "batch n m"]]:
        # Cells are never negative and padding is zero, so padding wins no maximum.
        real = evidence.real[..., None].float()
        cells = self.read(self.first, evidence)
        if self.habits is not None:
            cells = cells + self.habits(evidence.source, 0)[:, :, None]
            cells = cells + self.habits(evidence.target, 1)[:, None]
        cells = cells.relu_() * real
        guess, logits = torch.zeros_like(real), []
        for block in self.blocks:
            cells, logit = block(cells, guess, real)
            guess = logit.sigmoid() * real
            logits.append(logit[..., 0])
        return logits


class Habits(nn.Module):
    """What a token adds to the cells of its row (axis 0) or column (1)."""

    def __init__(self, size: int, channels: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(2, size, 2 * channels))  # by axis; for each language
        self.bias = nn.Parameter(torch.zeros(2, 2 * channels))

    def forward(
        self, features: Mapping[str, Tensor], axis: int
    ) -> Float[Tensor, "batch n channels"]:
        vectors = thinned(features[VECTOR].float())
        both = _GAIN * (vectors @ self.weight[axis] + self.bias[axis] / 2)
        in_source, in_target = both.chunk(2, dim=2)
        return in_source.where(features[IS_SOURCE][..., None] > 0, in_target)


def thinned(vectors: Float[Tensor, "batch n size"]) -> Float[Tensor, "batch n size"]:
    """Apply dropout while a scorer is fitted. A sentence's words lose the same numbers."""
    if not torch.is_grad_enabled():
        return vectors
    # The mask is drawn on the CPU, so one seed serves any device.
    kept = torch.ones(len(vectors), 1, vectors.shape[2], device="cpu")
    return vectors * dropout(kept, _DROPOUT).to(vectors)


class _Block(nn.Module):
    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        if not 1 <= dilation <= 64:
            raise ValueError("its scorer has a dilation out of range")
        self.near = nn.Conv2d(channels, channels, 3, padding=dilation, dilation=dilation)
        self.row, self.column = (nn.Linear(channels + 2, channels, bias=False) for _ in range(2))
        self.logit = nn.Linear(channels, 1)
        nn.init.constant_(self.logit.bias, _RARE)

    def forward(
        self, cells: Cells, guess: OneChannel, real: OneChannel
    ) -> tuple[Cells, OneChannel]:
        if cells.is_cpu and not torch.is_grad_enabled():
            change = _convolved(self.near, cells)
        else:
            change = self.near(cells.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        for line, axis in ((self.row, 2), (self.column, 1)):
            summary = _best(cells, axis), guess.sum(axis, True), _best(guess, axis)
            change += line(torch.cat(summary, dim=3))
        cells = torch.addcmul(cells, change.relu_(), real)
        return cells, self.logit(cells)


def _convolved(layer: nn.Conv2d, cells: Cells) -> Cells:
    """As nine products. oneDNN would keep code for every shape of batch: hundreds of MiB."""
    (pairs, n, m, channels), reach = cells.shape, layer.dilation[0]
    height, width = n + reach, m + reach  # one margin serves two neighbours
    size, lead = pairs * height * width, reach * (width + 1)
    flat = cells.new_zeros(size + 2 * lead, channels)
    flat[lead : lead + size].view(pairs, height, width, channels)[:, :n, :m] = cells
    assert layer.bias is not None
    total, weights = layer.bias.repeat(size, 1), layer.weight.permute(2, 3, 1, 0).contiguous()
    for i, j in product(range(3), repeat=2):
        total.addmm_(flat[reach * (i * width + j) :][:size], weights[i, j])
    return total.view(pairs, height, width, channels)[:, :n, :m]


def _best(cells: Cells, axis: int) -> Float[Tensor, "batch #n #m channels"]:
    # `amax` is the quicker forwards, and `max` backwards.
    return cells.max(axis, True).values if cells.requires_grad else cells.amax(axis, True)
