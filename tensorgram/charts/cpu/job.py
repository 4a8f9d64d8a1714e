"""The arrays that a kernel reads and writes, and the threads that share them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import in_threads, inline, thread_count
from tensorgram.compiling.simd import Buffer, offset, pointer


class RuleArrays(NamedTuple):
    """`Rules` as the kernels take them, in float32 or float64."""

    pair: Buffer[np.floating]
    source: Buffer[np.floating]
    target: Buffer[np.floating]
    structure: Buffer[np.floating]


class Job(NamedTuple):
    """A batch. A kernel writes log Z = NaN for a pair outside its float range."""

    weights: RuleArrays  # contiguous log weights
    lengths: NDArray[np.int64]  # [batch, 2]
    log_z: NDArray[np.float64]  # [batch]
    counts: RuleArrays  # zeros in the shapes of the weights, if wanted
    nodes: NDArray[np.int32]  # [batch, node limit, 5] of NO_RULE, if wanted
    wants_counts: bool
    wants_best: bool


def deal(work: Callable[[NDArray[np.int64]], Any], rows: NDArray[np.int64], hand: int = 1) -> None:
    """Deal rows to the threads in turn, `hand` at a time, so that sorted rows share out evenly."""
    owner = np.arange(len(rows)) // hand % thread_count()
    in_threads(work, (rows[owner == thread] for thread in range(owner.max(initial=-1) + 1)))


@inline
def row_of(rules: RuleArrays, row: int) -> RuleArrays:
    """Pointers to one pair's rules."""
    _, n, m, pair_kinds = rules.pair.shape
    singleton_kinds = rules.source.shape[2]
    return RuleArrays(
        offset(pointer(rules.pair), row * n * m * pair_kinds),
        offset(pointer(rules.source), row * n * singleton_kinds),
        offset(pointer(rules.target), row * m * singleton_kinds),
        offset(pointer(rules.structure), row * rules.structure.shape[1]),
    )


@inline
def write_node(nodes: NDArray[np.int32], place: int, rule: int, bispan: tuple[int, ...]) -> None:
    nodes[place, 0] = rule
    for edge in range(4):
        nodes[place, edge + 1] = bispan[edge]
