"""The beads that a band allows, and the named features of which their log weights are made.

A bead is a row (s, u, t, v): it joins the source sentences s..t-1 to the target sentences u..v-1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorgram.beads.chart.band import Band, Ints
from tensorgram.beads.evidence.habits import Habits, Reals, length_mismatch
from tensorgram.beads.evidence.planes import (
    HEAD,
    HEAD_TO_TAIL,
    TAIL,
    TAIL_TO_HEAD,
    WHOLE,
    Evidence,
    Floats,
)
from tensorgram.beads.evidence.side import Side
from tensorgram.compiling.jit import kernel

Features = dict[str, NDArray]
_ITEMS_AT_ONCE = 4096
#: Two sentences may differ by any length. In a larger bead, the longer side is at most so many
#: times the shorter, and this much of a usual sentence more.
_MOST_RATIO, _SLACK = 2.0, 0.3
_OF_EVIDENCE = ("ratio", "sentences", "links", "weakest", "head", "tail", "spill")


@dataclass(frozen=True)
class Lattice:
    """A band with its evidence. A rough one has fewer features, and so can be much wider."""

    sides: tuple[Side, Side]
    band: Band
    shapes: Ints
    evidence: dict[str, Evidence]
    products: Floats | None  # of each cell's two sentence vectors
    is_rough: bool

    def stretches(self) -> Iterator[tuple[int, int]]:
        """Ranges of items whose features fit in a cache."""
        count = self.band.item_starts[-1]
        return ((k, min(k + _ITEMS_AT_ONCE, count)) for k in range(0, count, _ITEMS_AT_ONCE))

    def features(self, habits: Habits, start: int, stop: int) -> list[tuple[Ints, Features]]:
        """Of the gaps and of the pairs that start at these items, with their flat places among
        the chart's weights."""
        band = self.band
        layout = band.first, band.stop, band.item_first, band.item_starts
        found = _beads(*layout, self.shapes, *habits.lengths, start, stop)
        is_gap = (found[0] == found[2]) | (found[1] == found[3])
        gaps, pairs = found[:, is_gap], np.ascontiguousarray(found[:, ~is_gap])
        return [
            (gaps[4], _of_gaps(habits, gaps[:4])),
            (pairs[4], self._of_pairs(habits, pairs[:4])),
        ]

    def _of_pairs(self, habits: Habits, beads: Ints) -> Features:
        s, u, t, v = beads
        a, b = t - s, v - u
        lengths = (
            habits.lengths[0][t] - habits.lengths[0][s],
            habits.lengths[1][v] - habits.lengths[1][u],
        )
        source, target = (each.astype(np.float32) for each in lengths)
        mismatch, variance = length_mismatch(source, target)
        variance, size = variance * float(habits.spread) ** 2, source + target
        found = {
            "pair": np.ones_like(size),
            "shape": habits.shapes[self.sides[0].documents[s], a, b],
            "merged": a + b - 2,
            "crossed": np.minimum(a, b) - 1,
            "mismatch": np.log1p(mismatch**2 / (6 * variance)),
            "variance": np.log(variance),
            "size": size,
            "root_size": np.sqrt(size),
        }
        if self.products is not None:
            products = _block_sums(self.band.first, self.band.cell_starts, self.products, beads)
            found["cosine"] = products / (10 * np.sqrt(a * b) ** 0.5 * np.sqrt(size + 0.1))
        for name, evidence in self.evidence.items():
            sums = _evidence_sums(self.band.first, self.band.cell_starts, *evidence, beads)
            found |= {f"{name}.{part}": row for part, row in zip(_OF_EVIDENCE, sums, strict=False)}
        if not self.is_rough:
            found |= self._of_layout(habits, beads)
            found["large"] = size * np.log(size + 0.1)
        return found

    def _of_layout(self, habits: Habits, beads: Ints) -> Features:
        """How the sentences end, and what the paragraphs and headings say."""
        (source, target), (s, u, t, v) = self.sides, beads
        last = source.ends_paragraph[t - 1], target.ends_paragraph[v - 1]
        inner = [
            _inner_sums(side.ends_paragraph, odds, start, stop)
            for side, odds, start, stop in zip(
                self.sides, habits.inner, (s, u), (t, v), strict=True
            )
        ]
        endings, words, breaks = inner[0] + inner[1]
        has_paragraphs = (
            source.has_paragraphs[source.documents[s]] & target.has_paragraphs[target.documents[u]]
        )
        return {
            "inner_endings": endings,
            "inner_words": words,
            "last_endings": habits.endings[source.endings[t - 1], target.endings[v - 1]],
            "inner_breaks": breaks * has_paragraphs,
            "both_break": last[0] & last[1] & has_paragraphs,
            "one_breaks": (last[0] != last[1]) & has_paragraphs,
            "both_headings": source.is_heading[s] & target.is_heading[u],
        }


def _of_gaps(habits: Habits, beads: Ints) -> Features:
    s, u, t, v = beads
    size = habits.lengths[0][t] - habits.lengths[0][s] + habits.lengths[1][v] - habits.lengths[1][u]
    return {"gap": np.ones_like(size), "gap_size": size, "gap_log_size": np.log(size + 0.05)}


@kernel
def _beads(
    first: Ints,
    stop: Ints,
    item_first: Ints,
    item_starts: Ints,
    shapes: Ints,
    source_lengths: Reals,
    target_lengths: Reals,
    start_item: int,
    stop_item: int,
) -> Ints:
    """The beads as columns (s, u, t, v, flat place among the weights)."""
    found, count = np.empty((5, (stop_item - start_item) * len(shapes)), np.int64), 0
    s = np.searchsorted(item_starts, start_item, "right") - 1
    for item in range(start_item, stop_item):
        s += item == item_starts[s + 1]
        u = item_first[s] + item - item_starts[s]
        for k in range(len(shapes)):
            t, v = s + shapes[k, 0], u + shapes[k, 1]
            if t > len(first) or v > stop[-1]:
                continue
            if t > s and v > u:
                if u < first[t - 1] or v > stop[s]:
                    continue
                x, y = source_lengths[t] - source_lengths[s], target_lengths[v] - target_lengths[u]
                if t - s + v - u > 2 and max(x, y) > _MOST_RATIO * min(x, y) + _SLACK:
                    continue
            found[0, count], found[1, count], found[2, count], found[3, count] = s, u, t, v
            found[4, count] = item * len(shapes) + k
            count += 1
    return found[:, :count]


@kernel
def _block_sums(first: Ints, cell_starts: Ints, values: Floats, beads: Ints) -> Floats:
    sums = np.zeros(beads.shape[1], np.float32)
    for k in range(len(sums)):
        for i in range(beads[0, k], beads[2, k]):
            for j in range(beads[1, k], beads[3, k]):
                sums[k] += values[cell_starts[i] + j - first[i]]
    return sums


@kernel
def _inner_sums(
    ends_paragraph: NDArray[np.bool_], odds: Reals, starts: Ints, stops: Ints
) -> Floats:
    """Over all but the last sentence of each run: both kinds of odds, and the paragraph breaks."""
    sums = np.zeros((3, len(starts)), np.float32)
    for k in range(len(starts)):
        for sentence in range(starts[k], stops[k] - 1):
            sums[0, k] += odds[sentence, 0]
            sums[1, k] += odds[sentence, 1]
            sums[2, k] += ends_paragraph[sentence]
    return sums


@kernel
def _evidence_sums(
    first: Ints,
    cell_starts: Ints,
    source_runs: Floats,
    target_runs: Floats,
    links: Floats,
    beads: Ints,
) -> Floats:
    """For each bead, the features of _OF_EVIDENCE. Without `links`, only the first two.

    They are: the log ratio of all its tokens; that of each sentence, squashed; its expected links;
    those of its least linked sentence, if it merges any; those between its starts, and between
    its ends; and those that spill from its end into the start of the next bead.
    """
    sums = np.zeros((len(_OF_EVIDENCE) if links.shape[1] else 2, beads.shape[1]), np.float32)
    columns = np.empty(source_runs.shape[1], np.float32)
    for k in range(beads.shape[1]):
        s, u, t, v = beads[0, k], beads[1, k], beads[2, k], beads[3, k]
        corner = cell_starts[s] + u - first[s]
        total = squashed = np.float32(0)
        for i in range(s, t):
            ratio = source_runs[cell_starts[i] + u - first[i], v - u - 1]
            total, squashed = total + ratio, squashed + ratio / (np.float32(3) + abs(ratio))
        for j in range(v - u):
            ratio = target_runs[corner + j, t - s - 1]
            total, squashed = total + ratio, squashed + ratio / (np.float32(3) + abs(ratio))
            columns[j] = 0
        sums[0, k], sums[1, k] = total / 10, squashed
        if links.shape[1]:
            weakest = np.inf
            for i in range(s, t):
                row, cell = np.float32(0), cell_starts[i] + u - first[i]
                for j in range(v - u):
                    row += links[cell + j, WHOLE]
                    columns[j] += links[cell + j, WHOLE]
                sums[2, k] += row
                weakest = min(weakest, float(row))
            for j in range(v - u):
                weakest = min(weakest, columns[j])
            sums[3, k] = np.sqrt(weakest) if t - s + v - u > 2 else 0.0
            sums[4, k] = np.sqrt(links[corner, HEAD])
            last = cell_starts[t - 1] + v - 1 - first[t - 1]
            sums[5, k] = np.sqrt(links[last, TAIL])
            if last + 1 < cell_starts[t]:
                sums[6, k] += np.sqrt(links[last + 1, TAIL_TO_HEAD])
            if t < len(first) and v > first[t]:
                below = cell_starts[t] + v - 1 - first[t]
                sums[6, k] += np.sqrt(links[below, HEAD_TO_TAIL])
    return sums
