"""The exact line search of minimum error rate training (Och, 2003).

Along `weights + step * direction`, a translation's score is a line in `step`. Each sentence's best
translation changes only at the corners of the lines' upper envelope, so corpus BLEU is a step
function that one sweep over all corners evaluates everywhere.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.scoring.bleu import STATISTICS, bleu_of

Floats = NDArray[np.float64]
NARROWEST = 1e-9  # rounding decides who wins a narrower interval


@kernel
def best_step(
    scores: Floats,
    slopes: Floats,
    offsets: NDArray[np.int64],
    statistics: NDArray[np.int32],
    low: float,
    high: float,
) -> tuple[float, float]:
    """The step of highest BLEU from `low` <= 0 to `high` >= 0, and that BLEU.

    Sentence k owns the lines `offsets[k] : offsets[k + 1]`.
    """
    corners = np.empty(len(scores))
    changes = np.empty((len(scores), 2), np.int32)  # the best translation before and after
    lines = np.empty(np.diff(offsets).max(), np.int32)
    totals = np.zeros(STATISTICS, np.int64)
    count = 0
    for sentence in range(len(offsets) - 1):
        start, stop = offsets[sentence], offsets[sentence + 1]
        best, size = _contenders(scores, slopes, start, stop, low, high, lines)
        for statistic in range(STATISTICS):
            totals[statistic] += statistics[best, statistic]
        while size > 0:
            corner, following, size = _next_corner(scores, slopes, best, lines, size)
            if corner >= high:
                break
            corners[count], changes[count, 0], changes[count, 1] = corner, best, following
            best, count = following, count + 1
    return _sweep(corners, np.argsort(corners[:count]), changes, statistics, totals, low, high)


@inline
def _contenders(
    scores: Floats,
    slopes: Floats,
    start: int,
    stop: int,
    low: float,
    high: float,
    lines: NDArray[np.int32],
) -> tuple[int, int]:
    """The line that wins at `low`, and how many that may win later were put into `lines`.

    Between the winners at the two ends, a line must rise above their crossing, which few do.
    """
    first = last = start
    top_at_low = top_at_high = -np.inf
    for line in range(start, stop):
        at_low, at_high = scores[line] + low * slopes[line], scores[line] + high * slopes[line]
        if at_low > top_at_low:
            first, top_at_low = line, at_low
        if at_high > top_at_high:
            last, top_at_high = line, at_high
    if slopes[last] <= slopes[first]:
        return first, 0
    crossing = (scores[first] - scores[last]) / (slopes[last] - slopes[first])
    height, size = scores[first] + crossing * slopes[first], 0
    for line in range(start, stop):
        lines[size] = line
        size += (scores[line] + crossing * slopes[line] > height) | (line == last)
    return first, size


@inline
def _next_corner(
    scores: Floats, slopes: Floats, best: int, lines: NDArray[np.int32], size: int
) -> tuple[float, int, int]:
    """Where `best` is first overtaken, and by which line. Only the steeper lines are kept."""
    corner, following, kept = np.inf, best, 0
    for index in range(size):
        line = lines[index]
        if slopes[line] > slopes[best]:
            lines[kept] = line
            kept += 1
            crossing = (scores[best] - scores[line]) / (slopes[line] - slopes[best])
            if crossing < corner:
                corner, following = crossing, line
    return corner, following, kept


@inline
def _sweep(
    corners: Floats,
    order: NDArray[np.int64],
    changes: NDArray[np.int32],
    statistics: NDArray[np.int32],
    totals: NDArray[Any],
    low: float,
    high: float,
) -> tuple[float, float]:
    """Of equally good intervals take the nearest, and stay put if it holds step 0."""
    best, best_bleu = 0.0, -1.0
    left = low
    for index in range(len(order) + 1):
        right = corners[order[index]] if index < len(order) else high
        bleu = bleu_of(totals)
        if right - left > NARROWEST and bleu >= best_bleu:
            step = 0.0 if left < 0 < right else (left + right) / 2
            if bleu > best_bleu or abs(step) < abs(best):
                best, best_bleu = step, bleu
        if index < len(order):
            before, after = changes[order[index], 0], changes[order[index], 1]
            for statistic in range(STATISTICS):
                totals[statistic] += statistics[after, statistic] - statistics[before, statistic]
        left = right
    return best, best_bleu
