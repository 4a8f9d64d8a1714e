"""The twin of `definition.py`: one kernel that takes sixteen pairs at a time through every step.

The lexicon works on one pair after another, and the HMMs on all sixteen in the lanes of a vector.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import LANES, Pointer, load, offset, store
from tensorgram.compiling.transposing import transpose, transpose_back
from tensorgram.corpus.batches import Batch
from tensorgram.evidence.guide import cpu_hmm as hmm
from tensorgram.evidence.guide import cpu_lexicon as lexicon
from tensorgram.evidence.guide.constants import UNIT, GuideConstants
from tensorgram.evidence.guide.cpu_hmm import Sentences, Trellis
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
            self._jumps = np.pad(tables.jumps.ravel().astype(np.float32), (0, LANES))

    def run(self, batch: Batch, *, counts_jumps: bool = False, evidence: bool = False) -> Guidance:
        (pairs, n, m), tables = batch.shape, self.tables
        counts_jumps = counts_jumps and tables.jumps is not None
        out = _Results(
            np.empty(batch.cell_starts[-1] - batch.cell_starts[0], np.uint8),
            np.zeros(pairs),
            np.zeros((2 * counts_jumps, *tables.constants.jump_shape[1:]), np.int64),
            *_blank_arrays(pairs if evidence else 0, n, m),
        )
        cells = batch.cell_starts, self._cells, self._own_shares
        text = _Text(batch.source, batch.target, batch.lengths, *cells, tables.is_lenient)
        stride = (max(n, m) + LANES) // LANES * LANES
        sentences = hmm.sentence_scratch(n), hmm.sentence_scratch(m)
        tokens = lexicon.token_scratch(stride), lexicon.token_scratch(stride)
        scratch = tokens, lexicon.grid_scratch(n, stride), sentences, hmm.trellis_scratch(n, m)
        learned = tables.constants, self._table, (tables.source, tables.target), self._jumps
        _run(text, *learned, *scratch, out)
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
def _agree(shape: tuple[int, int, int], grids: Grids, sharp: bool, shares: Pointer) -> None:
    """The product of the posteriors, or else its root."""
    n, m, stride = shape
    for i in range(n):
        for j in range(0, m, LANES):
            both = load(grids.forward, i * stride + j) * load(grids.reverse, i * stride + j)
            store(grids.similarity, i * m + j, both)
    for cell in range(n * m):
        both = grids.similarity[cell] if sharp else np.sqrt(grids.similarity[cell])
        shares[cell] = np.int32(both * np.float32(UNIT) + np.float32(0.5))


@inline
def _write_plane(shape: tuple[int, int, int], grid: Pointer, plane: NDArray[np.float32]) -> None:
    n, m, stride = shape
    for i in range(n):
        row = offset(simd.pointer(plane), (i + BORDER) * plane.shape[1] + BORDER)
        for j in range(0, m, LANES):  # the zeros past the row's end fall into the border
            place = simd.lane_numbers(row) + j
            store(row, j, simd.where_below(place, m, load(grid, i * stride + j), 0.0))


@inline
def _write_features(words: Words, ids: Pointer, length: int, out: NDArray[np.float32]) -> None:
    features, count = simd.pointer(out), out.shape[1]
    for i in range(length):
        for feature in range(count):
            features[i * count + feature] = words.features[ids[i] * count + feature]


@inline
def _look_up(
    text: _Text,
    pair: int,
    constants: GuideConstants,
    table: Pointer,
    words: tuple[Words, Words],
    tokens: tuple[Tokens, Tokens],
    stride: int,
    grids: Grids,
) -> None:
    """Fill the tokens and the grids of one pair."""
    n, m = lengths = text.lengths[pair, 0], text.lengths[pair, 1]
    ids = simd.pointer(text.source[pair]), simd.pointer(text.target[pair])
    cells = offset(simd.pointer(text.cells), text.cell_starts[pair])
    readable, leaves_out = len(text.cells) - text.cell_starts[pair], len(text.own_shares) > 0
    lexicon.copy_cells(cells, n * m, readable, grids)
    for side in range(2):
        lexicon.describe_tokens(words[side], ids[side], lengths[side], stride, tokens[side])
    if leaves_out:
        own = offset(simd.pointer(text.own_shares), text.cell_starts[pair])
        for side in range(2 * lexicon.has_shares(own, n * m, readable)):
            lexicon.find_twins(words[side], ids[side], lengths[side], stride, tokens[side])
        lexicon.sum_own_shares(own, readable, (n, m, stride), tokens[0], tokens[1], grids.own)
    for side in range(2):
        lexicon.weigh_tokens(
            words[side], ids[side], lengths[side], leaves_out, stride, constants, tokens[side]
        )
    coming = min(pair + 1, len(text.lengths) - 1)
    for side, tokens_of in enumerate((text.source, text.target)):
        length = text.lengths[coming, side]
        lexicon.prefetch_words(words[side], simd.pointer(tokens_of[coming]), length, len(FEATURES))
    distinct = words[0].totals[2], words[1].totals[2]
    lexicon.fill_grids(table, (n, m, stride), tokens[0], tokens[1], distinct, constants, grids)


@inline
def _into_lane(tokens: Tokens, length: int, lane: int, sentences: Sentences) -> None:
    sentences.lengths[lane] = length
    for i in range(length):
        place = i * LANES + lane
        sentences.fertility[place], sentences.null[place] = tokens.fertility[i], tokens.null[i]
        sentences.jump_class[place] = tokens.jump_class[i]


@inline
def _align(
    side: int,
    shape: tuple[int, int, int],
    grids: Pointer,
    sentences: tuple[Sentences, Sentences],
    jumps: NDArray[np.float32],
    counts: bool,
    at: Trellis,
) -> None:
    """Replace each pair's word probabilities by its posteriors, where this side is given."""
    (n, m, stride), given, generated = shape, sentences[side], sentences[1 - side]
    states, tokens = (m, n) if side else (n, m)
    down, across = (hmm.row_width(m), LANES) if side else (LANES, hmm.row_width(n))
    size = lexicon.grid_size(n, stride)
    for i in range(n):
        transpose(offset(grids, i * stride), size, offset(at.emission, i * down), across, m)
    if len(jumps):
        own = offset(simd.pointer(jumps), side * (len(jumps) - LANES) // 2)
        hmm.jump_model(states, tokens, given, generated, own, counts, at)
    else:
        hmm.model_one(states, tokens, given, generated, at)
    for i in range(n):
        transpose_back(offset(at.posterior, i * down), across, offset(grids, i * stride), size, m)


@kernel
def _run(
    text: _Text,
    constants: GuideConstants,
    table_array: NDArray[np.float32],
    word_arrays: tuple[Words, Words],
    jumps: NDArray[np.float32],
    token_arrays: tuple[Tokens, Tokens],
    grid_arrays: Grids,
    sentence_arrays: tuple[Sentences, Sentences],
    trellis_arrays: Trellis,
    out: _Results,
) -> None:
    words = simd.pointer(word_arrays[0]), simd.pointer(word_arrays[1])
    tokens = simd.pointer(token_arrays[0]), simd.pointer(token_arrays[1])
    sentences = simd.pointer(sentence_arrays[0]), simd.pointer(sentence_arrays[1])
    table, grids = simd.pointer(table_array), simd.pointer(grid_arrays)
    trellis, counts = hmm.within_margins(simd.pointer(trellis_arrays)), len(out.jump_counts) > 0
    stride = len(token_arrays[0].null)
    for first in range(0, len(text.lengths), LANES):
        pairs, n, m = min(LANES, len(text.lengths) - first), 0, 0
        for pair in range(first, first + pairs):
            n, m = max(n, text.lengths[pair, 0]), max(m, text.lengths[pair, 1])
        size = lexicon.grid_size(n, stride)
        for side in range(2):
            store(sentences[side].lengths, 0, 0.0)
        for lane in range(pairs):
            pair, own = first + lane, lexicon.grids_of(grids, lane * size)
            shape = text.lengths[pair, 0], text.lengths[pair, 1], stride
            _look_up(text, pair, constants, table, words, tokens, stride, own)
            for side in range(2):
                _into_lane(tokens[side], shape[side], lane, sentences[side])
            if len(out.block):
                for k, grid in enumerate((own.forward, own.reverse, own.similarity)):
                    _write_plane(shape, grid, out.block[pair, FORWARD_WORD + k])
                for side, (ids, features) in enumerate(
                    ((text.source, out.source_features), (text.target, out.target_features))
                ):
                    _write_features(
                        words[side], simd.pointer(ids[pair]), shape[side], features[pair]
                    )
        for side, grid in enumerate((grids.forward, grids.reverse)):
            _align(side, (n, m, stride), grid, sentences, jumps, counts, trellis)
            for lane in range(pairs):
                steps = 1 + (n if side else m)
                out.log_likelihoods[first + lane] += hmm.log_likelihood(lane, steps, trellis)
            if counts:
                hmm.count_jumps(
                    pairs, sentences[side], simd.pointer(out.jump_counts[side]), trellis
                )
        for lane in range(pairs):
            pair, own = first + lane, lexicon.grids_of(grids, lane * size)
            shape = text.lengths[pair, 0], text.lengths[pair, 1], stride
            shares = offset(simd.pointer(out.shares), text.cell_starts[pair] - text.cell_starts[0])
            _agree(shape, own, not text.is_lenient, shares)
            if len(out.block):
                for k, grid in enumerate((own.forward, own.reverse)):
                    _write_plane(shape, grid, out.block[pair, FORWARD + k])
