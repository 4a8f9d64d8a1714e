"""The HMMs' jump weights [direction, class, width], at the start and after a pass."""

import numpy as np
from numpy.typing import NDArray

from tensorgram.evidence.guide.constants import JUMP_UNIT, REACH, WIDTHS, GuideConstants

_STRENGTH = 20.0


def initial_jumps(constants: GuideConstants) -> NDArray[np.float32]:
    weights = np.exp(-0.5 * abs(np.arange(WIDTHS) - REACH - 1))
    weights[[0, -1]] *= 3
    return np.broadcast_to(weights, constants.jump_shape).astype(np.float32, order="C")


def estimate_jumps(counts: NDArray[np.float64]) -> NDArray[np.float32]:
    """Each class's distribution, smoothed towards that of all."""
    jumps = counts / JUMP_UNIT
    overall = jumps.sum(axis=1, keepdims=True) + 1
    jumps = jumps + _STRENGTH * overall / overall.sum(axis=2, keepdims=True)
    return (jumps / jumps.sum(axis=2, keepdims=True) + 1e-6).astype(np.float32)
