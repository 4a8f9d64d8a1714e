"""`tensorgram translate`."""

from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.translation import inputs
from tensorgram.cli.translation.configs import TextFiles, TranslateConfig, check_keys_apply
from tensorgram.cli.translation.evaluate import score_line
from tensorgram.compiling.jit import using_threads
from tensorgram.corpus.preparation import Preparation
from tensorgram.errors import TensorgramError
from tensorgram.translation.giati.settings import EXPORT_FILES
from tensorgram.translation.hiero.rule_file import read_productions
from tensorgram.translation.pipeline import (
    TRANSLATIONS,
    TextSet,
    Trainer,
    read_text_set,
    reference_files,
    translate_and_score,
)
from tensorgram.translation.recipe import Recipe
from tensorgram.translation.representations.settings import check_installed
from tensorgram.translation.stages import STAGES, Stages
from tensorgram.translation.system import (
    EXPORT,
    MODEL,
    MODEL_FILES,
    RULES,
    TABLES,
    System,
    load_system,
)

_TRAINING_KEYS = ("dev", "lm", "tuning", "discount", "symmetrize", "scheme", "trees")
#: The closing line for each count of the search that is not zero.
_COUNTS = {
    "fallbacks": "Sentences past exact.size_limit, so searched with pruning: {fallbacks:,}",
    "checked": "Search errors, of the sentences searched exactly: {search_errors:,} of {checked:,}",
    "over_size_limit": "Sentences past hybrid.size_limit, so pruned: {over_size_limit:,}",
    "empty_intersections": "Sentences with an empty intersection: {empty_intersections:,}",
}
_NOTHING_CHECKED = (
    "Search errors: unknown, as no exact search finished. "
    "Lower search.table_limit and search.span_limit, or raise exact.size_limit."
)


def writes(config: TranslateConfig) -> list[str]:
    names = [STAGES]
    if config.test.source:
        references = reference_files(Path(), len(inputs.paths(config.test.target)))
        names += [TRANSLATIONS, *map(str, references)]
    if config.giati.export:
        names += [f"{EXPORT}/{name}" for name in EXPORT_FILES]
    if config.lm.export:
        names.append("lm.arpa")
    if not config.model:
        names += [f"{MODEL}/", "checkpoint/", f"checkpoint/{STAGES}"]
        names += [f"{folder}/{name}" for folder in (MODEL, "checkpoint") for name in MODEL_FILES]
    return names


def run(config: TranslateConfig, job: Job, trained_on: Preparation | None = None) -> Outcome:
    """`trained_on` says how the corpus was prepared, where its folder does not."""
    system = _saved_system(config, job) if config.model else None
    check_keys_apply(job.given, system.kind if system else config.system)
    variant = system.variant if system else config.variant()
    check_installed(variant.representation)
    if variant.exact.passes != 2 and (idle := job.given & {"exact.beam", "exact.lm_threshold"}):
        raise TensorgramError(f"{min(idle)} is for two-pass search. Add exact.passes=2.")
    corpora = inputs.linked_files(config)
    runs = inputs.paths(config.alignments)
    trained_on = trained_on or (inputs.preparation_of_run(runs[0]) if runs else Preparation())
    preparation = inputs.overridden(system.preparation if system else trained_on, config)
    if preparation != Preparation():
        job.progress.note(f"Preparing text with {_spelled(preparation)}")

    def read(files: TextFiles) -> TextSet:
        return read_text_set(
            files.source or "", inputs.paths(files.target), preparation, files.trees, job.progress
        )

    test = read(config.test) if config.test.source else None

    stages = Stages(job.folder, job.progress)
    metrics: dict[str, Any] = {}
    lines = []
    with using_threads(config.thread_count()):
        if system is None:
            dev = read(config.dev)
            recipe = Recipe(
                kind=config.system,
                corpora=corpora,
                tables=_tables(config, job),
                trees=Path(config.trees).expanduser() if config.trees else None,
                discount=config.discount,
                preparation=preparation,
                lm=config.lm,
                search=config.search,
                tuning=config.tuning,
                variant=config.variant(),
                seed=config.seed,
            )
            trainer = Trainer(recipe, job.folder, job.checkpoint, stages)
            trainer.family.check_texts(dev.source, test.source if test else None, recipe)
            system, metrics = trainer.train(dev)
            lines += [f"Dev:  BLEU {metrics['dev_bleu']:.2f}"]
        if config.giati.export:
            from tensorgram.translation.systems.giati import export

            lines += [f"Transducer: {export(system, job.folder, job.progress)}"]
        if test:
            metrics |= translate_and_score(system, test, job.folder, stages, job.progress)
            lines += [f"Test: {score_line(metrics)}"] if test.references else []
            lines += [text.format(**metrics) for name, text in _COUNTS.items() if metrics.get(name)]
            if metrics.get("checked") == 0:
                lines += [_NOTHING_CHECKED]
            lines += [f"Translations: {job.folder / TRANSLATIONS}"]
    return Outcome({"system": system.kind, **metrics}, [*lines, f"System: {system.folder}"])


def _tables(config: TranslateConfig, job: Job) -> dict[str, Path]:
    if config.rules:
        # Read here, so that an error names the user's file and not the system's copy.
        deque(read_productions(config.rules, job.progress), maxlen=0)
        return {RULES: Path(config.rules).expanduser()}
    folder = Path(config.tables or "").expanduser()
    return {name: folder / name for name in TABLES} if config.tables else {}


def _saved_system(config: TranslateConfig, job: Job) -> System:
    """With the search settings that the command line gives."""
    _refuse_with_model(name for name in job.given if name.partition(".")[0] in _TRAINING_KEYS)
    system = load_system(Path(config.model or ""))
    if "system" in job.given and config.system != system.kind:
        raise TensorgramError(f"{config.model} holds system={system.kind}. Remove system=.")
    if "representation" in job.given:
        system.variant.representation = config.representation
    for name in job.given:
        group, _, key = name.partition(".")
        settings = system.search if group == "search" else getattr(system.variant, group, None)
        if key in getattr(settings, "TRAINING_KEYS", ()):
            _refuse_with_model([name])
        if key and settings is not None:
            setattr(settings, key, getattr(getattr(config, group), key))
    system.variant.check()
    return system


def _refuse_with_model(keys: Iterable[str]) -> None:
    if name := min(keys, default=None):
        raise TensorgramError(f"{name} does not apply to a tuned model=. Remove one of them.")


def _spelled(preparation: Preparation) -> str:
    keys = ["lowercase=true"] if preparation.lowercase else []
    if preparation.languages:
        keys.append("tokenize=true, by the rules for {} and {}".format(*preparation.languages))
    return " ".join(keys)
