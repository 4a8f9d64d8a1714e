"""The bead chart inside a band: the twin of `definition.py`, in time linear in the band's size.

Weights lie as [items, shapes], by the item at which a bead starts, and -inf forbids a bead. A bead
that would end outside the band is ignored. A chart has three log weights for each item, by the
state that the path's last bead leaves: SOURCE_GAP, TARGET_GAP or PAIRED.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.beads.chart.band import Band, Ints
from tensorgram.compiling.jit import inline, kernel

Weights = NDArray[np.float32]
Chart = NDArray[np.float64]
SOURCE_GAP, TARGET_GAP, PAIRED = 0, 1, 2
_NEGLIGIBLE = 25.0  # a term so many nats below another does not change their sum


class Posteriors(NamedTuple):
    log_z: float
    beads: Weights  # laid out as the weights
    extensions: float  # the expected number of beads that extend a gap


def posteriors(band: Band, shapes: Ints, weights: Weights, extension: float) -> Posteriors:
    layout = band.item_first, band.item_starts, shapes, weights, float(extension)
    forward, backward = _forward(*layout), _backward(*layout, False)
    log_z, beads = backward[0, PAIRED], np.zeros_like(weights)
    return Posteriors(log_z, beads, _pull_posteriors(*layout, forward, backward, beads))


def best_path(band: Band, shapes: Ints, weights: Weights, extension: float) -> tuple[Ints, float]:
    """The items [beads + 1, 2] that the best path visits, and its log weight."""
    layout = band.item_first, band.item_starts, shapes, weights, float(extension)
    backward = _backward(*layout, True)
    return _walk(*layout, backward), backward[0, PAIRED]


@inline
def _item(first: Ints, starts: Ints, i: int, j: int) -> int:
    """The number of item (i, j), or -1 if it is outside the band."""
    if i >= len(first) or not 0 <= j - first[i] < starts[i + 1] - starts[i]:
        return -1
    return starts[i] + j - first[i]


@inline
def _add(a: float, b: float, is_max: bool) -> float:
    high, low = max(a, b), min(a, b)
    if is_max or not high - low < _NEGLIGIBLE:
        return high
    return high + np.log1p(np.exp(low - high))


@inline
def _ready(forward: Chart, item: int, state: int, extension: float) -> float:
    """The weight of the paths up to an item, as a bead that leaves `state` continues them."""
    total = forward[item, PAIRED]
    for gap in (SOURCE_GAP, TARGET_GAP):
        total = _add(total, forward[item, gap] + (extension if gap == state else 0.0), False)
    return total


@kernel
def _forward(first: Ints, starts: Ints, shapes: Ints, weights: Weights, extension: float) -> Chart:
    chart = np.full((len(weights), 3), -np.inf)
    chart[0, PAIRED] = 0.0
    for i in range(len(first)):
        for item in range(starts[i], starts[i + 1]):
            j, before = first[i] + item - starts[i], 0.0
            for k in range(len(shapes)):
                state = min(k, PAIRED)
                if k <= PAIRED:
                    before = _ready(chart, item, state, extension)
                if weights[item, k] > -np.inf:
                    end = _item(first, starts, i + shapes[k, 0], j + shapes[k, 1])
                    if end >= 0:
                        chart[end, state] = _add(
                            chart[end, state], before + weights[item, k], False
                        )
    return chart


@kernel
def _backward(
    first: Ints, starts: Ints, shapes: Ints, weights: Weights, extension: float, is_max: bool
) -> Chart:
    chart = np.zeros((len(weights), 3))
    onward = np.empty(3)  # by the state that the next bead leaves
    for i in range(len(first) - 1, -1, -1):
        for item in range(min(starts[i + 1], len(weights) - 1) - 1, starts[i] - 1, -1):
            j = first[i] + item - starts[i]
            onward[:] = -np.inf
            for k in range(len(shapes)):
                if weights[item, k] > -np.inf:
                    end = _item(first, starts, i + shapes[k, 0], j + shapes[k, 1])
                    if end >= 0:
                        state = min(k, PAIRED)
                        found = weights[item, k] + chart[end, state]
                        onward[state] = _add(onward[state], found, is_max)
            for state in range(3):
                total = onward[PAIRED]
                for gap in (SOURCE_GAP, TARGET_GAP):
                    total = _add(total, onward[gap] + (extension if gap == state else 0.0), is_max)
                chart[item, state] = total
    return chart


@kernel
def _pull_posteriors(
    first: Ints,
    starts: Ints,
    shapes: Ints,
    weights: Weights,
    extension: float,
    forward: Chart,
    backward: Chart,
    beads: Weights,
) -> float:
    """Fill `beads`, and return the expected number of extensions."""
    log_z, extensions = backward[0, PAIRED], 0.0
    for i in range(len(first)):
        for item in range(starts[i], starts[i + 1]):
            j, before = first[i] + item - starts[i], 0.0
            for k in range(len(shapes)):
                state = min(k, PAIRED)
                if k <= PAIRED:
                    before = _ready(forward, item, state, extension)
                end = _item(first, starts, i + shapes[k, 0], j + shapes[k, 1])
                after = weights[item, k] + backward[end, state] - log_z if end >= 0 else -np.inf
                if before + after > -_NEGLIGIBLE:
                    beads[item, k] = np.exp(before + after)
                    if state != PAIRED:
                        extensions += np.exp(forward[item, state] + extension + after)
    return extensions


@kernel
def _walk(
    first: Ints, starts: Ints, shapes: Ints, weights: Weights, extension: float, backward: Chart
) -> Ints:
    path = np.zeros((len(first) + first[-1] + starts[-1] - starts[-2], 2), np.int64)
    i, j, item, steps, last = 0, 0, 0, 0, PAIRED
    while item < len(weights) - 1:
        best, chosen = -np.inf, -1
        for k in range(len(shapes)):
            end = _item(first, starts, i + shapes[k, 0], j + shapes[k, 1])
            if end >= 0:
                found = weights[item, k] + backward[end, min(k, PAIRED)]
                found += extension if k == last < PAIRED else 0.0
                if found > best:
                    best, chosen = found, k
        if chosen < 0:  # no path has any weight
            break
        i, j, last = i + shapes[chosen, 0], j + shapes[chosen, 1], min(chosen, PAIRED)
        item, steps = _item(first, starts, i, j), steps + 1
        path[steps, 0], path[steps, 1] = i, j
    return path[: steps + 1]
