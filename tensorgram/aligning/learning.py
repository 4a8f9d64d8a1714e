"""Train on a text, with whatever else is known: glossaries, earlier models and gold links."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from tensorgram.aligning.context import Context
from tensorgram.aligning.cutting import cuts_for_training
from tensorgram.aligning.pieces import Pieces
from tensorgram.aligning.priors import Priors
from tensorgram.aligning.run import Run
from tensorgram.aligning.text import Text
from tensorgram.aligning.warming import compile_ahead
from tensorgram.alignments.formats import LinkFile, read_gold_file
from tensorgram.alignments.given import all_marked_links
from tensorgram.alignments.gold import settled_gold
from tensorgram.compiling.jit import using_threads
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.corpus.settings import DataSettings
from tensorgram.corpus.text import read_lines
from tensorgram.errors import TensorgramError
from tensorgram.estimators.model import Model
from tensorgram.evidence.encoder.loading import INSTALL, has_extra, require_extra
from tensorgram.progress import SILENT, Progress
from tensorgram.settings import Settings
from tensorgram.training.labelled import Labelled
from tensorgram.training.loop import train
from tensorgram.training.placement import check_device, device_note

_FEW_PAIRS = 10_000


@dataclass(frozen=True)
class GoldToLearn:
    """Sentences and their gold links. Each part is a path, or has an item for each pair."""

    source: Any
    target: Any
    gold: Any
    tune_encoder: bool = False

    def read(self, text: Text, progress: Progress) -> Labelled:
        """They are cased like the text, but never tokenised, since the gold counts their tokens."""
        corpus = self._corpus(text.data, progress)
        if _is_path(self.gold):
            file = read_gold_file(os.fspath(self.gold))
        else:
            file = LinkFile("The gold", list(all_marked_links(self.gold, "gold")), {})
        gold = settled_gold(file, text.gold_keys, progress, corpus)
        if corpus.skipped:
            line, reason = corpus.skipped[0]
            progress.note(
                f"Skipping {len(corpus.skipped):,} of the labelled pairs "
                f"(line {line + 1}: {reason})."
            )
        return Labelled(corpus, gold, self.tune_encoder)

    def _corpus(self, data: DataSettings, progress: Progress) -> Corpus:
        sides = self.source, self.target
        if all(map(_is_path, sides)):
            source, target = map(os.fspath, sides)
            files = DataSettings("files", source, target, max_length=data.max_length)
            files.lowercase, files.encoding = data.lowercase, data.encoding
            return load_corpus(files, progress=progress, keep_case=True)
        lines = (read_lines(side, data.encoding) if _is_path(side) else side for side in sides)
        return corpus_from_sentences(
            *lines,
            max_length=data.max_length,
            preparation=Preparation(data.lowercase),
            keep_case=True,
        )


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def train_on(
    text: Text,
    settings: Settings,
    context: Context,
    priors: Iterable[Any] = (),
    gold: GoldToLearn | None = None,
) -> Run:
    """Learn a model of the text. `priors` are as `Priors` takes them."""
    progress, known = context.progress, Priors(priors)
    settings.check_can_learn(bool(known), bool(gold), bool(gold and gold.tune_encoder))
    check_device(settings)
    compile_ahead(settings)
    if settings.encoder:
        require_extra()
    with using_threads(settings.threads):
        earlier = known.models[0] if known.models else None
        if earlier:
            text = text.as_in_training(replace(earlier, pair=None), progress)
        labelled = gold.read(text, progress) if gold else None
        corpus, test_gold = text.read(earlier, settings, context)
        if len(corpus) == 0:
            raise NothingToLearn(corpus)
        labelled = labelled and labelled.facing(corpus, progress)
        prior = known.prior_for(corpus, progress)
        progress.note(f"Training on {len(corpus):,} pairs with {settings.described()}")
        if progress is not SILENT and (note := device_note(settings)):
            progress.note(note)
        pieces = Pieces(corpus, cuts_for_training(corpus, settings, context))
        trained = train(
            pieces.corpus,
            settings,
            scratch=context.scratch,
            checkpoint=context.checkpoint,
            progress=progress,
            ranks=context.ranks,
            labelled=labelled,
            prior=prior,
        )
    model = _for_new_text(trained.model, text.data)
    return Run(
        text,
        corpus,
        test_gold,
        model,
        pieces.joining(trained.decoder),
        context,
        trained.iterations,
        trained.guide_passes,
        trained.refit,
        has_earlier_model=earlier is not None,
        _ends_in_decoding=trained.ends_in_decoding,
    )


class NothingToLearn(TensorgramError):
    """Every pair was skipped. `corpus` says why."""

    def __init__(self, corpus: Corpus | None = None) -> None:
        super().__init__("There is nothing to train on. Give pairs with words on both sides.")
        self.corpus = corpus


def _for_new_text(model: Model, data: DataSettings) -> Model:
    if data.name == "files":
        return replace(model, pair=data.pair if data.tokenize else None)
    # A preset's tokeniser says nothing about the files that the user will bring.
    return replace(model, preparation=Preparation(data.lowercase))


def encoder_advice(run: Run) -> str | None:
    """Return a line that recommends an encoder, if the run learned from too little to do well."""
    is_plain = run.settings.estimator == "guided" and not run.settings.encoder
    knows_little = len(run.corpus) < _FEW_PAIRS and not run.has_earlier_model
    if not (is_plain and knows_little and run.text.data.name == "files"):
        return None
    needs = "" if has_extra() else f" It needs: {INSTALL}"
    return f"On so few pairs, `encoder='minilm'` usually gives far better links.{needs}"
