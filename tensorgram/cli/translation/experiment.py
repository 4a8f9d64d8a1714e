"""`tensorgram experiment`: align in several ways, build a system on each, and compare them.

Every aligner and every system is an ordinary run in a folder of its own.
"""

import json
from dataclasses import fields, replace
from pathlib import Path
from statistics import median
from typing import Any

from tensorgram.aligning.context import Ranks, joined_ranks
from tensorgram.alignments import moses
from tensorgram.cli.commands import COMMANDS
from tensorgram.cli.configs import TrainConfig
from tensorgram.cli.folders import claimed_folder
from tensorgram.cli.job import Job, Outcome, claim_of, run_job
from tensorgram.cli.plan import PlannedRun
from tensorgram.cli.translation import inputs
from tensorgram.cli.translation.configs import (
    ExperimentConfig,
    SystemKeys,
    TranslateConfig,
    check_keys_apply,
)
from tensorgram.cli.translation.experiment_corpus import TEXT_FILES, share_text
from tensorgram.corpus.text import read_lines
from tensorgram.identity import fingerprint
from tensorgram.settings import Settings
from tensorgram.staging import write_text
from tensorgram.translation.pipeline import TRANSLATIONS, reference_files
from tensorgram.translation.representations.settings import check_installed
from tensorgram.translation.scoring.comparison import compare, markdown_table, time_table
from tensorgram.translation.stages import STAGES, Stages

Results = dict[str, dict[str, Any]]  # by the name of a system or an aligner


def writes(config: ExperimentConfig) -> list[str]:
    """Each aligner and each system claims its own subfolder."""
    return ["table.md", STAGES, "aligners/", "systems/", *TEXT_FILES]


def run(config: ExperimentConfig, job: Job) -> Outcome:
    check_keys_apply(job.given, config.system)
    check_installed(config.representation)
    experiment = _Experiment(config, job)
    if config.translate:
        results = experiment.compare_systems()
        table = markdown_table(results)
    else:
        results = {name: _timed(experiment.align(name, s)) for name, s in config.aligners().items()}
        table = time_table(results)
    table += ["", *experiment.text.caption(config)]
    write_text(job.folder / "table.md", "\n".join(table) + "\n")
    metrics = {"systems" if config.translate else "aligners": results}
    outcome = Outcome(metrics, [*table, f"Table: {job.folder / 'table.md'}"])
    return outcome.about(experiment.text.corpus)


def _timed(aligner: Path) -> dict[str, float]:
    """The median, as the first iteration may load or compile kernels."""
    iterations = json.loads((aligner / "metrics.json").read_bytes())["iterations"]
    return {"iteration_seconds": median(each["seconds"] for each in iterations)}


class _Experiment:
    def __init__(self, config: ExperimentConfig, job: Job) -> None:
        self.config, self.job, self.stages = config, job, Stages(job.folder, job.progress)
        self.text = share_text(config, job)

    def compare_systems(self) -> Results:
        config, baselines, times = self.config, self.text.baselines(self.config), {}
        systems = {name: self.translate(name, keys) for name, keys in baselines.items()}
        for name, settings in config.aligners().items():
            folder = self.align(name, settings)
            aligned, times[name] = {"alignments": str(folder)}, _timed(folder)
            systems[name] = self.translate(name, aligned)
        if config.merge and baselines and config.aligners():
            systems["merged"] = self.translate("merged", aligned | next(iter(baselines.values())))

        folders = {name: self.job.folder / "systems" / name for name in systems}
        outputs = {name: list(read_lines(path / TRANSLATIONS)) for name, path in folders.items()}
        sets = reference_files(
            next(iter(folders.values())), len(inputs.paths(self.text.test.target))
        )
        references = [list(read_lines(path)) for path in sets]
        results = compare(outputs, references, config.samples, config.seed)
        for name, metrics in systems.items():
            results[name] |= {key: metrics[key] for key in ("ter", "wer", "dev_bleu", "links")}
            results[name] |= times.get(name, {})
        return results

    def align(self, name: str, settings: Settings) -> Path:
        folder, config = self.job.folder / "aligners" / name, self.config
        keys = TrainConfig(
            grammar=settings.grammar,
            estimator=settings.estimator,
            b=settings.b,
            ranking=settings.ranking,
            iterations=settings.iterations,
            seed=config.seed,
            threads=config.threads,
            data=self.text.data,
        )

        def work() -> None:
            self.job.progress.note(f"Aligner {name}")
            with joined_ranks(keys.settings()) as ranks:
                self._start("train", keys, folder, ranks)

        key = fingerprint(self.text.files, replace(keys.settings(), threads=None))
        outputs = [folder / "moses" / moses.LINKS_FILE, folder / "metrics.json"]
        self.stages.run(f"Aligner {name}", key, outputs, work)
        return folder

    def translate(self, name: str, corpus_keys: dict[str, Any]) -> dict[str, Any]:
        self.job.progress.note(f"System {name}")
        keys = {item.name: getattr(self.config, item.name) for item in fields(SystemKeys)}
        keys |= {"dev": self.text.dev, "test": self.text.test}
        config = TranslateConfig(**keys, **corpus_keys)
        folder = self.job.folder / "systems" / name
        return self._start("translate", config, folder, trained_on=self.text.preparation)

    def _start(
        self, name: str, config: Any, folder: Path, ranks: Ranks | None = None, **extras: Any
    ) -> dict[str, Any]:
        command, run = COMMANDS[name], PlannedRun(config)
        claim = claim_of(command, run, PlannedRun(self.config).input_paths())
        with claimed_folder(folder, claim, ranks):
            return run_job(command, run, folder, self.job.progress, ranks, **extras).metrics
