"""Sum what single tokens say into numbers for each cell of a band.

Any source of evidence gives an affinity between a token x and each token of the other side. Let
s(x, R) be its mean over a run of sentences R, and s(x) its mean over text at large. If x has a
counterpart in its own bead with probability `trust`, then R is likelier than chance to be x's
translation by the factor 1 - trust + trust * s(x, R) / s(x).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.beads.chart.band import Band, Ints
from tensorgram.compiling.jit import inline

Floats = NDArray[np.float32]
#: A token's affinities to one sentence: their sum, and that sum weighted towards either end.
WHOLE, HEAD, TAIL = 0, 1, 2
#: Links are summed in those three ways, and from the row's head to the column's tail, and back.
HEAD_TO_TAIL, TAIL_TO_HEAD = 3, 4
_END_TOKENS = 4.0  # the weight of a token falls by 1/e over so many tokens from the end
_BACKGROUND_TOKENS = 2000.0  # s(x) is the mean over the band and so many tokens of other text
_RIVALS = 2  # so many sentences either side compete for a token's link
_UNLINKED = 100.0  # and so does having no link, with the affinity of so many average tokens
_FACTORS_AT_ONCE = 32  # their product stays within a float64
END_WEIGHTS = np.exp(-np.arange(64) / _END_TOKENS).astype(np.float32)


class Planes(NamedTuple):
    """What the tokens of a cell's row say. In the transposed band, the rows are the target's."""

    runs: Floats  # [cells, r]: the log of their factors, for the r + 1 sentences from the cell's
    links: Floats  # [cells, 5]: their expected links to its sentence; [cells, 0] if not wanted

    @classmethod
    def empty(cls, band: Band, longest_run: int, with_links: bool) -> "Planes":
        cells = band.cell_starts[-1]
        shapes = (cells, longest_run), (cells, 5 * with_links)
        return cls(*(np.zeros(shape, np.float32) for shape in shapes))


class Evidence(NamedTuple):
    """One source of evidence on one band. All three are in the order of that band's cells."""

    source_runs: Floats  # the source sentence against runs of the target
    target_runs: Floats
    links: Floats  # the geometric mean of the two directions

    @classmethod
    def of(cls, band: Band, forward: Planes, reverse: Planes) -> "Evidence":
        order = band.in_transposed
        mirrored = [WHOLE, HEAD, TAIL, TAIL_TO_HEAD, HEAD_TO_TAIL][: forward.links.shape[1]]
        own, other = forward.links, reverse.links[order].take(mirrored, axis=1)
        links = np.sqrt(own * other)
        return cls(forward.runs, reverse.runs[order], links)


@inline
def end_weight(distance: int) -> float:
    return END_WEIGHTS[min(distance, len(END_WEIGHTS) - 1)]


@inline
def add_sentence(
    affinities: Floats,
    chance: Floats,
    trust: Floats,
    offsets: Ints,
    runs: Floats,
    links: Floats,
    scratch: NDArray[np.float64],
) -> None:
    """Fill one row of `Planes` from a sentence's affinities [tokens, 3, the row's cells].

    `chance` is each token's mean affinity to other text, and `offsets` are those of the tokens of
    the row's sentences. `scratch` has 2 * longest run + 1 rows, longer than the row of cells.
    """
    width, longest = runs.shape
    sums, products, shares = scratch[0], scratch[1 : longest + 1], scratch[longest + 1 :]
    for run in range(longest):
        for j in range(width - run):
            products[run, j], shares[run, j] = 1.0, 1 / max(offsets[j + run + 1] - offsets[j], 1)
    factors, tokens = 0, offsets[width] - offsets[0] + _BACKGROUND_TOKENS
    for x in range(len(trust)):
        if trust[x] > 0:
            total = sums[0] = 0.0
            for j in range(width):
                total += affinities[x, WHOLE, j]
                sums[j + 1] = total
            scale = trust[x] * tokens / (total + _BACKGROUND_TOKENS * chance[x])
            doubt = 1.0 - trust[x]
            for run in range(min(longest, width)):
                product, share, ends = products[run], shares[run], sums[run + 1 :]
                for j in range(width - run):
                    product[j] *= doubt + scale * (ends[j] - sums[j]) * share[j]
            factors += 1
            if links.shape[1] and total > 0:
                head, tail = end_weight(x), end_weight(len(trust) - 1 - x)
                _add_links(affinities[x], sums, _UNLINKED * doubt / scale, head, tail, links)
        if factors == _FACTORS_AT_ONCE or (factors and x == len(trust) - 1):
            factors = 0
            for run in range(longest):
                for j in range(width - run):
                    runs[j, run] += np.log(products[run, j])
                    products[run, j] = 1.0


@inline
def _add_links(
    affinities: Floats,
    sums: NDArray[np.float64],
    unlinked: float,
    head: float,
    tail: float,
    links: Floats,
) -> None:
    for j in range(len(links)):
        if affinities[WHOLE, j] > 0:
            rivals = sums[min(j + _RIVALS + 1, len(links))] - sums[max(j - _RIVALS, 0)]
            share = 1 / (rivals + unlinked)
            links[j, WHOLE] += affinities[WHOLE, j] * share
            links[j, HEAD] += affinities[HEAD, j] * share * head
            links[j, TAIL] += affinities[TAIL, j] * share * tail
            links[j, HEAD_TO_TAIL] += affinities[TAIL, j] * share * head
            links[j, TAIL_TO_HEAD] += affinities[HEAD, j] * share * tail
