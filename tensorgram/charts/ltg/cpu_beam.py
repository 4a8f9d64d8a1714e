"""The SBLTG's top-down beam on a CPU, one pair at a time, in float64.

Buckets count down from the whole pair, and the kept items of bucket k are `first[k + 1]` up to
`first[k]`. Forward weights are divided by each bucket's best, and `shrink[k]` is that factor.
Item x has two sets of four edges, at 4 x in the arrays named pair_ and alone_. An edge points at
a candidate, kept or not; a dropped candidate has backward weight zero, as has id 0.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.charts.cpu import buckets
from tensorgram.charts.cpu.balance import Balance, balance, balance_scratch, leave_unbalanced
from tensorgram.charts.cpu.buckets import Candidates, merge, pack, unpack
from tensorgram.charts.cpu.forest import (
    LISTED,
    NO_CHILD,
    Forest,
    Rooted,
    Shape,
    empty_forest,
    write_edge,
)
from tensorgram.charts.cpu.job import Job, RuleArrays, deal, row_of, write_node
from tensorgram.charts.ltg.cpu_edges import applies, place_of, write_stop
from tensorgram.charts.ltg.rules import KEY_STEPS, LAYOUT, STEPS, STOP
from tensorgram.compiling import simd
from tensorgram.compiling.jit import inline, kernel
from tensorgram.compiling.simd import LANES, Buffer, exp, load, store

KINDS = LAYOUT[:2]


class Beam(NamedTuple):
    first: Buffer[np.int64]  # by bucket
    shrink: Buffer[np.float64]
    key: Buffer[np.int64]  # by item
    forward: Buffer[np.float64]
    candidate: Buffer[np.int32]
    pair_weight: Buffer[np.float64]  # by edge
    pair_child: Buffer[np.int32]
    alone_weight: Buffer[np.float64]
    alone_child: Buffer[np.int32]
    backward: Buffer[np.float64]  # by candidate
    best_rule: Buffer[np.int8]
    source_alone: Buffer[np.float64]  # rescaled singleton weights
    target_alone: Buffer[np.float64]


def beam_bytes(n: int, m: int, beam: int) -> int:
    return 200 * beam * (n + m + 1) + 8 * n * m


def run(
    job: Job, beam: int, lookahead: bool, visit: Callable[[int, Rooted], None] | None = None
) -> None:
    """A visitor is shown the row and the kept forest of each pair that has a finite log Z."""

    def work(rows: NDArray[np.int64]) -> None:
        n, m = job.lengths[rows].max(axis=0).tolist()
        items = beam * (n + m + 1)
        real, small = np.float64, np.int32
        parts: list[tuple[int, type]] = [(n + m + 4, np.int64), (n + m + 4, real)]
        parts += [(items, np.int64), (items, real), (items, small)]
        parts += [(4 * items, real), (4 * items, small)] * 2
        parts += [(8 * items + 2, real), (8 * items + 2, np.int8), (2 * n, real), (2 * m, real)]
        state = Beam(*(simd.scratch(*part) for part in parts))
        found = buckets.candidate_scratch(8 * beam)
        scratch = state, found, balance_scratch(n, m)
        options = beam, lookahead, buckets.table_bits(8 * beam)
        if visit is None:
            _parse(job, rows, *options, *scratch)
            return
        forest, shape = (
            empty_forest(items, 8 * items),
            Shape(LISTED, n, m, *job.weights.pair.shape[1:3]),
        )
        for row in rows[:, None]:
            found.table.fill(-1)  # each call starts its ids afresh
            _parse(job, row, *options, *scratch)
            if math.isfinite(job.log_z[row[0]]):
                visit(row[0], Rooted(forest, shape, _list_edges(state, forest, shape)))

    deal(work, np.arange(len(job.lengths)))


@inline
def _weigh_edges(weights: RuleArrays, columns: int, at: Beam, scales: Balance, k: int) -> None:
    """Read only the weights that the kept items touch: the search stays linear in the length."""
    for item in range(at.first[k + 1], at.first[k]):
        s, t, u, v = unpack(at.key[item])
        for rule in range(4):
            i, j = t - 1 if STEPS[rule][1] else s, v - 1 if STEPS[rule][3] else u
            log_weight = -math.inf
            if s < t and u < v:
                log_weight = weights.pair[(i * columns + j) * 4 + rule] + scales.x[i] + scales.y[j]
            at.pair_weight[4 * item + rule] = log_weight
        at.alone_weight[4 * item] = at.source_alone[2 * s] if s < t else 0.0
        at.alone_weight[4 * item + 1] = at.source_alone[2 * t - 1] if s < t else 0.0
        at.alone_weight[4 * item + 2] = at.target_alone[2 * u] if u < v else 0.0
        at.alone_weight[4 * item + 3] = at.target_alone[2 * v - 1] if u < v else 0.0
    for edge in range(4 * at.first[k + 1], 4 * at.first[k], LANES):
        store(at.pair_weight, edge, exp(load(at.pair_weight, edge)))


@inline
def _propose(at: Beam, found: Candidates, bits: int, ids: int, base: int, k: int) -> int:
    """Merge the children of buckets k + 1 and k + 2, whose first candidate id will be `base`.

    An inapplicable rule proposes a malformed key of weight zero, which is never kept.
    """
    count = 0
    for item in range(at.first[k + 2], at.first[k + 1]):
        key, forward = at.key[item], at.forward[item]
        for rule in range(4):
            value = forward * at.alone_weight[4 * item + rule]
            place, count = merge(found, bits, ids, count, key + KEY_STEPS[4 + rule], value)
            at.alone_child[4 * item + rule] = base + place
    for item in range(at.first[k + 3], at.first[k + 2]):
        key, forward = at.key[item], at.forward[item] * at.shrink[k + 1]
        for rule in range(4):
            value = forward * at.pair_weight[4 * item + rule]
            place, count = merge(found, bits, ids, count, key + KEY_STEPS[rule], value)
            at.pair_child[4 * item + rule] = base + place
    return count


@inline
def _search(
    weights: RuleArrays,
    shape: tuple[int, int, int],
    beam: int,
    at: Beam,
    scales: Balance,
    found: Candidates,
    bits: int,
    ids: int,
) -> tuple[float, int]:
    """Fill the buckets. Returns the rescaled log Z, without the stop rule, and the ids used."""
    n, m, columns = shape
    top = n + m
    at.first[top + 2] = at.first[top + 1] = 0
    at.first[top] = 1
    at.key[0], at.forward[0], at.candidate[0] = pack(0, n, 0, m), 1.0, 1
    log_z, used = 0.0, 2
    for k in range(top - 1, -1, -1):
        _weigh_edges(weights, columns, at, scales, k + 1)
        count = _propose(at, found, bits, ids + used, used, k)
        largest = buckets.largest_value(found, count)
        largest = largest if largest != 0.0 else 1.0
        at.shrink[k] = 1.0 / largest
        log_z += math.log(largest)
        kept = buckets.keep_best(found, count, beam, at.shrink[k])
        for rank in range(kept):
            item, place = at.first[k + 1] + rank, found.chosen[rank]
            at.key[item], at.candidate[item] = found.keys[place], used + place
            at.forward[item] = found.values[place] * at.shrink[k]
        at.first[k] = at.first[k + 1] + kept
        used += count
    return log_z + math.log(_stopping_weight(at)), used


@inline
def _stopping_weight(at: Beam) -> float:
    total = 0.0
    for item in range(at.first[1], at.first[0]):
        total += at.forward[item]
    return total


@inline
def _start_backward(at: Beam, used: int, value: float) -> None:
    for candidate in range(0, used, LANES):
        store(at.backward, candidate, 0.0)
    for item in range(at.first[1], at.first[0]):
        at.backward[at.candidate[item]] = value
    for edge in range(4 * at.first[2], 4 * at.first[1]):
        at.pair_child[edge] = 0  # one token is left, so no word pair


@inline
def _count_rules(counts: RuleArrays, columns: int, at: Beam, top: int, used: int) -> None:
    """The backward pass, scaled so that forward * edge * backward is the edge's posterior."""
    _start_backward(at, used, 1.0 / _stopping_weight(at))
    for k in range(1, top + 1):
        alone_scale = at.shrink[k - 1]
        pair_scale = alone_scale * at.shrink[max(k - 2, 0)]
        for item in range(at.first[k + 1], at.first[k]):
            s, t, u, v = unpack(at.key[item])
            forward, total = at.forward[item], 0.0
            if s < t and u < v:
                for rule in range(4):
                    edge = 4 * item + rule
                    term = at.pair_weight[edge] * pair_scale * at.backward[at.pair_child[edge]]
                    i, j = t - 1 if STEPS[rule][1] else s, v - 1 if STEPS[rule][3] else u
                    counts.pair[(i * columns + j) * 4 + rule] += forward * term
                    total += term
            for rule in range(4):
                edge = 4 * item + rule
                term = at.alone_weight[edge] * alone_scale * at.backward[at.alone_child[edge]]
                if rule < 2 and s < t:
                    counts.source[2 * t - 1 if rule else 2 * s] += forward * term
                if rule >= 2 and u < v:
                    counts.target[2 * v - 1 if rule == 3 else 2 * u] += forward * term
                total += term
            at.backward[at.candidate[item]] = total
    counts.structure[0] = 1.0


@inline
def _trace_best(nodes: NDArray[np.int32], at: Beam, top: int, used: int) -> None:
    """The backward pass under max, with scales of its own, then the walk from the root."""
    _start_backward(at, used, 1.0)
    alone_scale = pair_scale = 1.0
    for k in range(1, top + 1):
        largest = 0.0
        for item in range(at.first[k + 1], at.first[k]):
            best, best_rule = 0.0, 0
            for rule in range(8):
                edge = 4 * item + rule % 4
                if rule < 4:
                    term = at.pair_weight[edge] * pair_scale * at.backward[at.pair_child[edge]]
                else:
                    term = at.alone_weight[edge] * alone_scale * at.backward[at.alone_child[edge]]
                best_rule = rule if term > best else best_rule
                best = term if term > best else best
            at.backward[at.candidate[item]], at.best_rule[item] = best, best_rule
            largest = best if best > largest else largest
        shrink = 1.0 / largest if largest > 0.0 else 1.0
        alone_scale, pair_scale = shrink, alone_scale * shrink
    key, k, place = at.key[0], top, 0
    while k > 0:
        item = at.first[k + 1]
        while at.key[item] != key and item + 1 < at.first[k]:
            item += 1
        rule = at.best_rule[item]
        write_node(nodes, place, rule, unpack(key))
        key, k, place = key + KEY_STEPS[rule], k - (2 if rule < 4 else 1), place + 1
    write_node(nodes, place, STOP, unpack(key))


@kernel
def _parse(
    job: Job,
    rows: NDArray[np.int64],
    beam: int,
    lookahead: bool,
    bits: int,
    beam_arrays: Beam,
    candidate_arrays: Candidates,
    balance_arrays: Balance,
) -> None:
    at, found = simd.pointer(beam_arrays), simd.pointer(candidate_arrays)
    scales = simd.pointer(balance_arrays)
    columns = job.weights.pair.shape[2]
    ids = 0
    for row in rows:
        n, m = job.lengths[row, 0], job.lengths[row, 1]
        weights = row_of(job.weights, row)
        if lookahead:
            log_scale = balance(weights, n, m, columns, KINDS, 0.0, scales)
        else:
            log_scale = leave_unbalanced(n, m, scales)
        for rule in range(2 * n):
            at.source_alone[rule] = math.exp(weights.source[rule] + scales.x[rule >> 1])
        for rule in range(2 * m):
            at.target_alone[rule] = math.exp(weights.target[rule] + scales.y[rule >> 1])
        log_z, used = _search(weights, (n, m, columns), beam, at, scales, found, bits, ids)
        ids = buckets.restart_ids(found, 1 << bits, ids + used)
        job.log_z[row] = log_z - log_scale + weights.structure[0]
        if not math.isfinite(job.log_z[row]):
            job.log_z[row] = math.nan
            continue
        if job.wants_counts:
            _count_rules(row_of(job.counts, row), columns, at, n + m, used)
        if job.wants_best:
            _trace_best(job.nodes[row], at, n + m, used)


@kernel
def _list_edges(beam_arrays: Beam, forest_arrays: Forest, shape: Shape) -> int:
    """Write what the last search kept as a forest, shortest items first. Returns the root."""
    at, forest = simd.pointer(beam_arrays), simd.pointer(forest_arrays)
    count, edge = at.first[0], 0
    number_of = np.full(8 * count + 2, NO_CHILD)  # by candidate
    for number in range(1, count + 1):
        item = count - number
        number_of[at.candidate[item]] = number
        forest.key[number], forest.first[number] = at.key[item], edge
        bispan = unpack(at.key[item])
        edge = write_stop(forest, shape, edge, bispan)
        for rule in range(STOP):
            if applies(rule, bispan):
                children = at.pair_child if rule < 4 else at.alone_child
                child = number_of[children[4 * item + rule % 4]]
                if child != NO_CHILD:
                    place = place_of(shape, rule, bispan)
                    edge = write_edge(forest, edge, rule, place, child, NO_CHILD)
    forest.first[count + 1] = edge
    return count
