"""The twin of torch's scaled dot-product attention, for sentences that lie end to end.

A vector's lanes are sixteen queries, so the softmax over their keys never adds across lanes.
"""

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import LANES, Lanes, Pointer, fma, load, maximum, offset, store

_GROUP = 4  # sums that share each load of a vector


@kernel
def attend(
    projected: NDArray[np.float32], starts: NDArray[np.int64], heads: int, out: NDArray[np.float32]
) -> None:
    """Attend within each sentence. A row of `projected` holds queries, keys and values."""
    size = out.shape[1]
    depth = size // heads
    scratch = np.zeros((depth + np.diff(starts).max() + _GROUP + 1) * LANES, np.float32)
    turned = simd.pointer(scratch)  # [depth, queries]
    weights = offset(turned, depth * LANES)  # [keys, queries], and then their totals
    for sentence in range(len(starts) - 1):
        first, count = starts[sentence], starts[sentence + 1] - starts[sentence]
        for head in range(heads):
            rows = offset(simd.pointer(projected), 3 * size * first + head * depth)
            for top in range(0, count, LANES):
                queries = min(LANES, count - top)
                for i in range(queries):
                    for d in range(depth):
                        turned[d * LANES + i] = rows[3 * size * (top + i) + d]
                _weigh_keys(turned, offset(rows, size), count, 3 * size, depth, weights)
                results = offset(simd.pointer(out), size * (first + top) + head * depth)
                _mix_values(weights, offset(rows, 2 * size), count, size, depth, queries, results)
    scratch[0] = 0  # alive until here


@inline
def _weigh_keys(
    turned: Pointer, keys: Pointer, count: int, width: int, depth: int, weights: Pointer
) -> None:
    best, last = simd.splat(keys, -1e30), (count - 1) * width
    for j in range(0, count, _GROUP):
        a, b, c, d = _weighted_rows(
            (
                offset(keys, j * width),
                offset(keys, min((j + 1) * width, last)),
                offset(keys, min((j + 2) * width, last)),
                offset(keys, min((j + 3) * width, last)),
            ),
            1,
            turned,
            LANES,
            depth,
        )
        best = maximum(maximum(best, maximum(a, b)), maximum(c, d))
        for k, logits in enumerate((a, b, c, d)):
            store(weights, (j + k) * LANES, logits)
    total, scale = simd.splat(keys, 0.0), 1 / np.sqrt(depth)
    for j in range(0, count * LANES, LANES):
        some = simd.exp(maximum((load(weights, j) - best) * scale, -60.0))
        store(weights, j, some)
        total = total + some
    store(weights, count * LANES, 1.0 / total)


@inline
def _mix_values(
    weights: Pointer,
    values: Pointer,
    count: int,
    size: int,
    depth: int,
    queries: int,
    results: Pointer,
) -> None:
    for i in range(0, queries, _GROUP):
        own = (
            offset(weights, i),
            offset(weights, i + 1),
            offset(weights, i + 2),
            offset(weights, i + 3),
        )
        for d in range(0, depth, LANES):
            for k, mixed in enumerate(
                _weighted_rows(own, LANES, offset(values, d), 3 * size, count)
            ):
                if i + k < queries:
                    store(results, size * (i + k) + d, mixed * weights[count * LANES + i + k])


@inline
def _weighted_rows(
    weights: tuple[Pointer, ...], step: int, rows: Pointer, width: int, count: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """One vector of the sum of `count` rows, under each of four series of weights."""
    a = b = c = d = simd.splat(rows, 0.0)
    for row in range(count):
        some, at = load(rows, row * width), row * step
        a, b = fma(some, weights[0][at], a), fma(some, weights[1][at], b)
        c, d = fma(some, weights[2][at], c), fma(some, weights[3][at], d)
    return a, b, c, d
