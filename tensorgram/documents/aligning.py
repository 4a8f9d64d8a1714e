"""Align documents that have been read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tensorgram.aligning.priors import Priors
from tensorgram.aligning.word_links import link_words
from tensorgram.beads.chart.band import Ints
from tensorgram.beads.evidence.side import Side
from tensorgram.beads.evidence.vectors import Vectors
from tensorgram.beads.scorer import shipped_scorers
from tensorgram.beads.search import Search
from tensorgram.documents.beads import Bead, DocumentPair, bead_of
from tensorgram.documents.document import Document
from tensorgram.documents.knowledge import known_entries
from tensorgram.documents.verdicts import warnings_of
from tensorgram.evidence.encoder.encoder import Encoder
from tensorgram.progress import Progress
from tensorgram.settings import Settings

Named = tuple[str, Document, Document]
#: Documents share a chart and a lexicon until they have so many sentences on their two sides.
_SENTENCES_AT_ONCE = 60_000


@dataclass(frozen=True)
class DocumentAligner:
    settings: Settings
    encoder: Encoder | None
    priors: Priors
    languages: tuple[str | None, str | None]
    progress: Progress

    def align(self, documents: Iterable[Named]) -> Iterator[DocumentPair]:
        group, size = [], 0
        for name, source, target in documents:
            group.append((name, source, target))
            size += len(source.sentences) + len(target.sentences)
            if size >= _SENTENCES_AT_ONCE:
                yield from self._align_together(group)
                group, size = [], 0
        if group:
            yield from self._align_together(group)

    def _align_together(self, group: Sequence[Named]) -> Iterator[DocumentPair]:
        """Blank lines stay out of the chart."""
        _, sources, targets = zip(*group, strict=True)
        sides = _side(sources), _side(targets)
        numbers = _written(sources), _written(targets)
        vectors = None
        if self.encoder:
            vectors = (
                Vectors(sides[0], self.encoder, self.progress),
                Vectors(sides[1], self.encoder, self.progress),
            )
        known = known_entries(self.priors, sides, self.languages, self.progress)
        linker = partial(link_words, settings=self.settings)
        search = Search(sides, vectors, known, linker, shipped_scorers())
        path = search.run(self.progress)
        warnings = warnings_of(search, path, numbers)
        beads, ends = path.beads, np.searchsorted(path.items.sum(1), search.borders.sum(1))
        for k, (name, source, target) in enumerate(group):
            own = slice(ends[k], ends[k + 1])
            found = _beads((source, target), beads[own], path.probabilities[own], numbers)
            yield DocumentPair(name, source, target, list(found), warnings[k])


def _side(documents: Sequence[Document]) -> Side:
    return Side([[s for s in d.sentences if s.text] for d in documents])


def _written(documents: Sequence[Document]) -> Ints:
    """For each sentence in the chart, its number in its document."""
    return np.array([k for d in documents for k, s in enumerate(d.sentences) if s.text])


def _beads(
    documents: tuple[Document, Document],
    beads: Ints,
    probabilities: np.ndarray,
    numbers: tuple[Ints, Ints],
) -> Iterator[Bead]:
    """A blank line is left alone, unless it lies inside a bead."""
    done = [0, 0]

    def blanks(side: int, stop: int) -> Iterator[Bead]:
        for line in range(done[side], stop):
            alone = range(line, line + 1)
            yield bead_of(documents, (range(0), alone) if side else (alone, range(0)), 1.0)

    for bead, probability in zip(beads.tolist(), probabilities.tolist(), strict=True):
        ranges = [range(0), range(0)]
        for side, (start, stop) in enumerate((bead[::2], bead[1::2])):
            if start < stop:
                ranges[side] = own = range(numbers[side][start], numbers[side][stop - 1] + 1)
                yield from blanks(side, own.start)
                done[side] = own.stop
        yield bead_of(documents, (ranges[0], ranges[1]), probability)
    for side, document in enumerate(documents):
        yield from blanks(side, len(document.sentences))
