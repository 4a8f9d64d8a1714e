"""The twin of `definition.py`: one kernel that takes a pair at a time through every step."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import LANES, Pointer, load, offset, store
from tensorgram.corpus.batches import Batch
from tensorgram.evidence.guide import cpu_hmm as hmm
from tensorgram.evidence.guide import cpu_lexicon as lexicon
from tensorgram.evidence.guide.constants import UNIT, GuideConstants
from tensorgram.evidence.guide.cpu_hmm import Trellis, padded
from tensorgram.evidence.guide.cpu_lexicon import Grids, Tokens
from tensorgram.evidence.guide.interface import PLANES, Guidance, Tables
from tensorgram.evidence.guide.words import FEATURES, Words
from tensorgram.evidence.planes import Evidence

FORWARD, REVERSE, FORWARD_WORD, REVERSE_WORD, SPELLING = range(len(PLANES))
BORDER = 2


@dataclass(frozen=True)
class BlockEvidence(Evidence):
    """Evidence that is a view of three arrays, which the scorer's twin reads as they are."""

    block: NDArray[np.float32]  # [batch, PLANES, n, m], with a BORDER of zeros around each plane
    tokens: tuple[NDArray[np.float32], NDArray[np.float32]]  # each [batch, tokens, FEATURES]


class _Text(NamedTuple):
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    lengths: NDArray[np.int64]
    cell_starts: NDArray[np.int64]
    cells: NDArray[np.int32]
    own_shares: NDArray[np.uint8]  # empty to leave nothing out
    is_lenient: bool


class _Results(NamedTuple):
    shares: NDArray[np.uint8]
    log_likelihoods: NDArray[np.float64]
    jump_counts: NDArray[np.int64]  # this and the rest are empty unless asked for
    block: NDArray[np.float32]
    source_features: NDArray[np.float32]
    target_features: NDArray[np.float32]


class CpuGuide:
    def __init__(self, tables: Tables, cells: NDArray[np.int32]) -> None:
        """`cells` holds the entry of each of the shard's cells."""
        self.tables, self._cells, self._table = tables, cells, tables.table.numpy()
        own = tables.own_shares
        self._own_shares = np.empty(0, np.uint8) if own is None else own.numpy()
        self._jumps = np.empty(0, np.float32)
        if tables.jumps is not None:
            self._jumps = np.zeros(tables.jumps.size + 4 * LANES, np.float32)
            self._jumps[LANES : LANES + tables.jumps.size] = tables.jumps.ravel()

    def run(self, batch: Batch, *, counts_jumps: bool = False, evidence: bool = False) -> Guidance:
        (pairs, n, m), tables = batch.shape, self.tables
        counts_jumps = counts_jumps and tables.jumps is not None
        out = _Results(
            np.empty(batch.cell_starts[-1] - batch.cell_starts[0], np.uint8),
            np.empty(pairs),
            np.zeros((2 * counts_jumps, *tables.constants.jump_shape[1:]), np.int64),
            *_blank_arrays(pairs if evidence else 0, n, m),
        )
        cells = batch.cell_starts, self._cells, self._own_shares
        text = _Text(batch.source, batch.target, batch.lengths, *cells, tables.is_lenient)
        stride = (max(n, m) + LANES) // LANES * LANES
        tokens = lexicon.token_scratch(stride), lexicon.token_scratch(stride)
        trellises = hmm.trellis_scratch(stride), hmm.trellis_scratch(stride)
        learned = tables.constants, self._table, (tables.source, tables.target), self._jumps
        _run(text, *learned, tokens, trellises, lexicon.grid_scratch(n, stride), out)
        return Guidance(
            torch.from_numpy(out.shares),
            torch.from_numpy(out.log_likelihoods),
            torch.from_numpy(out.jump_counts) if counts_jumps else None,
            _evidence(batch, out.block, out.source_features, out.target_features)
            if evidence
            else None,
        )


def blank_evidence(batch: Batch) -> BlockEvidence:
    return _evidence(batch, *_blank_arrays(*batch.shape))


def _blank_arrays(pairs: int, n: int, m: int) -> list[NDArray[np.float32]]:
    """The block, with a spare vector behind it, and both sides' features."""
    shape = pairs, len(PLANES), n + 2 * BORDER, m + 2 * BORDER
    block = np.zeros(math.prod(shape) + LANES, np.float32)[:-LANES].reshape(shape)
    return [block, *(np.zeros((pairs, length, len(FEATURES)), np.float32) for length in (n, m))]


def _evidence(
    batch: Batch,
    block: NDArray[np.float32],
    source: NDArray[np.float32],
    target: NDArray[np.float32],
) -> BlockEvidence:
    def named(names: tuple[str, ...], array: NDArray[np.float32], axis: int) -> dict:
        return dict(zip(names, torch.from_numpy(array).unbind(axis), strict=True))

    tokens = source, target
    return BlockEvidence(
        torch.from_numpy(batch.lengths),
        named(PLANES, block[:, :, BORDER:-BORDER, BORDER:-BORDER], 1),
        named(FEATURES, tokens[0], 2),
        named(FEATURES, tokens[1], 2),
        block,
        tokens,
    )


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
    """The product of the posteriors, or else its root."""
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
        for j in range(0, m, LANES):  # the zeros past the row's end fall into the border
            place = simd.lane_numbers(row) + j
            for plane, values in (
                (REVERSE, load(at[1].posterior, i * reverse_width + j)),
                (FORWARD_WORD, load(grids.forward, i * stride + j)),
                (REVERSE_WORD, load(grids.reverse, i * stride + j)),
                (SPELLING, load(grids.similarity, i * stride + j)),
            ):
                store(row, plane * size + j, simd.where_below(place, m, values, 0.0))


@inline
def _write_features(words: Words, ids: Pointer, length: int, out: NDArray[np.float32]) -> None:
    features, count = simd.pointer(out), out.shape[1]
    for i in range(length):
        for feature in range(count):
            features[i * count + feature] = words.features[ids[i] * count + feature]


@kernel
def _run(
    text: _Text,
    constants: GuideConstants,
    table_array: NDArray[np.float32],
    word_arrays: tuple[Words, Words],
    jump_array: NDArray[np.float32],
    token_arrays: tuple[Tokens, Tokens],
    trellis_arrays: tuple[Trellis, Trellis],
    grid_arrays: Grids,
    out: _Results,
) -> None:
    words = simd.pointer(word_arrays[0]), simd.pointer(word_arrays[1])
    tokens = simd.pointer(token_arrays[0]), simd.pointer(token_arrays[1])
    trellises = simd.pointer(trellis_arrays[0]), simd.pointer(trellis_arrays[1])
    table, grids = simd.pointer(table_array), simd.pointer(grid_arrays)
    stride, leaves_out = len(token_arrays[0].null), len(text.own_shares) > 0
    jump_weights = out.jump_counts.shape[1] * out.jump_counts.shape[2]  # of one direction
    for pair in range(len(text.lengths)):
        n, m = lengths = text.lengths[pair, 0], text.lengths[pair, 1]
        ids = simd.pointer(text.source[pair]), simd.pointer(text.target[pair])
        cells = offset(simd.pointer(text.cells), text.cell_starts[pair])
        readable = len(text.cells) - text.cell_starts[pair]
        lexicon.gather_entries(table, cells, n * m, readable, grids)
        for side in range(2):
            lexicon.describe_tokens(words[side], ids[side], lengths[side], stride, tokens[side])
        if leaves_out:
            for side in range(2):
                lexicon.find_twins(words[side], ids[side], lengths[side], stride, tokens[side])
            own = offset(simd.pointer(text.own_shares), text.cell_starts[pair])
            lexicon.sum_own_shares(own, readable, (n, m, stride), tokens[0], tokens[1], grids.own)
        for side in range(2):
            lexicon.weigh_tokens(
                words[side], ids[side], lengths[side], leaves_out, stride, constants, tokens[side]
            )
        distinct = words[0].totals[2], words[1].totals[2]
        coming, features = (
            min(pair + 1, len(text.lengths) - 1),
            len(FEATURES) * (len(out.block) > 0),
        )
        for side, tokens_of in enumerate((text.source, text.target)):
            length = text.lengths[coming, side]
            lexicon.prefetch_words(words[side], simd.pointer(tokens_of[coming]), length, features)
        lexicon.fill_grids((n, m, stride), tokens[0], tokens[1], distinct, constants, grids)
        _set_emissions(n, m, stride, tokens[0], tokens[1], grids, trellises)

        out.log_likelihoods[pair] = 0.0
        for side in range(2):
            states, generated, at = lengths[side], lengths[1 - side], trellises[side]
            null, classes = tokens[1 - side].null, tokens[side].jump_class
            if len(jump_array) == 0:
                out.log_likelihoods[pair] += hmm.model_one(states, generated, null, at)
                continue
            jumps = offset(simd.pointer(jump_array), LANES + side * jump_weights)
            out.log_likelihoods[pair] += hmm.jump_model(states, generated, null, classes, jumps, at)
            if len(out.jump_counts):
                counts = offset(simd.pointer(out.jump_counts), side * jump_weights)
                hmm.count_jumps(states, generated, classes, counts, at)
        shares = offset(simd.pointer(out.shares), text.cell_starts[pair] - text.cell_starts[0])
        _agree(n, m, trellises, not text.is_lenient, shares)
        if len(out.block):
            _write_evidence(n, m, stride, trellises, grids, out.block[pair])
            _write_features(words[0], ids[0], n, out.source_features[pair])
            _write_features(words[1], ids[1], m, out.target_features[pair])
