"""Get the links of a text in whichever way the caller chose: with a model, or by training on it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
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
from tensorgram.projection.projecting import LEAST_PROBABILITY, Links, links_by_line
from tensorgram.settings import Options, Settings

_TOO_FEW_TO_LEARN_FROM = 200  # pairs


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


def likely_links(text: Text, model: Any, options: Options, context: Context) -> Iterator[Links]:
    """Return, for each input line, all links that are likely enough to carry an annotation."""
    if model is None and "lowercase" not in text.chosen:
        # The tokens are written nowhere, so the guide may as well pool their cases.
        text = replace(text, data=replace(text.data, lowercase=True))
    run = run_on(text, model, options, context)
    if model is None and not options.get("encoder") and len(run.corpus) < _TOO_FEW_TO_LEARN_FROM:
        context.progress.note(
            "The links are learned from very few pairs, so many will be wrong. "
            "Add `encoder='minilm'` or `model`."
        )
    return links_by_line(run.corpus, run.blocks(LEAST_PROBABILITY))
