"""The twin of `CellScorer`. It lists the cells worth scoring, and describes only those."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import LANES, Lanes, Pointer, fma, load, maximum, offset, store
from tensorgram.evidence.guide.cpu_guide import BORDER, FORWARD, REVERSE, SPELLING, BlockEvidence
from tensorgram.evidence.guide.words import FEATURES
from tensorgram.linking.scorer import CellScorer, LinkScorer

_AROUND = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
_STRAIGHT_ON = ((-2, 0), (2, 0), (0, -2), (0, 2))
_FAR = ((2, 2), (-2, -2), (1, 2), (2, 1), (-1, -2), (-2, -1), (1, -2), (-2, 1), (-1, 2), (2, -1))
#: A token's row: its commonness, agreed links, links in either direction, and other features.
_SUMS, _TOKEN = 3, 3 + len(FEATURES)


def _at(name: str, i: int, j: int) -> str:
    return f"{name}@{i},{j}" if i or j else name


def _token_inputs(side: str, own: str, other: str, i: int, j: int) -> list[str]:
    names = ["commonness", "sum(forward*reverse)", f"sum({own})", f"sum({other})"]
    names += [_at(name, step * i, step * j) for step in (-1, 1) for name in names[:2]]
    return [f"{side}.{name}" for name in names]


#: What the kernel can describe.
INPUTS = (
    *(_at(plane, *step) for plane in ("forward", "reverse") for step in _AROUND),
    *(_at("forward+reverse", *step) for step in _STRAIGHT_ON),
    *("forward*reverse", "spelling", "rough_log(forward,0.001)", "rough_log(reverse,0.001)"),
    *("rough_log(forward_word,0.0001)", "rough_log(reverse_word,0.0001)"),
    *_token_inputs("source", "forward", "reverse", 1, 0),
    *_token_inputs("target", "reverse", "forward", 0, 1),
    *(f"{side}.{name}" for side in ("source", "target") for name in FEATURES[1:]),
    *(_at("forward+reverse", *step) for step in _FAR),
)
#: The hidden layer's rows: a cell's own inputs, then each token's, then the biases. A token's part
#: of the sum is the same in all its cells, and so is found once.
_ROWS = sorted(INPUTS, key=lambda name: name.startswith("source.") + 2 * name.startswith("target."))
_OF_TOKEN = sum(name.startswith("source.") for name in INPUTS)
_OF_CELL = len(INPUTS) - 2 * _OF_TOKEN
_AT_ONCE = 96  # cells described before they are scored; their inputs stay in the first cache
_GROUP = 6  # cells that share each load of weights, which would otherwise be the bottleneck


class Twin(NamedTuple):
    hidden: NDArray[np.float32]  # [_ROWS + 1, units]
    output: NDArray[np.float32]  # [units + 1]
    least: NDArray[np.float32]  # both posteriors of a cell, and of a neighbour


def twin_of(scorer: LinkScorer) -> Twin | None:
    """None for a scorer that only its definition can run."""
    if type(scorer) is not CellScorer or not set(scorer.inputs) <= set(INPUTS):
        return None
    weights = {name: part.numpy() for name, part in scorer.state_dict().items()}
    scaled, units = weights["hidden.weight"] / weights["spread"], scorer.hidden.out_features
    width = units + -units % LANES
    hidden = simd.scratch((len(_ROWS) + 1) * width, np.float32)[:-LANES].reshape(-1, width)
    hidden[:] = 0
    np.add.at(hidden[:, :units], [_ROWS.index(name) for name in scorer.inputs], scaled.T)
    hidden[-1, :units] = weights["hidden.bias"] - scaled @ weights["centre"]
    output = np.zeros(hidden.shape[1] + 1, np.float32)
    output[:units], output[-1:] = weights["output.weight"][0], weights["output.bias"]
    least = np.float32(2) * np.array(scorer.least, np.float32)
    least = np.where(
        least > 2 * np.array(scorer.least), np.nextafter(least, 0), least
    )  # round down
    return Twin(hidden, output, least)


def link_probabilities(twin: Twin, evidence: BlockEvidence) -> Tensor:
    _, n, m = evidence.shape
    probabilities = np.zeros(evidence.shape, np.float32)
    tokens = np.empty((2, max(n, m) + 2, _TOKEN), np.float32)
    sums = np.zeros((2, max(n, m), twin.hidden.shape[1]), np.float32)
    inputs = np.zeros(_AT_ONCE * (_OF_CELL + 1), np.float32)
    scratch = tokens, sums, np.zeros(n * m + _GROUP, np.int32), inputs
    _score(twin, evidence.block, evidence.tokens, evidence.lengths.numpy(), *scratch, probabilities)
    return torch.from_numpy(probabilities)


@inline
def _list_cells(
    forward: Pointer,
    reverse: Pointer,
    shape: tuple[int, int, int],
    least: Pointer,
    cells: Pointer,
) -> int:
    """Each cell that is considered, as its row << 16 | its column. Other planes follow these."""
    (n, m, down), count = shape, 0
    for i in range(n):
        for j in range(0, m, LANES):
            at, beside = i * down + j, simd.splat(forward, 0.0)
            for step in (-down, -1, 1, down):
                beside = maximum(beside, load(forward, at + step) + load(reverse, at + step))
            own = load(forward, at) + load(reverse, at)
            margins = maximum(own - least[0], beside - least[1])
            wanted = simd.lanes_above(margins, 0.0) & simd.first_lanes(m - j)
            while wanted:
                cells[count] = i << 16 | j + simd.lowest_bit(wanted)
                count, wanted = count + 1, wanted & wanted - 1
    return count


@inline
def _copy_features(features: NDArray[np.float32], length: int, rows: Pointer) -> None:
    """Also clears the sums, and the rows before and after the sentence."""
    for place in range(-_TOKEN, (length + 1) * _TOKEN):
        rows[place] = 0.0
    for i in range(length):
        rows[i * _TOKEN] = features[i, 0]
        for feature in range(1, _TOKEN - _SUMS):
            rows[i * _TOKEN + _SUMS + feature] = features[i, feature]


@inline
def _sum_tokens(
    forward: Pointer,
    reverse: Pointer,
    n: int,
    m: int,
    down: int,
    source: Pointer,
    target: Pointer,
    spare: Pointer,
) -> None:
    """Each token's agreed links, and its links in each direction, its own first."""
    for j in range(0, m, LANES):
        agreed = forwards = reverses = simd.splat(forward, 0.0)
        is_real = simd.where_below(simd.lane_numbers(forward) + j, m, 1.0, 0.0)
        for i in range(n):
            f, r = load(forward, i * down + j) * is_real, load(reverse, i * down + j) * is_real
            agreed, forwards, reverses = fma(f, r, agreed), forwards + f, reverses + r
            for place, lanes in enumerate((f * r, f, r)):
                source[i * _TOKEN + 1 + place] += simd.lane_sum(lanes)
        for place, lanes in enumerate((agreed, reverses, forwards)):
            store(spare, 0, lanes)
            for k in range(min(LANES, m - j)):
                target[(j + k) * _TOKEN + 1 + place] = spare[k]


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
    for place in range(len(_STRAIGHT_ON)):
        step = _STRAIGHT_ON[place][0] * down + _STRAIGHT_ON[place][1]
        out[18 + place] = forward[step] + reverse[step]
    for place in range(len(_FAR)):
        step = _FAR[place][0] * down + _FAR[place][1]
        out[_OF_CELL - len(_FAR) + place] = forward[step] + reverse[step]
    out[22], out[23] = forward[0] * reverse[0], cell[SPELLING * size]
    for plane in range(4):  # the posteriors, then the word probabilities
        out[24 + plane] = _rough_log(cell[plane * size] + (1e-3 if plane < 2 else 1e-4))


@inline
def _weigh_token(
    token: Pointer, weights: Pointer, units: int, inputs: Pointer, sums: Pointer
) -> None:
    """Write the token's part of each hidden unit's sum."""
    for feature in range(1 + _SUMS):
        inputs[feature] = token[feature]
    for feature in range(2):  # commonness and agreed links, of either neighbour
        inputs[4 + feature], inputs[6 + feature] = token[feature - _TOKEN], token[feature + _TOKEN]
    for feature in range(_TOKEN - _SUMS - 1):
        inputs[8 + feature] = token[1 + _SUMS + feature]
    for unit in range(0, units, LANES):
        store(sums, unit, simd.weighted_rows(inputs, 1, offset(weights, unit), units, _OF_TOKEN))


@inline
def _token_sums(sums: tuple[Pointer, Pointer], cell: int, units: int, unit: int) -> Lanes:
    return load(sums[0], (cell >> 16) * units + unit) + load(
        sums[1], (cell & 0xFFFF) * units + unit
    )


@inline
def _group_logits(
    twin: Twin,
    units: int,
    cells: Pointer,
    inputs: Pointer,
    sums: tuple[Pointer, Pointer],
    logits: Pointer,
) -> None:
    for cell in range(_GROUP):
        logits[cell] = twin.output[units]
    for unit in range(0, units, LANES):
        a = b = c = d = e = f = load(twin.hidden, len(INPUTS) * units + unit)
        for place in range(_OF_CELL):
            weights, values = load(twin.hidden, place * units + unit), offset(inputs, place)
            a, b = fma(weights, values[0], a), fma(weights, values[_OF_CELL], b)
            c, d = fma(weights, values[2 * _OF_CELL], c), fma(weights, values[3 * _OF_CELL], d)
            e, f = fma(weights, values[4 * _OF_CELL], e), fma(weights, values[5 * _OF_CELL], f)
        for cell, own in enumerate((a, b, c, d, e, f)):
            active = maximum(own + _token_sums(sums, cells[cell], units, unit), 0.0)
            logits[cell] += simd.lane_sum(active * load(twin.output, unit))


@kernel
def _score(
    twin_arrays: Twin,
    block: NDArray[np.float32],
    features: tuple[NDArray[np.float32], NDArray[np.float32]],
    lengths: NDArray[np.int64],
    token_array: NDArray[np.float32],
    sum_array: NDArray[np.float32],
    cell_array: NDArray[np.int32],
    input_array: NDArray[np.float32],
    probabilities: NDArray[np.float32],
) -> None:
    twin, units = simd.pointer(twin_arrays), twin_arrays.hidden.shape[1]
    tokens = simd.pointer(token_array[0, 1]), simd.pointer(token_array[1, 1])
    sums = simd.pointer(sum_array[0]), simd.pointer(sum_array[1])
    cells, inputs = simd.pointer(cell_array), simd.pointer(input_array)
    scores = offset(inputs, _AT_ONCE * _OF_CELL)
    size, down = block[0, 0].size, block.shape[3]
    for pair in range(len(lengths)):
        n, m = lengths[pair, 0], lengths[pair, 1]
        planes = offset(simd.pointer(block[pair]), BORDER * down + BORDER)
        forward, reverse = offset(planes, FORWARD * size), offset(planes, REVERSE * size)
        for side in range(2):
            _copy_features(features[side][pair], lengths[pair, side], tokens[side])
        _sum_tokens(forward, reverse, n, m, down, tokens[0], tokens[1], inputs)
        for side in range(2):
            weights = offset(twin.hidden, (_OF_CELL + side * _OF_TOKEN) * units)
            for k in range(lengths[pair, side]):
                token = offset(tokens[side], k * _TOKEN)
                _weigh_token(token, weights, units, inputs, offset(sums[side], k * units))
        count = _list_cells(forward, reverse, (n, m, down), twin.least, cells)
        for first in range(0, count, _AT_ONCE):
            listed, length = offset(cells, first), min(_AT_ONCE, count - first)
            for place in range(length):
                i, j = listed[place] >> 16, listed[place] & 0xFFFF
                out = offset(inputs, place * _OF_CELL)
                _describe_cell(offset(planes, i * down + j), size, down, out)
            for place in range(0, length, _GROUP):
                group, described = offset(listed, place), offset(inputs, place * _OF_CELL)
                _group_logits(twin, units, group, described, sums, offset(scores, place))
            for place in range(0, length, LANES):
                store(scores, place, 1.0 / (1.0 + simd.exp(0.0 - load(scores, place))))
            for place in range(length):
                probabilities[pair, listed[place] >> 16, listed[place] & 0xFFFF] = scores[place]
