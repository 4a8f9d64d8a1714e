"""The result of training on a text, or of applying a model to one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tensorgram.aligning.context import Context
from tensorgram.aligning.pieces import JoiningDecoder
from tensorgram.aligning.text import Text
from tensorgram.alignments.alignment import Alignment, alignments_of
from tensorgram.alignments.block import AlignedBlock
from tensorgram.alignments.formats import MarkedLinks
from tensorgram.alignments.verdict import Verdict, verdict_on
from tensorgram.corpus.corpus import Corpus
from tensorgram.estimators.model import Model
from tensorgram.linking.refitting import Refit
from tensorgram.settings import Settings
from tensorgram.training.checkpoint import History
from tensorgram.training.decoding import Decoder, Inspection


@dataclass
class Run:
    """A corpus and a model, ready to decode. Nothing is decoded until a method asks for it.

    Where several processes share the run, all must call each method; rank 0 gets the results.
    """

    text: Text
    corpus: Corpus
    gold: list[MarkedLinks]  # of the first lines; empty without gold
    model: Model
    _decoder: Decoder | JoiningDecoder
    _context: Context
    iterations: History = field(default_factory=list)  # of the grammar
    guide_passes: History = field(default_factory=list)
    refit: Refit | None = None  # what was learned from labelled pairs
    has_earlier_model: bool = False  # among its priors
    #: Whether the grammar's last iteration is still to come, as the first decoding is that.
    _ends_in_decoding: bool = False

    @property
    def settings(self) -> Settings:
        return self._decoder.settings

    @property
    def backend(self) -> str:
        return self._decoder.backend

    def blocks(self, likelier_than: float | None = None) -> Iterator[AlignedBlock]:
        """Decode the kept pairs in order, holding one block at a time.

        With `likelier_than`, all cells above that probability take the place of the links.
        """
        iteration = yield from self._decoder.blocks(self._context.progress, likelier_than)
        if self._ends_in_decoding:
            self.iterations.append(iteration)
            self._ends_in_decoding = False

    def alignments(self) -> Iterator[Alignment]:
        """Decode, and yield a result for every input line. The text must have kept its lines."""
        return alignments_of(self.corpus, self.blocks())

    def verdict(self, scores: NDArray[np.float32]) -> Verdict:
        """Judge the text by all its pairs' scores, and warn if it slips or is not parallel."""
        # Only the guide leaves a pair out of its own evidence, where it was trained on that pair.
        verdict = verdict_on(self.corpus, scores, self.settings.estimator == "guided")
        if verdict.is_bad:
            self._context.progress.warn(str(verdict))
        return verdict

    def inspect(self, pairs: Iterable[int]) -> list[Inspection]:
        """Return the probabilities, links and parse of a few kept pairs, as rank 0 names them."""
        return self._decoder.inspect(list(pairs))
