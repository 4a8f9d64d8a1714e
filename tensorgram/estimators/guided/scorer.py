"""The probability of a link, from the guide's evidence at its cell and around it.

One small network serves every language pair. It sees no words, only posteriors, frequencies and
spelling similarity, and mainly decides which function words join a neighbour's link.
`benchmarks/fit_scorer.py` fits it.
"""

import json
import math
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram import simd
from tensorgram.corpus.batches import Batch
from tensorgram.estimators.guided.guide import BORDER, FORWARD, REVERSE, SIMILARITY, Guide
from tensorgram.jit import inline, kernel
from tensorgram.simd import LANES, Pointer, fma, load, maximum, offset

FEATURES, HIDDEN = 44, 2 * LANES
_TOKEN_FEATURES = 4
#: Other cells have probability zero: too weak themselves, and with no strong cell beside them.
_LEAST_POSTERIOR, _LEAST_NEIGHBOUR = 0.02, 0.3


class Network(NamedTuple):
    hidden: NDArray[np.float32]  # [FEATURES + 1, HIDDEN]: weights, then biases
    output: NDArray[np.float32]  # [HIDDEN + 1]


@cache
def shipped_network() -> Network:
    stored = json.loads((resources.files(__package__) / "scorer.json").read_text())
    return Network(*(np.array(stored[name], np.float32) for name in Network._fields))


def candidates(
    guide: Guide, batch: Batch, evidence: NDArray[np.float32]
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """The cells worth scoring, as indices into [batch, n, m], and their features."""
    places = np.empty(batch.cell_starts[-1] - batch.cell_starts[0] + 1, np.int64)
    places = places[: _list_candidates(evidence, batch.lengths, places)]
    commonness = [
        np.log(np.maximum(words.frequency[ids] * (1e4 / words.totals[0]), 1), dtype=np.float32)
        for words, ids in ((guide.source, batch.source), (guide.target, batch.target))
    ]
    features = np.empty((len(places), FEATURES), np.float32)
    tokens = np.empty((2, max(batch.shape[1:]) + 2, _TOKEN_FEATURES), np.float32)
    _describe(evidence, batch.lengths, commonness[0], commonness[1], places, tokens, features)
    return places, features


def link_probabilities(
    network: Network, guide: Guide, batch: Batch, evidence: NDArray[np.float32]
) -> NDArray[np.float32]:
    places, features = candidates(guide, batch, evidence)
    probabilities = np.zeros(batch.shape, np.float32)
    _evaluate(network, features, places, probabilities.reshape(-1))
    return probabilities


@inline
def _plane(evidence: NDArray[np.float32], pair: int, plane: int) -> Pointer:
    """The address of the pair's first cell."""
    _, planes, rows, columns = evidence.shape
    return offset(
        simd.pointer(evidence), ((pair * planes + plane) * rows + BORDER) * columns + BORDER
    )


@kernel
def _list_candidates(
    evidence: NDArray[np.float32], lengths: NDArray[np.int64], place_array: NDArray[np.int64]
) -> int:
    _, _, rows, down = evidence.shape
    n, m, places, count = rows - 2 * BORDER, down - 2 * BORDER, simd.pointer(place_array), 0
    for pair in range(len(lengths)):
        forward, reverse = _plane(evidence, pair, FORWARD), _plane(evidence, pair, REVERSE)
        for i in range(lengths[pair, 0]):
            for j in range(lengths[pair, 1]):
                at = i * down + j
                wanted = forward[at] + reverse[at] > 2 * _LEAST_POSTERIOR
                for step in (-down, -1, 1, down):
                    wanted |= forward[at + step] + reverse[at + step] > 2 * _LEAST_NEIGHBOUR
                places[count] = (pair * n + i) * m + j
                count += wanted
    return count


@inline
def _sum_tokens(
    evidence: NDArray[np.float32], pair: int, n: int, m: int, source: Pointer, target: Pointer
) -> None:
    """Each token's agreed links, and its links in each direction, its own first."""
    forward, reverse = _plane(evidence, pair, FORWARD), _plane(evidence, pair, REVERSE)
    for i in range(n):
        agreed = own = other = np.float32(0.0)
        for j in range(m):
            f, r = forward[i * evidence.shape[3] + j], reverse[i * evidence.shape[3] + j]
            agreed, own, other = agreed + f * r, own + f, other + r
            target[j * _TOKEN_FEATURES + 1] += f * r
            target[j * _TOKEN_FEATURES + 2] += r
            target[j * _TOKEN_FEATURES + 3] += f
        at = i * _TOKEN_FEATURES
        source[at + 1], source[at + 2], source[at + 3] = agreed, own, other


@inline
def _rough_log(value: float) -> float:
    """log2, linear between the powers of two."""
    return simd.float_bits(value) * 2.0**-52 - 1023


@inline
def _describe_cell(cell: Pointer, size: int, down: int, out: Pointer) -> None:
    forward, reverse = offset(cell, FORWARD * size), offset(cell, REVERSE * size)
    for row in range(3):
        for column in range(3):
            step = (row - 1) * down + column - 1
            out[3 * row + column], out[9 + 3 * row + column] = forward[step], reverse[step]
    for place, step in enumerate((-2 * down, 2 * down, -2, 2)):
        out[18 + place] = forward[step] + reverse[step]
    out[22], out[23] = forward[0] * reverse[0], cell[SIMILARITY * size]
    for plane in range(4):  # the posteriors, then the word probabilities
        out[24 + plane] = _rough_log(cell[plane * size] + (1e-3 if plane < 2 else 1e-4))


@inline
def _describe_token(token: Pointer, out: Pointer) -> None:
    for feature in range(_TOKEN_FEATURES):
        out[feature] = token[feature]
    for feature in range(2):  # commonness and agreed links, of either neighbour
        out[4 + feature] = token[feature - _TOKEN_FEATURES]
        out[6 + feature] = token[feature + _TOKEN_FEATURES]


@kernel
def _describe(
    evidence: NDArray[np.float32],
    lengths: NDArray[np.int64],
    source_commonness: NDArray[np.float32],
    target_commonness: NDArray[np.float32],
    places: NDArray[np.int64],
    tokens: NDArray[np.float32],
    features: NDArray[np.float32],
) -> None:
    n, m = source_commonness.shape[1], target_commonness.shape[1]
    source, target = simd.pointer(tokens[0, 1]), simd.pointer(tokens[1, 1])
    size, down, candidate = evidence[0, 0].size, evidence.shape[3], 0
    for pair in range(len(lengths)):
        tokens[:] = 0.0
        for i in range(lengths[pair, 0]):
            source[i * _TOKEN_FEATURES] = source_commonness[pair, i]
        for j in range(lengths[pair, 1]):
            target[j * _TOKEN_FEATURES] = target_commonness[pair, j]
        _sum_tokens(evidence, pair, lengths[pair, 0], lengths[pair, 1], source, target)
        while candidate < len(places) and places[candidate] < (pair + 1) * n * m:
            cell = np.uint32(places[candidate] - pair * n * m)
            row, column = np.int64(cell // np.uint32(m)), np.int64(cell % np.uint32(m))
            out = offset(simd.pointer(features), candidate * FEATURES)
            _describe_cell(offset(_plane(evidence, pair, 0), row * down + column), size, down, out)
            _describe_token(offset(source, row * _TOKEN_FEATURES), offset(out, 28))
            _describe_token(offset(target, column * _TOKEN_FEATURES), offset(out, 36))
            candidate += 1


@kernel
def _evaluate(
    network: Network,
    feature_array: NDArray[np.float32],
    places: NDArray[np.int64],
    probabilities: NDArray[np.float32],
) -> None:
    hidden, output = simd.pointer(network)
    for candidate in range(len(places)):
        features = offset(simd.pointer(feature_array), candidate * FEATURES)
        lanes = simd.splat(hidden, 0.0)
        for unit in range(0, HIDDEN, LANES):
            units = simd.weighted_rows(features, 1, offset(hidden, unit), HIDDEN, FEATURES)
            units = maximum(units + load(hidden, FEATURES * HIDDEN + unit), 0.0)
            lanes = fma(units, load(output, unit), lanes)
        logit = simd.lane_sum(lanes) + output[HIDDEN]
        probabilities[places[candidate]] = np.float32(1) / (np.float32(1) + math.exp(-logit))
