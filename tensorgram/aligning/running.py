"""Get the links of a text in whichever way the caller chose: with a model, or by training on it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tensorgram.aligning.applying import ReadyModel
from tensorgram.aligning.context import Context
from tensorgram.aligning.learning import NothingToLearn, train_on
from tensorgram.aligning.run import Run
from tensorgram.aligning.text import Text
from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.corpus import Corpus
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress
from tensorgram.settings import Options, Settings


def ready_model(model: Any, options: Options, progress: Progress = SILENT) -> ReadyModel:
    """Return the model of a folder or of an `Aligner`, with these options applied."""
    if isinstance(model, str | os.PathLike):
        return ReadyModel.load(model, options, progress)
    ready = getattr(model, "_ready", model)
    if not isinstance(ready, ReadyModel):
        raise TensorgramError(
            f"`model` is a {type(model).__name__}. Give an Aligner, or a model's folder."
        )
    return ready.with_options(options)


@dataclass(frozen=True)
class EmptyRun:
    """The run of a text whose pairs were all skipped. Its `corpus` says why."""

    corpus: Corpus
    settings: Settings

    def blocks(self, likelier_than: float | None = None) -> Iterator[AlignedBlock]:
        return iter(())


def run_on(text: Text, model: Any, options: Options, context: Context) -> Run | EmptyRun:
    """Apply `model`, as `ready_model` takes it; if it is None, train on the text."""
    if model is not None:
        run = ready_model(model, options, context.progress).run(text, context)
        return run if len(run.corpus) else EmptyRun(run.corpus, run.settings)
    settings = Settings().updated(options)
    try:
        return train_on(text, settings, context)
    except NothingToLearn as error:
        assert error.corpus is not None
        return EmptyRun(error.corpus, settings)
