"""Which source words are translated, and what the rest is expected to score.

Coverage is `gap`, the first untranslated word, and `window`, with bit k set if word `gap + k` is
translated. Nothing is translated more than the distortion limit past the gap, so one integer
serves a sentence of any length.
"""

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline
from tensorgram.translation.numbering import ABSENT, Ids
from tensorgram.translation.tables.extraction import MONOTONE, OTHER, SWAP

Futures = NDArray[np.float64]  # [words + 1, words + 1]: the best estimate for start..stop


@inline
def fill_futures(futures: Futures, spans: Ids, phrase_futures: NDArray[np.float64]) -> None:
    n, longest = spans.shape
    for stop in range(n + 1):
        futures[stop, stop] = 0
        for start in range(stop - 1, -1, -1):
            best = -np.inf
            for length in range(1, min(longest, stop - start) + 1):
                phrase = spans[start, length - 1]
                if phrase != ABSENT:
                    best = max(best, phrase_futures[phrase] + futures[start + length, stop])
            futures[start, stop] = best


@inline
def cover(gap: int, window: int, start: int, stop: int) -> tuple[int, int]:
    window |= ((1 << (stop - start)) - 1) << (start - gap)
    while window & 1:
        gap, window = gap + 1, window >> 1
    return gap, window


@inline
def future_of(futures: Futures, gap: int, window: int, stop: int, jump_weight: float) -> float:
    """The estimate for the untranslated words, after a phrase that ended before `stop`.

    It includes the jumps of finishing from left to right (Moore and Quirk, 2007), so that a
    hypothesis does not gain by putting them off.
    """
    n = len(futures) - 1
    total, jumps = 0.0, 0
    start = gap
    while start < n:
        jumps += abs(start - stop)
        stop = start if window else n
        while window and not window & 1:
            stop, window = stop + 1, window >> 1
        total += futures[start, stop]
        start = stop
        while window & 1:
            start, window = start + 1, window >> 1
    return total - jump_weight * jumps


@inline
def orientation(previous_start: int, previous_stop: int, start: int, stop: int) -> int:
    if start == previous_stop:
        return MONOTONE
    return SWAP if stop == previous_start else OTHER
