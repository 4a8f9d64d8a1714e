"""`tensorgram translate`."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.translation import inputs
from tensorgram.cli.translation.configs import TranslateConfig
from tensorgram.cli.translation.evaluate import score_line
from tensorgram.errors import TensorgramError
from tensorgram.jit import using_threads
from tensorgram.translation.pipeline import (
    REFERENCES,
    TRANSLATIONS,
    Recipe,
    Trainer,
    read_text_set,
    translate_and_score,
)
from tensorgram.translation.preparation import Preparation
from tensorgram.translation.stages import Stages
from tensorgram.translation.system import System, load_system

_TRAINING_KEYS = ("dev", "lm", "tuning", "discount", "symmetrize")


def run(config: TranslateConfig, job: Job) -> Outcome:
    texts = [config.dev.source, config.dev.target, config.test.source, config.test.target]
    outputs = [job.folder / TRANSLATIONS, job.folder / REFERENCES]
    inputs.refuse_to_overwrite([*texts, config.lm.text], outputs)
    system = _saved_system(config, job) if config.model else None
    corpora = inputs.linked_files(config)
    runs = inputs.paths(config.alignments)
    trained_on = inputs.preparation_of_run(runs[0]) if runs else Preparation()
    preparation = inputs.overridden(system.preparation if system else trained_on, config)
    if preparation != Preparation():
        job.progress.note(f"Preparing text with {_spelled(preparation)}")
    test = config.test.source and read_text_set(config.test.source, config.test.target, preparation)

    stages = Stages(job.folder, job.progress)
    metrics: dict[str, Any] = {}
    lines = []
    with using_threads(config.thread_count()):
        if system is None:
            dev = read_text_set(config.dev.source or "", config.dev.target, preparation)
            recipe = Recipe(
                kind=config.system,
                corpora=corpora,
                tables=Path(config.tables) if config.tables else None,
                discount=config.discount,
                preparation=preparation,
                lm=config.lm,
                search=config.search,
                tuning=config.tuning,
                seed=config.seed,
            )
            system, metrics = Trainer(recipe, job.folder, stages, job.progress).train(dev)
            lines += [f"Dev:  BLEU {metrics['dev_bleu']:.2f}"]
        if test:
            metrics |= translate_and_score(system, test, job.folder, stages, job.progress)
            lines += [f"Test: {score_line(metrics)}"] if test.target else []
            lines += [f"Translations: {job.folder / TRANSLATIONS}"]
    return Outcome({"system": system.kind, **metrics}, [*lines, f"System: {system.folder}"])


def _saved_system(config: TranslateConfig, job: Job) -> System:
    """With the search settings that the command line gives."""
    for name in sorted(job.given):
        if name.partition(".")[0] in _TRAINING_KEYS:
            raise TensorgramError(f"{name} does not apply to a tuned model=. Remove one of them.")
    system = load_system(Path(config.model or ""))
    given = {
        item.name: getattr(config.search, item.name)
        for item in fields(config.search)
        if f"search.{item.name}" in job.given
    }
    return replace(system, search=replace(system.search, **given))


def _spelled(preparation: Preparation) -> str:
    keys = ["lowercase=true"] if preparation.lowercase else []
    if preparation.languages:
        keys.append("tokenize=true, by the rules for {} and {}".format(*preparation.languages))
    return " ".join(keys)
