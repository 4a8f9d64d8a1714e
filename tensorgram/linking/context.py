"""The scorer for small corpora: a network over the candidate cells and the tokens that they join.

A candidate has two halves, one for either of its tokens. The halves share all weights, so the
result does not depend on which side is the source. About one cell in seven is a candidate, which
makes this several times cheaper than a network over the whole grid.
"""

import copy
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, cast

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor, nn
from torch.nn.functional import embedding_bag, pad

from tensorgram.corpus.grid import real_tokens
from tensorgram.device import to_device
from tensorgram.evidence.pieces import CANDIDATE
from tensorgram.evidence.planes import Evidence
from tensorgram.linking.inputs import read_inputs
from tensorgram.linking.scorer import LinkScorer

#: A candidate sees the guesses for the cells so many tokens away, and more of those that touch it.
_REACH, _TOUCHING = 2, 8
_STEPS = sorted(product(range(-_REACH, _REACH + 1), repeat=2), key=lambda s: max(map(abs, s)))[1:]
_TURNED = [_STEPS.index((right, down)) for down, right in _STEPS]  # as the target's half sees them
_TOKEN = "source."
Halves = Float[Tensor, "candidates 2 channels"]  # the source's, then the target's
Tokens = Float[Tensor, "tokens channels"]  # sources, then targets; padding follows each sentence


class ContextScorer(LinkScorer):
    """Each block passes what it knows from candidates to tokens, along the sentence, and back.

    The inputs are named as the source's half reads them: planes at the cell itself first, and then
    features of its source token. Each block ends with a guess, which the next one sees.
    """

    cpu_cells = 1 << 16

    def __init__(
        self, inputs: Sequence[str], channels: int = 32, blocks: int = 3, passed: int = 4
    ) -> None:
        """`passed` is the number of channels that a candidate shows those that touch it."""
        super().__init__(inputs, channels=channels, blocks=blocks, passed=passed)
        self._of_cells = [name for name in inputs if not name.startswith(_TOKEN)]
        self._of_tokens = [name.removeprefix(_TOKEN) for name in inputs[len(self._of_cells) :]]
        if any(name.startswith(_TOKEN) for name in inputs[: len(self._of_cells)]):
            raise ValueError("its scorer's inputs are out of order")
        if not 1 <= blocks <= 64:
            raise ValueError("its scorer has a number of blocks out of range")
        self.token = nn.Linear(len(self._of_tokens), channels)
        self.cell = nn.Linear(len(self._of_cells), channels)
        self.from_token = nn.Linear(channels, channels, bias=False)
        self.across = nn.Linear(channels, 2 * channels)
        self.logit = nn.Linear(channels, 1)
        self.blocks = nn.ModuleList(_Block(channels, passed) for _ in range(blocks))

    def without_last_block(self) -> "ContextScorer":
        """Return a quicker copy, whose result is the guess of the block before."""
        scorer = copy.deepcopy(self)
        del scorer.blocks[-1]
        scorer.options["blocks"] -= 1
        return scorer

    def considered(self, evidence: Evidence) -> Bool[Tensor, "batch n m"]:
        return evidence.planes[CANDIDATE] > 0

    def estimates(self, evidence: Evidence) -> list[Float[Tensor, "batch n m"]]:
        graph = _graph(self.considered(evidence), evidence.lengths)
        cells, features = self._standardised(evidence, graph.cells)
        tokens = self.token(features).relu_()
        halves = self.cell(cells).add_(graph.spread(self.from_token(tokens))).relu_()
        halves = _across(self.across, halves).relu_().unflatten(1, (2, -1))
        logits = [_of_both(self.logit, halves)]
        for block in self.blocks:
            halves, tokens = block(halves, tokens, logits[-1].sigmoid(), graph)
            logits.append(_of_both(cast(_Block, block).logit, halves))
        grid = halves.new_zeros(evidence.shape.numel())
        return [grid.index_copy(0, graph.cells, each).view(evidence.shape) for each in logits]

    def _standardised(
        self, evidence: Evidence, cells: Int[Tensor, "candidates"]
    ) -> tuple[Float[Tensor, "candidates 2 planes"], Float[Tensor, "tokens features"]]:
        # The candidates alone stand as one pair with a single target token.
        planes = {
            name: plane.flatten().index_select(0, cells).view(1, -1, 1).to(self.centre.dtype)
            for name, plane in evidence.planes.items()
        }
        lengths = torch.cat([cells.new_full((1, 1), len(cells)), cells.new_ones(1, 1)], dim=1)
        listed = Evidence(lengths, planes, {}, {})
        views = [
            read_inputs(each, self._of_cells).flatten(2) for each in (listed, listed.swapped())
        ]
        sides = [
            pad(torch.stack([side[name] for name in self._of_tokens]), (0, 1)).flatten(1)
            for side in (evidence.source, evidence.target)
        ]
        of_cells, of_tokens = torch.cat(views), torch.cat(sides, dim=1).to(self.centre.dtype)
        centre, spread, count = self.centre[:, None], self.spread[:, None], len(self._of_cells)
        return (
            of_cells.sub_(centre[:count]).div_(spread[:count]).permute(2, 0, 1).contiguous(),
            of_tokens.sub_(centre[count:]).div_(spread[count:]).T,
        )


class _Graph(NamedTuple):
    """Where the candidates of a batch lie, and which tokens they join."""

    cells: Int[Tensor, "candidates"]  # among all of the batch
    tokens: Int[Tensor, "halves"]  # the token of each half
    by_token: Int[Tensor, "halves"]  # the halves, in the order of their tokens
    starts: Int[Tensor, "tokens"]  # in `by_token`
    is_real: Bool[Tensor, "tokens 1"]
    #: For each candidate and step, 1 + the number of the candidate there, or else 0.
    near: Int[Tensor, "candidates_by_steps"]
    touching: Int[Tensor, "candidates_by_touching"]

    def spread(self, tokens: Tokens) -> Halves:
        return tokens.index_select(0, self.tokens).unflatten(0, (len(self.cells), 2))

    def summed(self, halves: Halves, weights: Float[Tensor, "halves"]) -> Tokens:
        """`weights` are in the order of `by_token`. A GPU too adds them in that order."""
        return embedding_bag(
            self.by_token, halves.flatten(0, 1), self.starts, mode="sum", per_sample_weights=weights
        )


def _graph(candidates: Bool[Tensor, "batch n m"], lengths: Int[Tensor, "batch 2"]) -> _Graph:
    (pairs, n, m), device = candidates.shape, candidates.device
    pair, i, j = candidates.nonzero().unbind(1)
    tokens = torch.stack([pair * (n + 1) + i, pairs * (n + 1) + pair * (m + 1) + j], 1).flatten()
    ordered, by_token = tokens.sort(stable=True)
    is_real = torch.cat([side.flatten() for side in real_tokens(lengths, n + 1, m + 1)])
    starts = torch.searchsorted(ordered, torch.arange(len(is_real), device=device))
    # One margin serves the rows or the pairs on both its sides.
    height, width = n + _REACH, m + _REACH
    places = (pair * height + i + _REACH) * width + j + _REACH
    numbers = places.new_zeros((pairs * height + _REACH + 1) * width, dtype=torch.int32)
    numbers[places] = torch.arange(1, len(places) + 1, dtype=torch.int32, device=device)
    steps = to_device(np.array(_STEPS) @ (width, 1), device)
    near = numbers.index_select(0, (places[:, None] + steps).flatten())
    touching = near.view(-1, len(_STEPS))[:, :_TOUCHING].flatten()
    cells = (pair * n + i) * m + j
    return _Graph(cells, tokens, by_token, starts, is_real[:, None], near, touching)


def _mirrored(layer: nn.Linear, steps: int = 1) -> Float[Tensor, "steps 2 inputs twice_channels"]:
    """Return a layer's weights as either half uses them, for inputs at the first few steps.

    A layer's first outputs go to the half itself, and the rest to the other half.
    """
    weights = layer.weight.T.unflatten(0, (steps, -1))
    by_step = weights.unbind()
    turned = torch.stack([by_step[k] for k in _TURNED[:steps]]) if steps > 1 else weights
    return torch.stack([weights, turned.roll(layer.out_features // 2, 2)], dim=1)


def _across(layer: nn.Linear, halves: Halves) -> Float[Tensor, "candidates twice_channels"]:
    bias = layer.bias + layer.bias.roll(layer.out_features // 2)
    return torch.addmm(bias, halves.flatten(1), _mirrored(layer).flatten(0, 2))


def _of_both(logit: nn.Linear, halves: Halves) -> Float[Tensor, "candidates"]:
    return halves.flatten(1) @ logit.weight[0].repeat(2) + 2 * logit.bias


class _Block(nn.Module):
    def __init__(self, channels: int, passed: int) -> None:
        super().__init__()
        self.pool = nn.Linear(2 * channels + 1, channels)
        self.along = nn.Linear(3 * channels, channels)
        self.from_token = nn.Linear(channels, channels, bias=False)
        self.across = nn.Linear(channels, 2 * channels)
        self.shown = nn.Linear(channels, passed)
        self.touching = nn.Linear(_TOUCHING * passed, 2 * channels, bias=False)
        self.near = nn.Linear(len(_STEPS), 2 * channels, bias=False)
        self.logit = nn.Linear(channels, 1)

    def forward(
        self, halves: Halves, tokens: Tokens, guess: Float[Tensor, "candidates"], graph: _Graph
    ) -> tuple[Halves, Tokens]:
        tokens = self._along_sentences(halves, tokens, guess, graph).add(tokens)
        change = _across(self.across, graph.spread(self.from_token(tokens)).add_(halves).relu_())
        near = pad(guess, (1, 0)).index_select(0, graph.near).view(-1, len(_STEPS))
        change.addmm_(near, _mirrored(self.near, len(_STEPS)).sum((1, 2)))
        shown = pad(self.shown(halves).flatten(1), (0, 0, 1, 0)).index_select(0, graph.touching)
        weights = _mirrored(self.touching, _TOUCHING).flatten(0, 2)
        change.addmm_(shown.view(-1, len(weights)), weights)
        return halves + change.relu_().view_as(halves), tokens

    def _along_sentences(
        self, halves: Halves, tokens: Tokens, guess: Float[Tensor, "candidates"], graph: _Graph
    ) -> Tokens:
        """Return what each token learns from its own likely links and from its two neighbours'."""
        weights = guess.index_select(0, graph.by_token >> 1)
        sums = (graph.summed(each, weights) for each in (halves, torch.ones_like(halves[..., :1])))
        pooled = self.pool(torch.cat([tokens, *sums], dim=1)).relu_() * graph.is_real
        pooled = pad(pooled, (0, 0, 1, 1))
        own, before, after = self.along.weight.T.chunk(3)
        change = torch.addmm(self.along.bias, pooled[1:-1], own)
        return change.addmm_(pooled[:-2], before).addmm_(pooled[2:], after).relu_()
