"""Items that the path probably passes, found without a chart. They steer it past a long gap."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tensorgram.beads.chart.band import Ints
from tensorgram.beads.evidence.matches import Matches
from tensorgram.compiling.jit import kernel

_CANDIDATES_A_SENTENCE, _LEAST_CANDIDATES = 10, 100_000
_LEAST_SHARE = 0.3  # of a word's tokens, that are linked to the one partner
_NEAR = 12  # sentences: an anchor needs another one so near, and about on its diagonal


def anchors(
    matches: Sequence[Matches], borders: Ints, among: tuple[NDArray, NDArray] | None = None
) -> Ints:
    """The heaviest rising chain [anchors, 2] of cells that share a rare word, within documents.

    `among` says which sentences of each side may be in it.
    """
    budget = max(_LEAST_CANDIDATES, _CANDIDATES_A_SENTENCE * borders[-1].sum()) // len(matches)
    found = [_candidates(each, budget) for each in matches]
    i, j, weights = (np.concatenate(parts) for parts in zip(*found, strict=True))
    documents = (np.searchsorted(borders[:, k], at, "right") for k, at in enumerate((i, j)))
    inside = np.equal(*documents)
    if among:
        inside &= among[0][i] & among[1][j]
    columns = borders[-1, 1]
    # Within a row the columns fall, so that a chain takes only one cell of it.
    cells, places = np.unique((i * columns + columns - 1 - j)[inside], return_inverse=True)
    i, j = cells // columns, columns - 1 - cells % columns
    chain = _heaviest_chain(j, np.bincount(places, weights[inside]).astype(float), columns)
    points = np.stack([i[chain], j[chain]], 1)
    steps = np.diff(points, axis=0)
    is_near = (steps.max(1) <= _NEAR) & (steps.max(1) <= 2 * steps.min(1) + 2)
    return points[1:][is_near]


def _candidates(matches: Matches, budget: int) -> tuple[Ints, Ints, NDArray[np.float64]]:
    """Every cell that holds a matching pair of words, for the rarest pairs, with its weight."""
    (source, target), table = matches.classes, matches.tables[0]
    x, y = np.arange(len(table.seen)).repeat(np.diff(table.starts)), table.partners
    is_sure = (table.links > 1) & (table.links >= _LEAST_SHARE * table.seen[x])
    x, y = x[is_sure], y[is_sure]
    sizes = source.frequencies[x] * target.frequencies[y]
    order = np.argsort(sizes, kind="stable")
    order = order[np.cumsum(sizes[order]) <= budget]
    pairs = order.repeat(sizes[order])
    within = np.arange(len(pairs)) - (np.cumsum(sizes[order]) - sizes[order]).repeat(sizes[order])
    in_source, in_target = np.divmod(within, target.frequencies[y[pairs]])
    i = source.postings.sentences[source.postings.starts[x[pairs]] + in_source]
    j = target.postings.sentences[target.postings.starts[y[pairs]] + in_target]
    return i.astype(np.int64), j.astype(np.int64), sizes[pairs] ** -0.25


@kernel
def _heaviest_chain(columns: Ints, weights: NDArray[np.float64], width: int) -> Ints:
    """The places of the heaviest subsequence of strictly rising columns, by a Fenwick tree."""
    none = len(columns)
    totals, previous = np.zeros(none + 1), np.full(none + 1, none)
    tree, last = np.full(width + 1, none), none
    for place in range(none):
        node = columns[place]
        while node > 0:
            if totals[tree[node]] > totals[previous[place]]:
                previous[place] = tree[node]
            node -= node & -node
        totals[place] = totals[previous[place]] + weights[place]
        node = columns[place] + 1
        while node <= width:
            if totals[place] > totals[tree[node]]:
                tree[node] = place
            node += node & -node
        if totals[place] > totals[last]:
            last = place
    chain, start = np.empty(none, np.int64), none
    while last != none:
        start -= 1
        chain[start], last = last, previous[last]
    return chain[start:]
