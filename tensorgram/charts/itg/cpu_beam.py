"""The pruned SBITG chart on a CPU: counts and the best parse over what `cpu_search.py` kept."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.cpu import buckets
from tensorgram.charts.cpu.balance import Balance, balance, balance_scratch, leave_unbalanced
from tensorgram.charts.cpu.buckets import Candidates, unpack
from tensorgram.charts.cpu.forest import LISTED, Forest, Rooted, Shape, empty_forest, write_edge
from tensorgram.charts.cpu.job import Job, RuleArrays, deal, row_of, write_node
from tensorgram.charts.itg.cpu_edges import straight_place, write_leaf
from tensorgram.charts.itg.cpu_search import (
    NONE,
    Edges,
    Items,
    provisional_scale,
    search,
    set_factors,
    terminal,
)
from tensorgram.charts.itg.rules import BRACKETINGS, LAYOUT, PAIR, SOURCE, STRAIGHT, TARGET
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel

KINDS = LAYOUT[:2]


def beam_bytes(n: int, m: int, beam: int) -> int:
    """An estimate: the number of edges depends on the weights."""
    return 150 * _first_capacity(n, m, beam) + 60 * _item_count(n, m, beam)


def _item_count(n: int, m: int, beam: int) -> int:
    return 3 * (n + 1) * (m + 1) + beam * (n + m)


def _first_capacity(n: int, m: int, beam: int) -> int:
    return 20 * (n + 1) * (m + 1) + 32 * beam * (n + m + 1)


def run(
    job: Job, beam: int, lookahead: bool, visit: Callable[[int, Rooted], None] | None = None
) -> None:
    """A visitor is shown the row and the kept forest of each pair that has a finite log Z."""

    def work(rows: NDArray[np.int64]) -> None:
        n, m = job.lengths[rows].max(axis=0).tolist()
        count, lengths, real, small = _item_count(n, m, beam), n + m + 3, np.float64, np.int32
        parts = [(count, np.int64), (count, real), (count, real), (count, real), (count, small)]
        parts += [(lengths, np.int64), (lengths, np.int64), (lengths, real)]
        parts += [(2, real), (2 * lengths, real), (4 * (n + 1) * (m + 1), small)]
        parts += [(4 * count, small), (lengths, small), (lengths, small)]
        items = Items(*(simd.scratch(*part) for part in parts))
        capacity = _first_capacity(n, m, beam)
        while len(rows):  # the kernel stops at a pair whose edges do not fit
            dtypes = (small, small, small, np.int16)
            edges = [Edges(*(simd.scratch(capacity, d) for d in dtypes)) for _ in range(2)]
            found = buckets.candidate_scratch(capacity // 2)
            scratch = items, *edges, found, balance_scratch(n, m)
            if visit is None:
                rows = rows[_parse(job, rows, beam, lookahead, capacity, *scratch) :]
            else:
                while len(rows) and _parse(job, rows[:1], beam, lookahead, capacity, *scratch):
                    if math.isfinite(job.log_z[rows[0]]):
                        visit(rows[0], _kept_forest(job, rows[0], items, edges[0]))
                    found.table.fill(-1)  # each call starts its ids afresh
                    rows = rows[1:]
            capacity *= 2

    deal(work, np.arange(len(job.lengths)))


def _kept_forest(job: Job, row: int, items: Items, edges: Edges) -> Rooted:
    n, m = job.lengths[row].tolist()
    count, shape = items.first[n + m + 1], Shape(LISTED, n, m, *job.weights.pair.shape[1:3])
    forest = empty_forest(count, count + items.first_edge[n + m + 1])
    return Rooted(forest, shape, _list_edges(items, edges, forest, shape))


@inline
def _load(
    weights: RuleArrays,
    n: int,
    m: int,
    columns: int,
    lookahead: bool,
    items: Items,
    scales: Balance,
) -> float:
    """Set the rule weights, and return what to add to the log of a rescaled Z."""
    straight, inverted = np.float64(weights.structure[0]), np.float64(weights.structure[1])
    fold = np.logaddexp(straight, inverted) + math.log(BRACKETINGS)
    fold = fold if fold > -math.inf else 0.0
    items.binary[0], items.binary[1] = math.exp(straight - fold), math.exp(inverted - fold)
    if lookahead:
        log_scale = balance(weights, n, m, columns, KINDS, fold, scales)
    else:
        log_scale = leave_unbalanced(n, m, scales)
    for i in range(n + 1):
        alone = math.exp(weights.source[i] + fold + scales.x[i]) if i < n else 0.0
        for j in range(m + 1):
            log_weight = -math.inf
            if i < n and j < m:
                log_weight = weights.pair[i * columns + j] + fold + scales.x[i] + scales.y[j]
            items.leaf[terminal(PAIR, i, j, n, m)] = math.exp(log_weight)
            items.leaf[terminal(SOURCE, i, j, n, m)] = alone
    for j in range(m + 1):
        alone = math.exp(weights.target[j] + fold + scales.y[j]) if j < m else 0.0
        for i in range(n + 1):
            items.leaf[terminal(TARGET, i, j, n, m)] = alone
    return -log_scale - fold


@inline
def _root(items: Items, n: int, m: int) -> int:
    if n + m > 0 and max(n, m) == 1:
        return terminal(PAIR if n == m else SOURCE if n else TARGET, 0, 0, n, m)
    return items.first[n + m] if n + m > 0 and items.first[n + m + 1] > items.first[n + m] else NONE


@inline
def _count_rules(
    counts: RuleArrays, columns: int, items: Items, edges: Edges, n: int, m: int
) -> None:
    for item in range(items.first[n + m + 1]):
        items.outside[item] = 0.0
    root = _root(items, n, m)
    items.outside[root] = 1.0 / items.inside[root]
    straight = inverted = 0.0
    for length in range(n + m, 1, -1):
        set_factors(items, length, items.log_scale[length])
        for edge in range(items.first_edge[length], items.first_edge[length + 1]):
            left, right, kind = edges.left[edge], edges.right[edge], edges.kind[edge]
            above = items.outside[edges.parent[edge]] * items.factor[kind]
            to_left = above * items.inside[right]
            items.outside[left] += to_left
            items.outside[right] += above * items.inside[left]
            posterior = to_left * items.inside[left]
            straight += 0.0 if kind & 1 else posterior
            inverted += posterior if kind & 1 else 0.0
    counts.structure[0], counts.structure[1] = straight, inverted
    for i in range(n + 1):
        for j in range(m + 1):
            if i < n and j < m:
                counts.pair[i * columns + j] = _posterior(items, terminal(PAIR, i, j, n, m))
            if i < n:
                counts.source[i] += _posterior(items, terminal(SOURCE, i, j, n, m))
            if j < m:
                counts.target[j] += _posterior(items, terminal(TARGET, i, j, n, m))


@inline
def _posterior(items: Items, item: int) -> float:
    return items.outside[item] * items.leaf[item]


@inline
def _find_best_edges(items: Items, edges: Edges, n: int, m: int) -> None:
    """The inside pass again under max, which overwrites the inside weights and their scales."""
    for item in range(items.first[n + m + 1]):
        items.inside[item] = items.leaf[item] if item < items.first[2] else 0.0
        items.best_edge[item] = NONE
    for length in range(2, n + m + 1):
        top = -math.inf
        for edge in range(items.first_edge[length], items.first_edge[length + 1]):
            split = edges.kind[edge] >> 1
            top = max(top, items.log_scale[split] + items.log_scale[length - split])
        provisional, largest = provisional_scale(items, length, top), 0.0
        set_factors(items, length, provisional)
        for edge in range(items.first_edge[length], items.first_edge[length + 1]):
            parent, left, right = edges.parent[edge], edges.left[edge], edges.right[edge]
            value = items.inside[left] * items.inside[right] * items.factor[edges.kind[edge]]
            better = value > items.inside[parent]
            items.best_edge[parent] = edge if better else items.best_edge[parent]
            items.inside[parent] = value if better else items.inside[parent]
            largest = value if value > largest else largest
        if length > 2:
            items.log_scale[length] = provisional + math.log(largest)
            for item in range(items.first[length], items.first[length + 1]):
                items.inside[item] /= largest


@inline
def _trace_best(nodes: NDArray[np.int32], items: Items, edges: Edges, n: int, m: int) -> None:
    """Expand the nodes breadth first. A node still in the queue holds its item as its rule."""
    nodes[0, 0] = _root(items, n, m)
    place, count = 0, 1
    while place < count:
        item = nodes[place, 0]
        edge = items.best_edge[item]
        rule = item // ((n + 1) * (m + 1))
        if edge != NONE:
            rule = STRAIGHT + (edges.kind[edge] & 1)
            nodes[count, 0], nodes[count + 1, 0] = edges.left[edge], edges.right[edge]
            count += 2
        write_node(nodes, place, rule, unpack(items.key[item]))
        place += 1


@kernel
def _parse(
    job: Job,
    rows: NDArray[np.int64],
    beam: int,
    lookahead: bool,
    capacity: int,
    item_arrays: Items,
    edge_arrays: Edges,
    pending_arrays: Edges,
    candidate_arrays: Candidates,
    balance_arrays: Balance,
) -> int:
    """Returns how many of the rows it finished."""
    items, edges = simd.pointer(item_arrays), simd.pointer(edge_arrays)
    pending, found = simd.pointer(pending_arrays), simd.pointer(candidate_arrays)
    columns, ids = job.weights.pair.shape[2], 0
    for done, row in enumerate(rows):
        n, m = job.lengths[row, 0], job.lengths[row, 1]
        weights, scales = row_of(job.weights, row), simd.pointer(balance_arrays)
        log_z = _load(weights, n, m, columns, lookahead, items, scales)
        fitted, ids = search(items, edges, pending, found, n, m, beam, capacity, ids)
        if not fitted:
            return done
        ids = buckets.restart_ids(found, len(candidate_arrays.table), ids)
        root = _root(items, n, m)
        log_z += math.nan if root == NONE else math.log(items.inside[root]) + items.log_scale[n + m]
        job.log_z[row] = log_z if math.isfinite(log_z) else math.nan
        if job.wants_counts and math.isfinite(log_z):
            _count_rules(row_of(job.counts, row), columns, items, edges, n, m)
        if job.wants_best and math.isfinite(log_z):
            _find_best_edges(items, edges, n, m)
            _trace_best(job.nodes[row], items, edges, n, m)
    return len(rows)


@inline
def _number(item: int, grid: int) -> int:
    """An item's number in a forest, where the word pairs must follow their singletons."""
    if item < grid:
        return item + 2 * grid + 1
    return item - grid + 1 if item < 3 * grid else item + 1


@kernel
def _list_edges(item_arrays: Items, edge_arrays: Edges, forest_arrays: Forest, shape: Shape) -> int:
    """Write what the last search kept as a forest, with the edges sorted by parent.

    Returns the root.
    """
    items, edges = simd.pointer(item_arrays), simd.pointer(edge_arrays)
    forest, n, m = simd.pointer(forest_arrays), shape.n, shape.m
    grid, count, binary = (n + 1) * (m + 1), items.first[n + m + 1], items.first_edge[n + m + 1]
    # `first[number + 1]` counts an item's binary edges, and then marks where the next one goes.
    for item in range(count):
        forest.key[_number(item, grid)], forest.first[item + 2] = items.key[item], 0
    for edge in range(binary):
        forest.first[_number(edges.parent[edge], grid) + 1] += 1
    end = forest.first[1] = 0
    for number in range(1, count + 1):
        bispan = unpack(forest.key[number])
        if bispan[1] <= n and bispan[3] <= m:
            end = write_leaf(forest, shape, end, bispan)
        forest.first[number + 1], end = end, end + forest.first[number + 1]
    place = straight_place(shape, (0, n, 0, m))
    for edge in range(binary):
        mark, inverts = _number(edges.parent[edge], grid) + 1, edges.kind[edge] & 1
        left, right = _number(edges.left[edge], grid), _number(edges.right[edge], grid)
        rule = STRAIGHT + inverts
        forest.first[mark] = write_edge(
            forest, forest.first[mark], rule, place + inverts, left, right
        )
    return _number(_root(items, n, m), grid)
