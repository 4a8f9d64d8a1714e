"""Evidence from a table of words that match: by their spelling, or by a lexicon."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.beads.chart.band import Band, Ints
from tensorgram.beads.evidence.planes import (
    HEAD,
    TAIL,
    WHOLE,
    Evidence,
    Floats,
    Planes,
    add_sentence,
    end_weight,
)
from tensorgram.beads.evidence.side import Side
from tensorgram.compiling.jit import in_ranges, kernel

Ids = NDArray[np.int32]
_MOST_TRUST = 0.8
_DOUBT = 1.0  # a class of words counts as seen so many more times, without a link
_COMMON = 0.002  # a rough search ignores a class with more than this share of a long text's tokens


class Postings(NamedTuple):
    """Where the tokens of class c are: from starts[c] to starts[c + 1], in the text's order."""

    starts: Ints
    places: Ids
    sentences: Ids


class Classes:
    """The tokens of one side, each as the number of its class, such as its stem."""

    def __init__(self, side: Side, of_words: list[int], count: int) -> None:
        self.tokens, self.offsets = np.array(of_words, np.int32)[side.tokens], side.offsets
        self.frequencies = np.bincount(self.tokens, minlength=count)

    @cached_property
    def postings(self) -> Postings:
        places = np.argsort(self.tokens, kind="stable").astype(np.int32)
        sentences = np.arange(len(self.offsets) - 1, dtype=np.int32).repeat(np.diff(self.offsets))
        return Postings(np.append(0, np.cumsum(self.frequencies)), places, sentences[places])


class Table(NamedTuple):
    """From one side to the other. Class x has the entries from starts[x] to starts[x + 1]."""

    starts: Ints
    partners: Ints
    links: Floats
    seen: Floats  # by class: its tokens in the text in which the links were counted
    counted: Ids  # by token: the class that it was linked to there; else NO_LINK or NOT_COUNTED


NO_LINK, NOT_COUNTED = -1, -2


def table_of(own: Ints, partners: Ints, links: NDArray, seen: NDArray, counted: Ids) -> Table:
    """`own` must be sorted."""
    starts = np.searchsorted(own, np.arange(len(seen) + 1))
    return Table(starts, partners, links.astype(np.float32), seen.astype(np.float32), counted)


class Matches(NamedTuple):
    classes: tuple[Classes, Classes]
    tables: tuple[Table, Table]

    def evidence(self, band: Band, longest: tuple[int, int], is_rough: bool) -> Evidence:
        """`longest` are the most source and target sentences in a bead."""
        forward = self._planes(0, band, longest[1], is_rough)
        return Evidence.of(band, forward, self._planes(1, band.transposed, longest[0], is_rough))

    def _planes(self, side: int, band: Band, longest_run: int, is_rough: bool) -> Planes:
        own, other = self.classes[side], self.classes[1 - side]
        planes = Planes.empty(band, longest_run, not is_rough)
        most = max(50.0, _COMMON * len(other.tokens)) if is_rough else np.inf
        text = own.tokens, own.offsets, other.postings, other.offsets
        rows = band.first, band.stop, band.cell_starts
        in_ranges(
            lambda start, stop: _fill(*text, self.tables[side], most, *rows, *planes, start, stop),
            len(band.first),
        )
        return planes


@kernel
def _fill(
    tokens: Ids,
    offsets: Ints,
    postings: Postings,
    other_offsets: Ints,
    table: Table,
    most_frequent: float,
    first: Ints,
    stop: Ints,
    cell_starts: Ints,
    runs: Floats,
    links: Floats,
    top: int,
    bottom: int,
) -> None:
    """Fill some rows of `Planes`. The affinity of x to y is p(y | x) / p(y).

    A token's own link is left out of the counts, so that a wrong bead cannot vouch for itself.
    """
    cursors = postings.starts[:-1].copy()  # each class's first token that is not left of the band
    for i in range(top, bottom):
        width, length = stop[i] - first[i], offsets[i + 1] - offsets[i]
        affinities = np.zeros((length, 3 if links.shape[1] else 1, width), np.float32)
        trust, chance = np.zeros(length, np.float32), np.zeros(length, np.float32)
        for x in range(length):
            word, counted = tokens[offsets[i] + x], table.counted[offsets[i] + x]
            for entry in range(table.starts[word], table.starts[word + 1]):
                y = table.partners[entry]
                count, end = table.links[entry] - (y == counted), postings.starts[y + 1]
                if count <= 0 or not 0 < end - postings.starts[y] <= most_frequent:
                    continue
                chance[x] += count
                affinity = count * len(postings.places) / (end - postings.starts[y])
                while cursors[y] < end and postings.sentences[cursors[y]] < first[i]:
                    cursors[y] += 1
                for k in range(cursors[y], end):
                    j, place = postings.sentences[k], postings.places[k]
                    if j >= stop[i]:
                        break
                    affinities[x, WHOLE, j - first[i]] += affinity
                    if links.shape[1]:
                        before, after = place - other_offsets[j], other_offsets[j + 1] - 1 - place
                        affinities[x, HEAD, j - first[i]] += affinity * end_weight(before)
                        affinities[x, TAIL, j - first[i]] += affinity * end_weight(after)
            seen = max(table.seen[word] - (counted != NOT_COUNTED), chance[x])
            trust[x] = _MOST_TRUST * chance[x] / (seen + _DOUBT)
        cells = slice(cell_starts[i], cell_starts[i + 1])
        scratch = np.empty((2 * runs.shape[1] + 1, width + 1))
        add_sentence(
            affinities, chance, trust, other_offsets[first[i] :], runs[cells], links[cells], scratch
        )
