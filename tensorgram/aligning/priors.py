"""Read what is known before training: earlier models and glossaries."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.given import sentence_pairs
from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.corpus.settings import DataSettings
from tensorgram.errors import TensorgramError, without_options
from tensorgram.estimators.familiarity import mismatch
from tensorgram.estimators.guided import priors
from tensorgram.estimators.loading import load_model
from tensorgram.estimators.model import HEADER, Model
from tensorgram.estimators.prior import Prior
from tensorgram.linking.linking import shipped_linking
from tensorgram.progress import Progress
from tensorgram.storage import under

Glossary = str | list[tuple[Any, Any]]  # a file, or its entries


class Priors:
    """The models are read at once, as they say how to prepare the corpus.

    Each of `given` is a model, the path of a model or a glossary, a dict from source terms to
    target terms, or pairs of terms.
    """

    def __init__(self, given: Iterable[Any]) -> None:
        self.models: list[Model] = []
        self.glossaries: list[Glossary] = []
        for each in given:
            if isinstance(each, Model):
                self.models.append(each)
            elif isinstance(each, str | os.PathLike):
                self._add_path(os.path.expanduser(each))
            else:
                pairs = each.items() if isinstance(each, Mapping) else each
                self.glossaries.append(list(sentence_pairs(pairs)))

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
                    "The prior gives its counts, and not its link scorer. To learn from gold "
                    "again, add `labelled`."
                )
        found = list(map(priors.of_model, self.models))
        if self.glossaries:
            around = priors.combined([priors.of_text(corpus), *found])
            for glossary in self.glossaries:
                terms = _terms(glossary, corpus, around, progress)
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
    scorers = {"scorer": "guide", "encoder_scorer": "encoder"}
    stored = {evidence: under(prefix, model.tables) for prefix, evidence in scorers.items()}
    return any(
        not np.array_equal(weights.get(name, ()), part)
        for evidence, weights in stored.items()
        for name, part in (shipped_linking(evidence).stored()[1] if weights else {}).items()
    )


class _Notes(Progress):
    def __init__(self) -> None:
        self.lines: list[str] = []

    def note(self, message: str) -> None:
        self.lines.append(message)

    warn = note  # or Python would print it, with a line of this code


def _terms(glossary: Glossary, corpus: Corpus, around: Prior, progress: Progress) -> Corpus:
    """Return the glossary's entries, prepared like the corpus and with its source first."""
    name = glossary if isinstance(glossary, str) else "the glossary"
    terms = _read(glossary, corpus, corpus.preparation, progress)
    sides = [set(words) for words in around.words]
    straight, crossed = (
        [
            len(known.intersection(side.words))
            for side, known in zip((terms.source, terms.target), order, strict=True)
        ]
        for order in (sides, sides[::-1])
    )
    if sum(crossed) > sum(straight):
        progress.note(f"{name} has the target's terms first, and is read so.")
        languages = corpus.preparation.languages
        preparation = replace(corpus.preparation, languages=languages and languages[::-1])
        terms = _read(glossary, corpus, preparation, _Notes())
        terms = replace(terms, source=terms.target, target=terms.source)
    elif not all(straight):
        side = ("source", "target")[straight.index(0)]
        progress.warn(
            f"No {side} word of {name} is in the text. Check its languages and `lowercase`."
        )
    skipped = f", less {len(terms.skipped):,} that are empty or too long" if terms.skipped else ""
    progress.note(f"Taking {terms.line_count:,} entries from {name}{skipped}.")
    return terms


def _read(
    glossary: Glossary, corpus: Corpus, preparation: Preparation, progress: Progress
) -> Corpus:
    """The readers advise options, which describe the corpus alone, so that advice is left out."""
    if not isinstance(glossary, str):
        terms = corpus_from_sentences(
            glossary, max_length=priors.LONGEST_TERM, preparation=preparation
        )
        if len(terms) == 0:
            raise TensorgramError("The glossary is empty. Give terms and their translations.")
        return terms
    source, target = corpus.languages
    # A glossary may hold further languages.
    pairs = [None, f"{source}:{target}"] if source and target and source != target else [None]
    failures = []
    for pair in pairs:
        notes = _Notes()
        data = DataSettings("files", bitext=glossary, max_length=priors.LONGEST_TERM, pair=pair)
        try:
            terms = load_corpus(data, progress=notes, preparation=preparation)
        except TensorgramError as error:
            failures.append(str(error))
            continue
        for line in notes.lines:
            progress.note(without_options(line))
        return terms
    advice = f"Save {glossary} as two columns in UTF-8, with a header like en,fr."
    raise TensorgramError(without_options(failures[0], advice))
