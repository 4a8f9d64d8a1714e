"""Train, tune and test a system, in stages that a later run in the same folder reuses."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tensorgram.alignments.staging import staged_files, write_text
from tensorgram.corpus.corpus import Side
from tensorgram.corpus.text import read_lines
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress
from tensorgram.translation import storage
from tensorgram.translation.bitext import LinkedBitext, merge
from tensorgram.translation.lm.arpa import read_arpa, write_arpa
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.phrase.features import FEATURES, INITIAL_WEIGHTS
from tensorgram.translation.preparation import Preparation, escaped, has_escapes, sentences_of
from tensorgram.translation.reading import LinkedFiles, check_line_counts, read_bitexts
from tensorgram.translation.scoring.metrics import measure, summary
from tensorgram.translation.settings import LanguageModelSettings, SearchSettings, TuningSettings
from tensorgram.translation.stages import Stages, fingerprint
from tensorgram.translation.system import (
    CORPUS,
    LANGUAGE_MODEL,
    MODEL,
    RECORD,
    TABLES,
    System,
    load_system,
)
from tensorgram.translation.tuning.mert import tune

TRANSLATIONS, REFERENCES = "translations.txt", "references.txt"


class TextSet(NamedTuple):
    source: Side
    target: Side | None


def read_text_set(source: str, target: str | None, preparation: Preparation) -> TextSet:
    text = preparation.read(source, 0)
    if target is None:
        return TextSet(text, None)
    references = preparation.read(target, 1)
    check_line_counts([source, target], [len(text.offsets) - 1, len(references.offsets) - 1])
    if len(references.tokens) == 0:
        raise TensorgramError(f"{target} is empty. Give one reference translation per line.")
    return TextSet(text, references)


@dataclass
class Recipe:
    kind: str
    corpora: Sequence[LinkedFiles]
    tables: Path | None  # a folder of Moses's tables, in place of the corpora
    discount: float
    preparation: Preparation
    lm: LanguageModelSettings
    search: SearchSettings
    tuning: TuningSettings
    seed: int


class Trainer:
    def __init__(self, recipe: Recipe, folder: Path, stages: Stages, progress: Progress) -> None:
        self.recipe, self.folder, self.stages, self.progress = recipe, folder, stages, progress
        self.model = folder / MODEL

    def train(self, dev: TextSet) -> tuple[System, dict[str, Any]]:
        """The tuned system, and its metrics."""
        recipe, lm = self.recipe, self.recipe.lm
        tables = [recipe.tables / name for name in TABLES] if recipe.tables else []
        tables_key = fingerprint(recipe.corpora, tables)
        lm_file = Path(lm.arpa or lm.text or recipe.corpora[0].target)
        lm_key = fingerprint(lm_file, bool(lm.arpa), lm.order, lm.text and recipe.preparation)
        dev_text = [sentences_of(side) for side in dev if side is not None]
        settings = replace(recipe, corpora=[], tables=None, lm=LanguageModelSettings())
        tuning_key = fingerprint(tables_key, lm_key, settings, dev_text)

        kept = [self.model / name for name in (TABLES if tables else [CORPUS])]
        metrics = self.stages.run("Corpus", tables_key, kept, self._keep_corpus)
        metrics = metrics | self.stages.run(
            "Language model", lm_key, [self.model / LANGUAGE_MODEL], self._train_language_model
        )
        vars(self).pop("_bitexts", None)
        if lm.export:
            self.stages.run("ARPA file", lm_key, [self.folder / "lm.arpa"], self._export)
        metrics |= self.stages.run(
            "Tuning", tuning_key, [self.model / RECORD], lambda: self._tune(dev)
        )
        return load_system(self.model), metrics

    @cached_property
    def _bitexts(self) -> list[LinkedBitext]:
        return [
            LinkedBitext(escaped(bitext.source), escaped(bitext.target), bitext.links)
            for bitext in read_bitexts(self.recipe.corpora, self.progress)
        ]

    def _drop_weights(self) -> None:
        """They belong to the part that is about to be replaced."""
        (self.model / RECORD).unlink(missing_ok=True)

    def _keep_corpus(self) -> dict[str, int]:
        if self.recipe.tables is not None:
            with staged_files(self.model) as create:
                for name in TABLES:
                    with (self.recipe.tables / name).open("rb") as table:
                        shutil.copyfileobj(table, create(name))
                self._drop_weights()
            return {}
        bitext = merge(self._bitexts)
        self._drop_weights()
        storage.save_bitext(self.model / CORPUS, bitext)
        return {"pairs": len(bitext), "links": len(bitext.links.points)}

    def _train_language_model(self) -> dict[str, int]:
        lm = self.recipe.lm
        # A repeated corpus would have no n-grams seen once, on which the discounts rest.
        text = None if lm.arpa or lm.text else self._bitexts[0].target
        with self.progress.task("Language model", None, "n-grams") as advance:
            if lm.text:
                text = escaped(self.recipe.preparation.read(lm.text, 1))
            model = read_arpa(lm.arpa or "") if text is None else estimate(text, lm.order)
            self._drop_weights()
            storage.save_language_model(self.model / LANGUAGE_MODEL, model)
            advance(len(model.contexts) - 1)
        return {"ngrams": len(model.contexts) - 1}

    def _export(self) -> None:
        with staged_files(self.folder) as create:
            write_arpa(create("lm.arpa"), storage.load_language_model(self.model / LANGUAGE_MODEL))

    def _tune(self, dev: TextSet) -> dict[str, Any]:
        assert dev.target is not None
        recipe = self.recipe
        system = System(
            folder=self.model,
            kind=recipe.kind,
            discount=None if recipe.tables else recipe.discount,
            preparation=recipe.preparation,
            writes_escapes=has_escapes(dev.source) or has_escapes(dev.target),
            search=recipe.search,
            weights=INITIAL_WEIGHTS,
        )
        decoder = system.decoder(dev.source, self.progress)
        initial = np.array([system.weights[name] for name in FEATURES])
        tuned = tune(
            decoder, escaped(dev.target), initial, recipe.tuning, recipe.seed, self.progress
        )
        system.weights = dict(zip(FEATURES, tuned.weights.tolist(), strict=True))
        system.save()
        return {"dev_bleu": tuned.bleu, "tuning": tuned.history}


def translate_and_score(
    system: System, test: TextSet, folder: Path, stages: Stages, progress: Progress
) -> dict[str, Any]:
    """Write the translations, and the references in the same form if there are any."""
    output = folder / TRANSLATIONS

    def translate() -> dict[str, int]:
        lines = system.translate(test.source, progress)
        write_text(output, "".join(line + "\n" for line in lines))
        return {"sentences": len(lines)}

    key = fingerprint(system.files(), system.record(), sentences_of(test.source))
    metrics = stages.run("Translating", key, [output], translate)
    if test.target is None:
        (folder / REFERENCES).unlink(missing_ok=True)
        return metrics
    references = [system.line(words) for words in sentences_of(escaped(test.target))]

    def score() -> dict[str, Any]:
        write_text(folder / REFERENCES, "".join(line + "\n" for line in references))
        return summary(measure(list(read_lines(output)), references, progress=progress))

    key = fingerprint(output, references)
    return metrics | stages.run("Scoring", key, [folder / REFERENCES], score)
