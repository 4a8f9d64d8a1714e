"""The scorer for an encoder's evidence: a network over the few cells that could be links.

The cells of a batch lie in one list. Their channels come in two halves: the second sees the pair
with its sides exchanged, and has the first one's weights, mirrored. So one pass gives a result that
does not depend on which side is the source.
"""

import copy
import re
from collections.abc import Sequence

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor, nn
from torch.nn.functional import linear, pad

from tensorgram.device import to_device
from tensorgram.evidence.encoder.planes import VECTOR
from tensorgram.evidence.planes import Evidence
from tensorgram.linking.inputs import read_inputs
from tensorgram.linking.network import Habits, thinned
from tensorgram.linking.scorer import LinkScorer

_RARE = -1.5  # the logit that a new network starts from
_GAIN = 3.0  # of unit vectors, whose numbers are far smaller than the other inputs
_OPPOSITES = {"forward": "reverse", "reverse": "forward", "source": "target", "target": "source"}
Cells = Float[Tensor, "cells channels"]


class SparseScorer(LinkScorer):
    """Each block makes a guess from a cell's neighbours, and from the links of its two tokens.

    A cell is considered if the mean of the encoder's matches is above `least_match`, or that of the
    guide's posteriors above `least_posterior`. So is one next to a cell where either is above
    `least_neighbour`, in the same row or column.

    The words' vectors tell it what kind of word a token is. Every encoder has vectors of its own,
    so it reads only those of `known_encoder`, a checksum with the vectors' size. `reads_words` says
    whether that is the encoder in use.

    With `vector_size`, it reads any encoder's vectors once more, in its own way for either
    language. That ties it to one pair of languages, so only a user's gold is fitted so.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        channels: int = 24,
        dilations: Sequence[int] = (1, 2, 1, 1),
        least_match: float = 0.01,
        least_posterior: float = 0.05,
        least_neighbour: float = 0.2,
        known_encoder: tuple[str, int] | None = None,
        reads_words: bool = True,
        vector_size: int = 0,
    ) -> None:
        """`channels` are those of one half."""
        super().__init__(
            inputs,
            channels=channels,
            dilations=list(dilations),
            least_match=float(least_match),
            least_posterior=float(least_posterior),
            least_neighbour=float(least_neighbour),
            known_encoder=known_encoder and list(known_encoder),
            reads_words=reads_words,
            vector_size=vector_size,
        )
        if not all(1 <= dilation <= 64 for dilation in dilations):
            raise ValueError("its scorer has a dilation out of range")
        self._mirrored = np.array([self.inputs.index(_mirrored(name)) for name in self.inputs])
        self.first, self.logit = nn.Linear(len(inputs), channels), _logit_layer(channels)
        self.blocks = nn.ModuleList(_Block(channels, dilation) for dilation in dilations)
        self.words = _Words(known_encoder[1], 2 * channels) if known_encoder else None
        self.habits = Habits(vector_size, channels) if vector_size else None

    def for_encoder(self, checksum: str) -> "SparseScorer":
        """Return this scorer as it must run on the evidence of the encoder with this checksum."""
        known = self.options["known_encoder"]
        scorer = copy.copy(self)
        scorer.options = self.options | {"reads_words": bool(known) and known[0] == checksum}
        return scorer

    def with_vectors(self, size: int) -> "SparseScorer":
        """Return a copy that reads vectors, and for now makes nothing of them."""
        scorer = copy.deepcopy(self)
        scorer.options["vector_size"] = size
        scorer.habits = Habits(size, self.first.out_features).to(self.centre)
        return scorer

    def considered(self, evidence: Evidence) -> Bool[Tensor, "batch n m"]:
        planes, options = evidence.planes, self.options
        match = (planes["forward_match"] + planes["reverse_match"]) / 2
        posterior = (planes["forward"] + planes["reverse"]) / 2
        wanted = (match > options["least_match"]) | (posterior > options["least_posterior"])
        strong = pad(torch.maximum(match, posterior) > options["least_neighbour"], (1, 1, 1, 1))
        wanted |= strong[:, :-2, 1:-1] | strong[:, 2:, 1:-1]
        wanted |= strong[:, 1:-1, :-2] | strong[:, 1:-1, 2:]
        return wanted & evidence.real

    def forward(self, evidence: Evidence) -> Float[Tensor, "batch n m"]:
        listed = _Listed(self.considered(evidence), self.options["dilations"])
        return listed.grid(self._guesses(evidence, listed)[-1], -torch.inf)

    def estimates(self, evidence: Evidence) -> list[Float[Tensor, "batch n m"]]:
        listed = _Listed(self.considered(evidence), self.options["dilations"])
        return [listed.grid(logits, 0) for logits in self._guesses(evidence, listed)]

    def _guesses(self, evidence: Evidence, listed: "_Listed") -> list[Float[Tensor, "cells 1"]]:
        """Return the logits before the first block, and after each."""
        inputs = read_inputs(evidence, self.inputs).flatten(2)[listed.pair, :, listed.place]
        inputs = (inputs - self.centre) / self.spread
        mirrored = inputs.index_select(1, to_device(self._mirrored, inputs.device))
        cells = torch.cat([self.first(inputs), self.first(mirrored)], 1)
        if self.words is not None and self.options["reads_words"]:
            rows, columns = (
                self.words(side[VECTOR]) for side in (evidence.source, evidence.target)
            )
            cells = cells + listed.spread(rows, columns.roll(self.first.out_features, 2))
        if self.habits is not None:
            source = [self.habits(evidence.source, axis) for axis in (0, 1)]
            target = [self.habits(evidence.target, axis) for axis in (1, 0)]
            cells = cells + listed.spread(torch.cat(source, 2), torch.cat(target, 2))
        cells = cells.relu()
        logits = [_logits(self.logit, cells)]
        for block in self.blocks:
            assert isinstance(block, _Block)
            cells = block(cells, logits[-1].sigmoid(), listed)
            logits.append(_logits(block.logit, cells))
        return logits


class _Words(nn.Module):
    """What a word's vectors add to its cells. A vector of zeros adds nothing."""

    def __init__(self, size: int, channels: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(size, channels))
        self.bias = nn.Parameter(torch.zeros(channels))

    def forward(self, vectors: Float[Tensor, "batch n size"]) -> Float[Tensor, "batch n channels"]:
        vectors = vectors.float()
        return _GAIN * (thinned(vectors) @ self.weight) + self.bias * (vectors[..., :1] != 0)


class _Listed:
    """Where the listed cells are, and which of them are neighbours."""

    def __init__(self, wanted: Bool[Tensor, "batch n m"], reaches: Sequence[int]) -> None:
        self.shape = wanted.shape
        pairs, n, m = wanted.shape
        self.pair, i, j = wanted.nonzero().unbind(1)
        self.place, self.tokens = i * m + j, (self.pair * n + i, self.pair * m + j)
        # Each cell's number in the list. Any other has the number of a row of zeros past its end.
        margin, count = max(reaches), len(i)
        height, width = n + 2 * margin, m + 2 * margin
        places = (self.pair * height + i + margin) * width + j + margin
        numbers = i.new_full((pairs * height * width,), count)
        numbers[places] = torch.arange(count, device=i.device)
        three = torch.arange(-1, 2, device=i.device)
        steps = (width * three[:, None] + three).flatten()
        self._around: dict[int, Int[Tensor, nine_a_cell]] = {
            reach: numbers[places[:, None] + reach * steps].flatten() for reach in set(reaches)
        }

    def around(self, cells: Cells, reach: int) -> Float[Tensor, "cells nine_channels"]:
        """Return the channels of the nine cells that lie in a square, `reach` tokens apart."""
        found = pad(cells, (0, 0, 0, 1)).index_select(0, self._around[reach])
        return found.view(len(cells), 9 * cells.shape[1])

    def summed(self, cells: Cells, side: int) -> Float[Tensor, "batch tokens channels"]:
        """Sum the cells of each source (0) or target (1) token."""
        pairs, tokens = self.shape[0], self.shape[1 + side]
        sums = cells.new_zeros(pairs * tokens, cells.shape[1])
        return sums.index_add_(0, self.tokens[side], cells).unflatten(0, (pairs, tokens))

    def spread(
        self, source: Float[Tensor, "batch n channels"], target: Float[Tensor, "batch m channels"]
    ) -> Cells:
        """Give each cell the sum of its two tokens' channels."""
        rows, columns = (
            side.flatten(0, 1).index_select(0, tokens)
            for side, tokens in zip((source, target), self.tokens, strict=True)
        )
        return rows + columns

    def grid(
        self, values: Float[Tensor, "cells 1"], elsewhere: float
    ) -> Float[Tensor, "batch n m"]:
        pairs, n, m = self.shape
        grid = values.new_full((pairs * n * m,), elsewhere)
        return grid.index_copy(0, self.pair * n * m + self.place, values[:, 0]).view(self.shape)


class _Block(nn.Module):
    def __init__(self, channels: int, reach: int) -> None:
        super().__init__()
        self.reach, self.channels = reach, channels
        self.near = nn.Linear(9 * 2 * channels, channels)
        #: From the summaries of a token and its two neighbours; to its own half, and to the other.
        self.token = nn.Linear(3 * (2 * channels + 2), 2 * channels, bias=False)
        self.logit = _logit_layer(channels)

    def forward(self, cells: Cells, guess: Float[Tensor, "cells 1"], listed: _Listed) -> Cells:
        half, own = self.channels, self.near.weight
        mirrored = own.view(half, 3, 3, 2, half).transpose(1, 2).flip(3).reshape(own.shape)
        change = linear(
            listed.around(cells, self.reach), torch.cat([own, mirrored]), self.near.bias.repeat(2)
        )
        weighted = torch.cat([cells, guess, torch.ones_like(guess)], 1) * guess
        tokens = (self._of_tokens(listed.summed(weighted, side), side) for side in (0, 1))
        return cells + (change + listed.spread(*tokens)).relu_()

    def _of_tokens(self, sums: Float[Tensor, "batch tokens sums"], side: int) -> Tensor:
        """Return what each token adds to its cells.

        `sums` holds its cells weighted by their guesses, then the guesses' squares and their sum.
        """
        cells, links = sums[..., :-2], sums[..., -2:]
        cells = cells / (links[..., 1:] + 0.1)
        summary = pad(torch.cat([cells.roll(side * self.channels, 2), links], 2), (0, 0, 1, 1))
        three = torch.cat([summary[:, :-2], summary[:, 1:-1], summary[:, 2:]], 2)
        return self.token(three).roll(side * self.channels, 2)


def _logit_layer(channels: int) -> nn.Linear:
    layer = nn.Linear(channels, 1)
    nn.init.constant_(layer.bias, _RARE)
    return layer


def _logits(layer: nn.Linear, cells: Cells) -> Float[Tensor, "cells 1"]:
    return linear(cells, layer.weight.repeat(1, 2), layer.bias)


def _mirrored(name: str) -> str:
    """Return the input that has this one's value when the sides are exchanged."""
    return re.sub("|".join(_OPPOSITES), lambda found: _OPPOSITES[found[0]], name)
