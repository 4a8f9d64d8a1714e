"""Train, tune and test a system, in stages that a later run in the same folder reuses."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from tensorgram.corpus.corpus import Side
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.text import read_lines
from tensorgram.errors import TensorgramError
from tensorgram.identity import fingerprint
from tensorgram.progress import SILENT, Progress
from tensorgram.staging import remove_own, staged_files, write_text
from tensorgram.translation.bitext import LinkedBitext, merge
from tensorgram.translation.bitext_file import save_bitext
from tensorgram.translation.decoding import SourceText
from tensorgram.translation.draft import Draft
from tensorgram.translation.giati.settings import EXPORT_FILES
from tensorgram.translation.lm.arpa import read_arpa, write_arpa
from tensorgram.translation.lm.kneser_ney import estimate
from tensorgram.translation.lm.model_file import load_language_model, save_language_model
from tensorgram.translation.preparation import escaped, has_escapes, read_prepared, sentences_of
from tensorgram.translation.reading import check_line_counts, read_bitexts
from tensorgram.translation.recipe import Recipe
from tensorgram.translation.scoring.metrics import measure, summary
from tensorgram.translation.settings import LanguageModelSettings, Variant
from tensorgram.translation.stages import Stages
from tensorgram.translation.system import (
    CORPUS,
    EXPORT,
    LANGUAGE_MODEL,
    MODEL,
    RECORD,
    System,
    load_system,
)
from tensorgram.translation.systems import family_of
from tensorgram.translation.translator import Translator

TRANSLATIONS, REFERENCES = "translations.txt", "references.txt"


class TextSet(NamedTuple):
    source: SourceText
    references: list[Side]  # each has a line for every sentence


def read_text_set(
    source: str,
    targets: Sequence[Path],
    preparation: Preparation,
    trees: str | None = None,
    progress: Progress = SILENT,
) -> TextSet:
    text = read_prepared(source, preparation, 0, progress)
    parsed = SourceText(text, Path(trees).expanduser() if trees else None, source)
    references = [read_prepared(target, preparation, 1, progress) for target in targets]
    for target, side in zip(targets, references, strict=True):
        check_line_counts([source, target], [len(text.offsets) - 1, len(side.offsets) - 1])
        if len(side.tokens) == 0:
            raise TensorgramError(f"{target} is empty. Give one reference translation per line.")
    return TextSet(parsed, references)


def reference_files(folder: Path, count: int) -> list[Path]:
    """Where a run writes the sets of references, as they were prepared for scoring."""
    return [folder / (f"references-{k + 1}.txt" if k else REFERENCES) for k in range(count)]


def _drop_references(folder: Path) -> None:
    remove_own(folder / REFERENCES, *folder.glob("references-[0-9]*.txt"))


class Trainer:
    def __init__(self, recipe: Recipe, folder: Path, checkpoint: Path, stages: Stages) -> None:
        self.recipe, self.folder, self.stages = recipe, folder, stages
        self.progress, self.family = stages.progress, family_of(recipe.kind)
        self.draft = Draft(checkpoint, folder / MODEL, stages)

    def train(self, dev: TextSet) -> tuple[System, dict[str, Any]]:
        """The tuned system, and its metrics."""
        recipe, family, draft = self.recipe, self.family, self.draft
        keys, metrics = [fingerprint(recipe.corpora, recipe.tables)], dict[str, Any]()
        # Ahead of the first stage, so that a wrong path is told at once.
        lm_key = self._language_model_key() if family.uses_language_model else None
        kept = list(recipe.tables or [CORPUS] * family.keeps_corpus)
        metrics |= draft.run("Corpus", fingerprint(keys[0], kept), kept, self._keep_corpus)
        if lm_key:
            keys.append(lm_key)
            metrics |= draft.run("Language model", lm_key, [LANGUAGE_MODEL], self._train_lm)
        if family.learned_files:
            keys.append(fingerprint(keys[0], family.learning_inputs(recipe)))
            metrics |= draft.run("Model", keys[-1], family.learned_files, self._learn)
        vars(self).pop("_bitexts", None)

        variant = _for_tuning(recipe.variant)
        settings = replace(
            recipe, corpora=[], tables={}, lm=LanguageModelSettings(), variant=variant
        )
        texts = sentences_of(dev.source.words), dev.source.trees, *map(sentences_of, dev.references)
        key = fingerprint(keys, settings, texts)
        metrics |= draft.run("Tuning", key, [RECORD], lambda: self._tune(dev))
        if draft.differs():
            self._drop_outputs()
            draft.publish()
        if lm_key and recipe.lm.export:
            self.stages.run("ARPA file", lm_key, [self.folder / "lm.arpa"], self._export)
        return replace(load_system(draft.model), variant=recipe.variant), metrics

    def _language_model_key(self) -> str:
        lm = self.recipe.lm
        file = Path(lm.arpa or lm.text or self.recipe.corpora[0].target)
        return fingerprint(file, bool(lm.arpa), lm.order, lm.text and self.recipe.preparation)

    @cached_property
    def _bitexts(self) -> list[LinkedBitext]:
        return [
            LinkedBitext(escaped(bitext.source), escaped(bitext.target), bitext.links)
            for bitext in read_bitexts(self.recipe.corpora, self.progress)
        ]

    def _drop_outputs(self) -> None:
        """They are those of the system that is about to be replaced."""
        had_export = (self.folder / EXPORT / EXPORT_FILES[0]).exists()
        names = [Path("metrics.json"), *(Path(EXPORT, name) for name in EXPORT_FILES)]
        if "Translating" in self.stages.finished:
            names += [Path(TRANSLATIONS)]
            _drop_references(self.folder)
        remove_own(*(self.folder / name for name in names))
        if had_export:
            with suppress(OSError):
                (self.folder / EXPORT).rmdir()

    def _keep_corpus(self) -> dict[str, int]:
        if self.recipe.tables:
            with staged_files(self.draft.folder) as create:
                for name, path in self.recipe.tables.items():
                    with path.open("rb") as table:
                        shutil.copyfileobj(table, create(name))
            return {}
        bitext = merge(self._bitexts)
        if self.family.keeps_corpus:
            save_bitext(self.draft.folder / CORPUS, bitext)
        return {"pairs": len(bitext), "links": len(bitext.links.points)}

    def _learn(self) -> dict[str, Any]:
        bitext = merge(self._bitexts)
        return self.family.learn(bitext, self.recipe, self.draft.folder, self.progress)

    def _train_lm(self) -> dict[str, int]:
        lm = self.recipe.lm
        # A repeated corpus would have no n-grams seen once, on which the discounts rest.
        text = None if lm.arpa or lm.text else self._bitexts[0].target
        with self.progress.task("Language model", None, "n-grams") as advance:
            if lm.text:
                text = escaped(read_prepared(lm.text, self.recipe.preparation, 1, self.progress))
            model = read_arpa(lm.arpa or "") if text is None else estimate(text, lm.order)
            save_language_model(self.draft.folder / LANGUAGE_MODEL, model)
            advance(len(model.contexts) - 1)
        return {"ngrams": len(model.contexts) - 1}

    def _export(self) -> None:
        path = self.draft.model / LANGUAGE_MODEL
        with staged_files(self.folder) as create:
            write_arpa(create("lm.arpa"), load_language_model(path))

    def _tune(self, dev: TextSet) -> dict[str, Any]:
        recipe = self.recipe
        system = System(
            folder=self.draft.folder,
            kind=recipe.kind,
            discount=None if recipe.tables else recipe.discount,
            preparation=recipe.preparation,
            writes_escapes=any(map(has_escapes, (dev.source.words, *dev.references))),
            search=recipe.search,
            variant=_for_tuning(recipe.variant),
            weights=self.family.initial_weights,
        )
        translator = Translator(system)
        decoder = translator.decoder(dev.source, self.progress)
        initial, references = translator.weights_for(decoder), list(map(escaped, dev.references))
        tuned = self.family.tune(decoder, references, initial, recipe, self.progress)
        system.weights = dict(zip(decoder.feature_names, tuned.weights.tolist(), strict=True))
        system.save()
        return {"dev_bleu": tuned.bleu, "tuning": tuned.history}


def _for_tuning(variant: Variant) -> Variant:
    """Less the keys that hold for one run only. Tuning needs the speed of cube pruning."""
    plain, giati = Variant(), replace(variant.giati, export=False)
    return replace(variant, representation=plain.representation, exact=plain.exact, giati=giati)


def translate_and_score(
    system: System, test: TextSet, folder: Path, stages: Stages, progress: Progress
) -> dict[str, Any]:
    """Write the translations, and the references in the same form if there are any."""
    output, translator = folder / TRANSLATIONS, Translator(system)

    def translate() -> dict[str, int]:
        lines, counts = translator.translate(test.source, progress)
        write_text(output, "".join(line + "\n" for line in lines))
        return {"sentences": len(lines), **counts}

    source = sentences_of(test.source.words), test.source.trees
    key = fingerprint(translator.files(), system.record(), source)
    metrics = stages.run("Translating", key, [output], translate)
    if not test.references:
        _drop_references(folder)
        return metrics
    references = [list(map(system.line, sentences_of(escaped(side)))) for side in test.references]
    files = reference_files(folder, len(references))

    def score() -> dict[str, Any]:
        _drop_references(folder)
        for path, lines in zip(files, references, strict=True):
            write_text(path, "".join(line + "\n" for line in lines))
        return summary(measure(list(read_lines(output)), references, progress=progress))

    return metrics | stages.run("Scoring", fingerprint(output, *references), files, score)
