"""Load a model, make it ready on this machine, and apply it to new text."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from tensorgram.aligning.context import Context
from tensorgram.aligning.cutting import cuts_by_model
from tensorgram.aligning.pieces import JoiningDecoder, Pieces
from tensorgram.aligning.run import Run
from tensorgram.aligning.text import Text, text_of
from tensorgram.aligning.warming import compile_ahead
from tensorgram.alignments.alignment import Alignment
from tensorgram.compiling.jit import using_threads
from tensorgram.corpus.corpus import Corpus, Sentence
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.errors import TensorgramError
from tensorgram.estimators.familiarity import mismatch
from tensorgram.estimators.guided.recipe import untrained_model
from tensorgram.estimators.interface import Applier
from tensorgram.estimators.loading import load_model
from tensorgram.estimators.model import Model
from tensorgram.progress import SILENT, Progress
from tensorgram.settings import Options, Settings
from tensorgram.training.decoding import Decoder, apply, prepare
from tensorgram.training.placement import check_device, device_note

_PAIRS_TO_JUDGE = 20  # of a stream, to tell whether its text fits the model


class ReadyModel:
    """A model with the settings under which it runs here. Several threads may share one."""

    def __init__(self, model: Model, settings: Settings, progress: Progress = SILENT) -> None:
        self.model, self.settings, self._progress = model, settings, progress

    @classmethod
    def load(
        cls, folder: str | os.PathLike[str], options: Options, progress: Progress = SILENT
    ) -> "ReadyModel":
        model = load_model(folder)
        return cls(model, model.settings, progress).with_options(options)

    @classmethod
    def untrained(
        cls, options: Options, preparation: Preparation | None = None, progress: Progress = SILENT
    ) -> "ReadyModel":
        """Return a model that has no counts, and so aligns by its encoder alone."""
        settings = Settings().updated(options)
        model = replace(untrained_model(settings), preparation=preparation or Preparation())
        return cls(model, settings, progress)._prepared()

    def with_options(self, options: Options) -> "ReadyModel":
        trained = self.model.settings
        if options.get("grammar") not in (None, trained.grammar):
            raise TensorgramError(
                f"The model was trained with `grammar={trained.grammar!r}`. Leave out "
                f"`grammar={options['grammar']!r}`, or train a model with it."
            )
        settings = self.settings.updated(options)
        if settings == self.settings:
            return self._prepared()
        if settings.encoder and not trained.encoder:
            self._progress.note(
                "The model was trained without an encoder; its guide now joins this one."
            )
        return ReadyModel(self.model, settings, self._progress)._prepared()

    def _prepared(self) -> "ReadyModel":
        """Load any encoder now, so that a mistake is told before the first text is read."""
        check_device(self.settings)
        compile_ahead(self.settings)
        self.model = self._applier.model
        return self

    @cached_property
    def _applier(self) -> Applier:
        return prepare(self.model, self.settings, self._progress)

    def __reduce__(self) -> tuple[Any, ...]:
        """The encoder is left out, and is loaded again on the first use."""
        return ReadyModel, (self.model, self.settings)

    def run(self, text: Text, context: Context, *, judge: bool = True) -> Run:
        """Read the text as the model's own was read. `judge` warns if it is of another kind."""
        text = text.as_in_training(self.model, context.progress)
        with using_threads(self.settings.threads):
            corpus, gold = text.read(self.model, self.settings, context)
        if judge:
            self._judge(corpus, context.progress)
            if context.progress is not SILENT and (note := device_note(self.settings)):
                context.progress.note(note)
        return Run(text, corpus, gold, self.model, self._decoder(corpus, context), context)

    def _decoder(self, corpus: Corpus, context: Context) -> Decoder | JoiningDecoder:
        applier, settings = self._applier, self.settings
        pieces = Pieces(
            corpus, cuts_by_model(corpus, self.model, applier.encoder, settings, context)
        )
        return pieces.joining(
            apply(applier, pieces.corpus, settings, context.ranks, context.checkpoint)
        )

    def stream(
        self,
        text: Text,
        batches: Iterable[Sequence[tuple[Sentence, Sentence]]],
        progress: Progress = SILENT,
    ) -> Iterator[list[Alignment]]:
        """Answer each batch before asking for the next. `text` says how to prepare them."""
        text = replace(text, sentences=()).as_in_training(self.model, progress)
        preparation = text.preparation(self.model, progress)
        first: list[Alignment] = []
        for batch in batches:
            corpus = corpus_from_sentences(
                batch,
                max_length=text.data.max_length,
                preparation=preparation,
                keep_case=bool(self.settings.encoder),
            )
            decoder = self._decoder(corpus, Context())
            found = list(Run(text, corpus, [], self.model, decoder, Context()).alignments())
            if len(first) < _PAIRS_TO_JUDGE:
                first += found
                if len(first) >= _PAIRS_TO_JUDGE:
                    self._judge(_corpus_of(first), progress)
            yield found
        if len(first) < _PAIRS_TO_JUDGE:
            self._judge(_corpus_of(first), progress)

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that the first real pair does not wait for them."""
        list(self.run(text_of(["a b"], ["b c"]), Context(), judge=False).blocks())

    def _judge(self, corpus: Corpus, progress: Progress) -> None:
        if warning := mismatch(self.model, corpus):
            progress.warn(warning)


def _corpus_of(alignments: list[Alignment]) -> Corpus:
    return corpus_from_sentences([(pair.source, pair.target) for pair in alignments])
