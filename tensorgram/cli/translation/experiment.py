"""`tensorgram experiment`: align in several ways, build a system on each, and compare them.

Every aligner and every system is an ordinary run in a folder of its own.
"""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from tensorgram.alignments import moses
from tensorgram.cli import train
from tensorgram.cli.configs import TrainConfig
from tensorgram.cli.job import Job, Outcome, Runner, run_job, shared_folder
from tensorgram.cli.plan import PlannedRun
from tensorgram.cli.translation import inputs, translate
from tensorgram.cli.translation.configs import (
    ExperimentConfig,
    SystemKeys,
    TranslateConfig,
    check_keys_apply,
    listed,
)
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.load import load_corpus
from tensorgram.corpus.text import read_lines
from tensorgram.errors import TensorgramError
from tensorgram.settings import Settings
from tensorgram.staging import staged_files, write_text
from tensorgram.training.ranks import joined_ranks
from tensorgram.translation.pipeline import REFERENCES, TRANSLATIONS, read_text_set
from tensorgram.translation.representations.settings import check_installed
from tensorgram.translation.scoring.comparison import compare, markdown_table
from tensorgram.translation.stages import Stages, fingerprint
from tensorgram.translation.writing import write_text_lines


def run(config: ExperimentConfig, job: Job) -> Outcome:
    check_keys_apply(job.given, config.system)
    check_installed(config.representation)
    experiment = _Experiment(config, job)
    baselines = experiment.write_corpus_and_baselines()
    systems = {name: experiment.translate(name, keys) for name, keys in baselines.items()}
    for name, settings in config.aligners().items():
        aligned = {"alignments": str(experiment.align(name, settings))}
        systems[name] = experiment.translate(name, aligned)
    if config.merge and baselines and config.aligners():
        systems["merged"] = experiment.translate("merged", aligned | next(iter(baselines.values())))

    folders = {name: job.folder / "systems" / name for name in systems}
    outputs = {name: list(read_lines(folder / TRANSLATIONS)) for name, folder in folders.items()}
    references = list(read_lines(next(iter(folders.values())) / REFERENCES))
    results = compare(outputs, references, config.samples, config.seed)
    for name, metrics in systems.items():
        results[name] |= {key: metrics[key] for key in ("ter", "wer", "dev_bleu", "links")}
    table = markdown_table(results)
    write_text(job.folder / "table.md", "\n".join(table) + "\n")
    return Outcome({"systems": results}, [*table, f"Table: {job.folder / 'table.md'}"])


class _Experiment:
    def __init__(self, config: ExperimentConfig, job: Job) -> None:
        self.config, self.job, self.stages = config, job, Stages(job.folder, job.progress)
        self.corpus_files = [
            job.folder / "corpus" / n for n in (moses.SOURCE_FILE, moses.TARGET_FILE)
        ]
        data = config.data
        if "-" in (data.source, data.target, data.bitext, config.dev.source, config.test.source):
            raise TensorgramError("Standard input can be read only once. Save it to a file.")
        self.preparation = inputs.overridden(inputs.preparation_of_data(data), config)
        for files in (config.dev, config.test):  # fail now, not after the first aligner
            read_text_set(files.source or "", files.target, self.preparation)

    def write_corpus_and_baselines(self) -> dict[str, dict[str, Any]]:
        """Write the pairs that the aligners keep, and return translate's keys for each baseline."""
        config, baseline = self.config, self.config.baseline
        inputs.refuse_to_overwrite([config.data.source, config.data.target], self.corpus_files)
        corpus = load_corpus(config.data, seed=config.seed, progress=self.job.progress)
        with staged_files(self.corpus_files[0].parent) as create:
            for path, side in zip(self.corpus_files, (corpus.source, corpus.target), strict=True):
                write_text_lines(create(path.name), side)
        if not baseline.links:
            return {}
        keys = dict(zip(("source", "target"), map(str, self.corpus_files), strict=True))
        keys["links"] = self._links_of_kept_pairs(baseline.links, "links", corpus)
        if not baseline.reverse:
            return {"baseline": keys}
        keys["reverse"] = self._links_of_kept_pairs(baseline.reverse, "reverse", corpus)
        return {name: keys | {"symmetrize": name} for name in listed(baseline.symmetrize)}

    def _links_of_kept_pairs(self, path: str, name: str, corpus: Corpus) -> str:
        """A baseline may have a line for every input line, or for every kept pair."""
        lines = list(read_lines(path)) if corpus.skipped else []
        if len(lines) != corpus.line_count:
            return path
        kept = self.corpus_files[0].with_name(f"kept-pairs.{name}")
        write_text(kept, "".join(lines[line] + "\n" for line in corpus.lines))
        return str(kept)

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
            data=config.data,
        )

        def work() -> None:
            self.job.progress.note(f"Aligner {name}")
            with joined_ranks(keys.settings()) as ranks:
                self._start("train", train.run, keys, folder, ranks)

        key = fingerprint(self.corpus_files, replace(keys.settings(), threads=None))
        self.stages.run(f"Aligner {name}", key, [folder / "moses" / moses.LINKS_FILE], work)
        return folder

    def translate(self, name: str, corpus_keys: dict[str, Any]) -> dict[str, Any]:
        self.job.progress.note(f"System {name}")
        languages = self.preparation.languages
        keys = {item.name: getattr(self.config, item.name) for item in fields(SystemKeys)}
        keys |= {
            "lowercase": self.preparation.lowercase,
            "tokenize": languages is not None,
            "pair": ":".join(languages) if languages and len(set(languages)) == 2 else None,
        }
        config = TranslateConfig(**keys, **corpus_keys)
        return self._start("translate", translate.run, config, self.job.folder / "systems" / name)

    def _start(
        self, command: str, runner: Runner, config: Any, folder: Path, ranks: Any = None
    ) -> dict[str, Any]:
        with shared_folder(folder, command, ranks):
            return run_job(runner, PlannedRun(config), folder, self.job.progress, ranks).metrics
