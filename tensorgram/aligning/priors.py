"""Read what is known before training: earlier models and glossaries."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.glossary import read_glossary, words_in
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.errors import TensorgramError
from tensorgram.estimators.familiarity import mismatch
from tensorgram.estimators.guided import priors
from tensorgram.estimators.loading import load_model
from tensorgram.estimators.model import HEADER, Model
from tensorgram.estimators.prior import Prior
from tensorgram.linking.linking import shipped_linking
from tensorgram.progress import Progress
from tensorgram.storage import under


class Priors:
    """The models are read at once, as they say how to prepare the corpus.

    Each of `given` is a model, the path of a model or a glossary, a dict from source terms to
    target terms, or pairs of terms.
    """

    def __init__(self, given: Iterable[Any]) -> None:
        self.models: list[Model] = []
        self.glossaries: list[Any] = []
        for each in given:
            if isinstance(each, Model):
                self.models.append(each)
            elif isinstance(each, str | os.PathLike):
                self._add_path(os.path.expanduser(each))
            else:
                self.glossaries.append(each)

    def _add_path(self, path: str) -> None:
        if os.path.basename(path) == HEADER:
            path = os.path.dirname(path) or "."
        if not os.path.exists(path):
            raise TensorgramError(
                f"prior={path} does not exist. Give a glossary, or a model's folder."
            )
        if os.path.isdir(path):
            self.models.append(load_model(path))
        else:
            self.glossaries.append(path)

    def __bool__(self) -> bool:
        return bool(self.models or self.glossaries)

    def prior_for(self, corpus: Corpus, progress: Progress) -> Prior | None:
        for model in self.models:
            if warning := mismatch(model, corpus):
                progress.warn(f"Of the prior: {warning}")
            if _has_its_own_scorer(model):
                progress.note(
                    "The prior gives its counts, and not its link scorer. If that learned from "
                    "your gold, add `labelled` again."
                )
        found = list(map(priors.of_model, self.models))
        if self.glossaries:
            around = priors.combined([priors.of_text(corpus), *found])
            for glossary in self.glossaries:
                if len(terms := _terms(glossary, corpus, around, progress)):
                    found.append(priors.of_glossary(terms, around))
        return (found[0] if len(found) == 1 else priors.combined(found)) if found else None


def listed_priors(prior: Any) -> list[Any]:
    """Return a public function's `prior` as `Priors` takes it, with each Aligner as its model.

    A list holds several priors, unless it is itself a glossary of pairs.
    """
    if prior is None:
        return []
    is_several = isinstance(prior, list | tuple) and not any(
        isinstance(each, list | tuple) for each in prior
    )
    return [getattr(each, "_model", each) for each in (prior if is_several else [prior])]


def _has_its_own_scorer(model: Model) -> bool:
    """Whether a scorer was refitted to gold, or is that of another release."""
    scorers = {"scorer": "guide", "pieces_scorer": "pieces", "encoder_scorer": "encoder"}
    for prefix, evidence in scorers.items():
        weights = under(prefix, model.tables)
        shipped = shipped_linking(evidence).stored()[1] if weights else {}
        if not all(np.array_equal(shipped.get(name, ()), part) for name, part in weights.items()):
            return True
    return False


def _terms(glossary: Any, corpus: Corpus, around: Prior, progress: Progress) -> Corpus:
    """Return the glossary's entries that are not forbidden, prepared like the corpus."""
    entries = read_glossary(glossary, corpus.languages, list(map(words_in, around.words)), progress)
    allowed = [(entry.source, entry.target) for entry in entries if not entry.is_forbidden]
    terms = corpus_from_sentences(
        allowed, max_length=priors.LONGEST_TERM, preparation=corpus.preparation
    )
    sides = zip(("source", "target"), (terms.source, terms.target), around.words, strict=True)
    unknown = [name for name, own, known in sides if set(own.words).isdisjoint(known)]
    if len(terms) and unknown:
        name = glossary if isinstance(glossary, str) else "the glossary"
        progress.warn(
            f"No {unknown[0]} word of {name} is in the text. Check its languages and `lowercase`."
        )
    if terms.skipped:
        progress.note(
            f"Leaving out {len(terms.skipped):,} entries of over {priors.LONGEST_TERM} tokens."
        )
    return terms
