"""The twins of the functions of the same names in `links.py`."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.charts.grammars import Grammar
from tensorgram.charts.rules import Layout, Rules
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.corpus.grid import Grid
from tensorgram.evidence.guide.constants import UNIT
from tensorgram.linking.links import LinkingConstants, inversions, with_other_rules


def rule_weights(probabilities: Tensor, grammar: Grammar, constants: LinkingConstants) -> Rules:
    by_kind = inversions(grammar.inverting_pairs, constants)
    pair = np.empty((*probabilities.shape, len(by_kind)), np.float32)
    line = np.float32(constants.even), np.float32(constants.sharpness)
    _weigh_pairs(probabilities.contiguous().numpy(), *line, tuple(by_kind), pair)
    return with_other_rules(torch.from_numpy(pair), grammar, constants)


def parse_links(nodes: Tensor, layout: Layout, n: int, m: int) -> Tensor:
    linked = np.zeros((len(nodes), n, m), np.bool_)
    last = layout.takes_last_source, layout.takes_last_target
    _mark_pairs(nodes.numpy(), layout.pair_kinds, *last, linked)
    return torch.from_numpy(linked)


def attach(linked: Tensor, probabilities: Tensor, constants: LinkingConstants) -> Tensor:
    limits = constants.beside, constants.apart, constants.anywhere
    _attach(linked.numpy(), probabilities.contiguous().numpy(), *limits)
    return linked


def blend(links: Tensor, shares: Tensor, grid: Grid) -> Tensor:
    _blend(links.numpy(), grid.batch.lengths, shares.numpy())
    return shares


@kernel
def _weigh_pairs(
    probability_array: NDArray[np.float32],
    even: float,
    sharpness: float,
    by_kind: tuple[float, ...],
    pair_array: NDArray[np.float32],
) -> None:
    probabilities, pair = simd.pointer(probability_array), simd.pointer(pair_array)
    for cell in range(probability_array.size):
        link = (probabilities[cell] - even) * sharpness
        for kind in range(len(by_kind)):
            pair[cell * len(by_kind) + kind] = link + by_kind[kind]


@kernel
def _mark_pairs(
    nodes: NDArray[np.int32],
    kinds: int,
    last_source: int,
    last_target: int,
    linked: NDArray[np.bool_],
) -> None:
    for row in range(len(nodes)):
        for node in range(nodes.shape[1]):
            rule = nodes[row, node, 0]
            if 0 <= rule < kinds:
                i = nodes[row, node, 2] - 1 if last_source >> rule & 1 else nodes[row, node, 1]
                j = nodes[row, node, 4] - 1 if last_target >> rule & 1 else nodes[row, node, 3]
                linked[row, i, j] = True


@kernel
def _attach(
    linked: NDArray[np.bool_],
    probabilities: NDArray[np.float32],
    beside: float,
    apart: float,
    anywhere: float,
) -> None:
    _, n, m = linked.shape
    waiting, least = np.empty((n * m, 2), np.int64), min(beside, anywhere)
    for row in range(len(linked)):
        grid, count = linked[row], 0
        for i in range(n):
            for j in range(m):
                if probabilities[row, i, j] > least and not grid[i, j]:
                    grid[i, j] = probabilities[row, i, j] > anywhere
                    waiting[count, 0], waiting[count, 1] = i, j
                    count += not grid[i, j]
        before = count + 1
        while count < before:
            before, count = count, 0
            for place in range(before):
                i, j = waiting[place, 0], waiting[place, 1]
                if _touches(grid, i, j) or probabilities[row, i, j] > apart and _free(grid, i, j):
                    grid[i, j] = True
                else:
                    waiting[count, 0], waiting[count, 1] = i, j
                    count += 1


@inline
def _touches(grid: NDArray[np.bool_], i: int, j: int) -> bool:
    for near_i in range(max(i - 1, 0), min(i + 2, grid.shape[0])):
        for near_j in range(max(j - 1, 0), min(j + 2, grid.shape[1])):
            if grid[near_i, near_j]:
                return True
    return False


@inline
def _free(grid: NDArray[np.bool_], i: int, j: int) -> bool:
    links = 0
    for other in range(grid.shape[0]):
        links += grid[other, j]
    for other in range(grid.shape[1]):
        links += grid[i, other]
    return links == 0


@kernel
def _blend(
    links: NDArray[np.float32], lengths: NDArray[np.int64], shares: NDArray[np.uint8]
) -> None:
    first = 0
    target_alone = np.empty(links.shape[2], np.float32)
    for pair in range(len(lengths)):
        n, m = lengths[pair, 0], lengths[pair, 1]
        target_alone[:] = 1.0
        for i in range(n):
            for j in range(m):
                target_alone[j] -= links[pair, i, j]
        for i in range(n):
            source_alone = np.float32(1.0)
            for j in range(m):
                source_alone -= links[pair, i, j]
            for j in range(m):
                left = source_alone * target_alone[j] * shares[first + j]
                shares[first + j] = min(int(links[pair, i, j] * UNIT + left + 0.5), UNIT)
            first += m
