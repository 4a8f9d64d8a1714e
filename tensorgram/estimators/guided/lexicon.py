"""What the guide has learned so far: the counts of its word pairs, and its words."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from tensorgram.corpus.corpus import Corpus
from tensorgram.estimators.guided.priors import combined, of_text
from tensorgram.estimators.machine import Ranks
from tensorgram.estimators.prior import Prior
from tensorgram.estimators.workspace import Workspace
from tensorgram.evidence.guide import spelling
from tensorgram.evidence.guide.constants import JUMP_UNIT, UNIT, GuideConstants
from tensorgram.evidence.guide.counts import Counts, Index
from tensorgram.evidence.guide.interface import Guide, Tables
from tensorgram.evidence.guide.jumps import estimate_jumps, initial_jumps
from tensorgram.evidence.guide.words import Vocabulary
from tensorgram.evidence.pieces import PieceConstants, PieceLexicon, PieceReader
from tensorgram.progress import Progress

Frequencies = Sequence[NDArray[np.int64]]  # of the source's words, and of the target's
#: 16 for the counts in use, as many for the new ones, and room to merge and to grow.
_BYTES_AN_ENTRY = 80


class Lexicon:
    def __init__(
        self,
        work: Workspace,
        constants: GuideConstants,
        progress: Progress,
        chosen: NDArray[np.bool_] | None,
    ) -> None:
        """`chosen` flags the pairs of the corpus that are learned from, unless all are."""
        self._work, self._constants, self._progress = work, constants, progress
        self._text = of_text(work.corpus, chosen)
        #: The words of the corpus come first, and then those that only the prior has.
        self.known = known = combined([self._text, work.prior]) if work.prior else self._text
        self.is_pruned = False
        self._vocabularies = source, target = [
            Vocabulary(*side, constants)
            for side in zip(known.words, known.frequencies, strict=True)
        ]
        self._spelled = [
            vocabulary.spelled(words, vocabulary.classes)
            for words, vocabulary in zip(known.words, self._vocabularies, strict=True)
        ]
        sides = work.corpus.source, work.corpus.target
        self.letters = [spelling.letters_of(side.words, constants) for side in sides]
        classes = source.classes, target.classes
        self.entries = work.kernels.entries(classes, work.batcher)
        parts = np.rint(known.links * UNIT).astype(np.int64)
        self.prior = self.counts = self.on_device(known.keys[parts > 0], parts[parts > 0])
        self._prior_jumps = self._jumps_of(known)
        self.jumps = initial_jumps(constants)

    def on_device(self, keys: NDArray[np.int64], parts: NDArray[np.int64]) -> Counts:
        return Counts(self._work.on_device(keys), self._work.on_device(parts))

    def frequencies_with(self, sample: Corpus | None = None) -> Frequencies:
        """Those of the prior, and of a sample of the corpus."""
        found = [total.copy() for total in self.known.frequencies]
        for side, own in enumerate(self._text.frequencies):
            seen = (sample.source, sample.target)[side].frequencies() if sample else 0
            found[side][: len(own)] += seen - own
        return found

    def use(self, counts: Counts, frequencies: Frequencies | None = None) -> None:
        """`frequencies` are those of the text that was counted, if that is not all of it."""
        self.counts, linked = counts, self.entries.use(counts)
        self._pieces: PieceReader | None = None
        self._words = [
            vocabulary.describe(spelled, vocabulary.pooled(links), seen)
            for vocabulary, spelled, links, seen in zip(
                self._vocabularies, self._spelled, linked, frequencies or (None, None), strict=True
            )
        ]

    def pieces(self, constants: PieceConstants) -> PieceReader:
        """Return a reader for the corpus, with the counts in use pooled by the words' pieces."""
        if self._pieces is None:
            known, (keys, parts) = self.known, (part.cpu().numpy() for part in self.counts)
            learned = known.words, known.frequencies, keys, parts / UNIT
            lexicon = PieceLexicon(constants, self._constants, *learned)
            self._pieces = PieceReader(lexicon, self._text.words)
        return self._pieces

    def use_jumps(self, counts: Tensor) -> None:
        self.jumps = estimate_jumps(counts.cpu().numpy() + self._prior_jumps)

    def guide(
        self, index: Index, own_shares: Tensor | None, has_jumps: bool, is_lenient: bool
    ) -> Guide:
        table, jumps = self.entries.table(index), self.jumps if has_jumps else None
        source, target = self._words
        tables = Tables(self._constants, table, source, target, jumps, own_shares, is_lenient)
        return self.entries.guide(tables, index)

    def total(self, earlier: Counts, own: list[Counts], ranks: Ranks) -> Counts:
        """With the counts of every rank, which leave `own`. It is pruned to fit the memory."""
        while len(own) > 1:  # in rounds, so that each count is copied only a few times
            own.append(self.entries.merged(own.pop(0), own.pop(0)))
        if ranks.size > 1:
            keys, parts = (list(ranks.collect(part.cpu().numpy())) for part in own.pop())
            own += map(self.on_device, keys, parts)
        while own:
            earlier = self.entries.merged(earlier, own.pop())
        return self._pruned(earlier)

    def _pruned(self, counts: Counts) -> Counts:
        most = self._work.machine.lexicon_bytes // _BYTES_AN_ENTRY
        if len(counts.keys) <= most:
            return counts
        least = torch.kthvalue(counts.parts, len(counts.keys) - most).values
        if not self.is_pruned:
            self._progress.note(
                f"To keep within the memory, the lexicon holds only its {most:,} most linked "
                "word pairs. More memory may give better links for rare words."
            )
        self.is_pruned, kept = True, (counts.parts > least).nonzero()[:, 0]
        return Counts(counts.keys[kept], counts.parts[kept])

    def _jumps_of(self, known: Prior) -> NDArray[np.int64]:
        counts = np.zeros(self._constants.jump_shape)
        for side, jumps in enumerate(known.jumps):
            vocabulary = self._vocabularies[side]
            words = [name for name in jumps if isinstance(name, str)]
            places = vocabulary.jump_classes(vocabulary.spelled(words).classes) if words else ()
            named = dict(zip(words, places, strict=True))
            for name, row in jumps.items():
                counts[side, named[name] if isinstance(name, str) else name] += row
        return np.rint(counts * JUMP_UNIT).astype(np.int64)
