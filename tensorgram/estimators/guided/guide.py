"""The guide: one aligner for each direction, which agree by sharing their counts."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram import simd
from tensorgram.corpus.batches import Batch
from tensorgram.estimators.guided import emissions, hmm
from tensorgram.estimators.guided.counts import UNIT
from tensorgram.estimators.guided.emissions import Grids, Tokens
from tensorgram.estimators.guided.hmm import WIDTHS, Trellis, padded
from tensorgram.estimators.guided.words import JUMP_CLASSES, Words
from tensorgram.jit import inline, kernel
from tensorgram.simd import LANES, Pointer, load, offset, store

#: The planes of `Guidance.evidence`, which have a border of zeros around each pair.
FORWARD, REVERSE, FORWARD_WORD, REVERSE_WORD, SIMILARITY = range(5)
BORDER = 2
_JUMPS = JUMP_CLASSES * WIDTHS


class Guidance(NamedTuple):
    shares: NDArray[np.uint8]  # for the batch's cells: where both directions agree
    log_likelihoods: NDArray[np.float64]  # [batch]: of both directions together
    jump_counts: NDArray[np.int64]  # [2, classes, widths], if asked for
    evidence: NDArray[np.float32]  # [batch, 5, n + 4, m + 4], if asked for


class _Text(NamedTuple):
    source: Any
    target: Any
    lengths: Any
    cell_starts: Any
    cells: Any
    own_shares: Any  # empty to leave nothing out


@dataclass(frozen=True)
class Guide:
    """The guide for one shard."""

    table: NDArray[np.float32]
    source: Words
    target: Words
    jumps: NDArray[np.float32] | None  # None is Model 1
    cells: NDArray[np.int32]
    own_shares: NDArray[np.uint8] | None  # what these pairs added to the table

    def run(self, batch: Batch, *, counts_jumps: bool = False, evidence: bool = False) -> Guidance:
        pairs, n, m = batch.shape
        out = Guidance(
            np.empty(batch.cell_starts[-1] - batch.cell_starts[0], np.uint8),
            np.empty(pairs),
            np.zeros((2 * counts_jumps, JUMP_CLASSES, WIDTHS), np.int64),
            np.zeros((pairs * evidence, 5, n + 2 * BORDER, m + 2 * BORDER), np.float32),
        )
        own = np.empty(0, np.uint8) if self.own_shares is None else self.own_shares
        text = _Text(batch.source, batch.target, batch.lengths, batch.cell_starts, self.cells, own)
        jumps = np.zeros(0 if self.jumps is None else self.jumps.size + 4 * LANES, np.float32)
        if self.jumps is not None:
            jumps[LANES : LANES + self.jumps.size] = self.jumps.ravel()
        stride = (max(n, m) + LANES) // LANES * LANES
        tokens = emissions.token_scratch(stride), emissions.token_scratch(stride)
        trellises = hmm.trellis_scratch(stride), hmm.trellis_scratch(stride)
        grids = emissions.grid_scratch(n, stride)
        _run(text, self.table, (self.source, self.target), jumps, tokens, trellises, grids, out)
        return out


@inline
def _set_emissions(
    n: int,
    m: int,
    stride: int,
    source: Tokens,
    target: Tokens,
    grids: Grids,
    to: tuple[Trellis, Trellis],
) -> None:
    width = padded(n)
    for j in range(m):
        store(to[0].emission, (j + 1) * width - LANES, 0.0)
        for i in range(n):
            to[0].emission[j * width + i] = grids.forward[i * stride + j] * source.fertility[i]
    width = padded(m)
    for i in range(n):
        for j in range(0, width, LANES):
            weight = load(grids.reverse, i * stride + j) * load(target.fertility, j)
            place = simd.lane_numbers(grids.reverse) + j
            store(to[1].emission, i * width + j, simd.where_below(place, m, weight, 0.0))


@inline
def _agree(n: int, m: int, at: tuple[Trellis, Trellis], sharp: bool, shares: Pointer) -> None:
    """The product of the posteriors. Model 1's are so flat that it takes the root of that."""
    forward_width, reverse_width = padded(n), padded(m)
    for i in range(n):
        for j in range(m):
            both = at[0].posterior[j * forward_width + i] * at[1].posterior[i * reverse_width + j]
            shares[i * m + j] = np.int32((both if sharp else math.sqrt(both)) * UNIT + 0.5)


@inline
def _write_evidence(
    n: int,
    m: int,
    stride: int,
    at: tuple[Trellis, Trellis],
    grids: Grids,
    planes: NDArray[np.float32],
) -> None:
    size, forward_width, reverse_width = planes[0].size, padded(n), padded(m)
    for i in range(n):
        row = offset(simd.pointer(planes), (i + BORDER) * planes.shape[2] + BORDER)
        for j in range(m):
            row[FORWARD * size + j] = at[0].posterior[j * forward_width + i]
            row[REVERSE * size + j] = at[1].posterior[i * reverse_width + j]
            row[FORWARD_WORD * size + j] = grids.forward[i * stride + j]
            row[REVERSE_WORD * size + j] = grids.reverse[i * stride + j]
            row[SIMILARITY * size + j] = grids.similarity[i * stride + j]


@kernel
def _run(
    text: _Text,
    table_array: NDArray[np.float32],
    word_arrays: tuple[Words, Words],
    jump_array: NDArray[np.float32],
    token_arrays: tuple[Tokens, Tokens],
    trellis_arrays: tuple[Trellis, Trellis],
    grid_arrays: Grids,
    out: Guidance,
) -> None:
    words = simd.pointer(word_arrays[0]), simd.pointer(word_arrays[1])
    tokens = simd.pointer(token_arrays[0]), simd.pointer(token_arrays[1])
    trellises = simd.pointer(trellis_arrays[0]), simd.pointer(trellis_arrays[1])
    table, grids = simd.pointer(table_array), simd.pointer(grid_arrays)
    stride, leaves_out = len(token_arrays[0].null), len(text.own_shares) > 0
    for pair in range(len(text.lengths)):
        n, m = lengths = text.lengths[pair, 0], text.lengths[pair, 1]
        ids = simd.pointer(text.source[pair]), simd.pointer(text.target[pair])
        cells = offset(simd.pointer(text.cells), text.cell_starts[pair])
        readable = len(text.cells) - text.cell_starts[pair]
        emissions.gather_entries(table, cells, n * m, readable, grids)
        for side in range(2):
            emissions.describe_tokens(words[side], ids[side], lengths[side], stride, tokens[side])
        if leaves_out:
            for side in range(2):
                emissions.find_twins(words[side], ids[side], lengths[side], stride, tokens[side])
            own = offset(simd.pointer(text.own_shares), text.cell_starts[pair])
            emissions.sum_own_shares(own, n, m, stride, tokens[0], tokens[1], grids.own)
        for side in range(2):
            emissions.weigh_tokens(
                words[side], ids[side], lengths[side], leaves_out, stride, tokens[side]
            )
        distinct = words[0].totals[2], words[1].totals[2]
        emissions.fill_grids((n, m, stride), tokens[0], tokens[1], distinct, grids)
        _set_emissions(n, m, stride, tokens[0], tokens[1], grids, trellises)

        out.log_likelihoods[pair] = 0.0
        for side in range(2):
            states, generated, at = lengths[side], lengths[1 - side], trellises[side]
            null, classes = tokens[1 - side].null, tokens[side].jump_class
            if len(jump_array) == 0:
                out.log_likelihoods[pair] += hmm.model_one(states, generated, null, at)
                continue
            jumps = offset(simd.pointer(jump_array), LANES + side * _JUMPS)
            out.log_likelihoods[pair] += hmm.jump_model(states, generated, null, classes, jumps, at)
            if len(out.jump_counts):
                counts = offset(simd.pointer(out.jump_counts), side * _JUMPS)
                hmm.count_jumps(states, generated, classes, counts, at)
        shares = offset(simd.pointer(out.shares), text.cell_starts[pair] - text.cell_starts[0])
        _agree(n, m, trellises, len(jump_array) > 0, shares)
        if len(out.evidence):
            _write_evidence(n, m, stride, trellises, grids, out.evidence[pair])
