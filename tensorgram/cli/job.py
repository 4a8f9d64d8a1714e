"""What a command's runner is given and gives back, and the steps around every run."""

import json
import math
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from tensorgram.cli.commands import Command
from tensorgram.cli.folders import SCRATCH, Claim
from tensorgram.cli.overrides import key_name
from tensorgram.cli.plan import PlannedRun
from tensorgram.corpus.settings import DataSettings
from tensorgram.ledger import METRICS, remove_working_files
from tensorgram.progress import Progress
from tensorgram.staging import write_text

if TYPE_CHECKING:
    from tensorgram.aligning.context import Context, Ranks
    from tensorgram.aligning.text import Text
    from tensorgram.corpus.corpus import Corpus
    from tensorgram.terms.reading import RawText


@dataclass(frozen=True)
class Job:
    folder: Path  # it exists, and no other run is using it
    progress: Progress
    given: frozenset[str]  # the keys on the command line
    ranks: "Ranks | None"  # None unless several processes share the run
    can_resume: bool = False

    @property
    def rank(self) -> int:
        """Only rank 0 prints and writes results."""
        return 0 if self.ranks is None else self.ranks.index

    @property
    def scratch(self) -> Path:
        """An empty folder, removed however the run ends."""
        return self.folder / SCRATCH / f"rank-{self.rank}"

    @property
    def checkpoint(self) -> Path:
        """Where to keep what a stopped run resumes from; removed when the run is complete."""
        return self.folder / "checkpoint"

    @property
    def context(self) -> "Context":
        """For the library. It has a checkpoint if the command's `writes` declares one."""
        from tensorgram.aligning.context import Context

        checkpoint = self.checkpoint if self.can_resume else None
        return Context(self.progress, self.scratch, checkpoint, self.ranks)

    def text(self, data: DataSettings, *, keeps_lines: bool = True) -> "Text":
        """Return the corpus that the `data.*` keys name. A model overrides none that was given."""
        from tensorgram.aligning.text import Text

        chosen = (key.removeprefix("data.") for key in self.given if key.startswith("data."))
        return Text(data, frozenset(chosen), keeps_lines=keeps_lines)


@dataclass(frozen=True)
class Outcome:
    metrics: dict[str, Any]  # for metrics.json; a sweep compares the floats
    summary: list[str]  # the closing lines

    def about(self, corpus: "Corpus | RawText") -> "Outcome":
        """Says so if another corpus stood in for the one that was asked for."""
        if corpus.substitute is None:
            return self
        from tensorgram.corpus.presets import SUBSTITUTED

        metrics = {**self.metrics, "substitute": corpus.substitute}
        return Outcome(metrics, [*self.summary, SUBSTITUTED])


def objective(metrics: dict[str, Any]) -> float | None:
    """What a sweeper minimises: AER, else the negative log-likelihood, else negative BLEU."""
    if "aer" in metrics:
        return float(metrics["aer"])
    if metrics.get("iterations"):
        best = metrics["iterations"][-1]["log_likelihood"]
    else:
        best = metrics.get("dev_bleu", metrics.get("bleu"))
    return None if best is None else -float(best)


def claim_of(command: Command, planned: PlannedRun, other_inputs: Iterable[str] = ()) -> Claim:
    """Return what the run reads and writes, for `claimed_folder`."""
    return Claim(
        command.name,
        import_module(command.runner).writes(planned.config),
        [*planned.input_paths(), *other_inputs],
        getattr(planned.config, "output", None),
        command.reuses_stages,
    )


def run_job(
    command: Command,
    planned: PlannedRun,
    folder: Path,
    progress: Progress,
    ranks: "Ranks | None",
    **extras: Any,
) -> Outcome:
    """Run the command in a folder that is claimed for it. Its runner also gets `extras`."""
    started, runner = time.perf_counter(), import_module(command.runner)
    declared = runner.writes(planned.config)
    given = frozenset(map(key_name, planned.overrides))
    job = Job(folder, progress, given, ranks, "checkpoint/" in declared)
    job.scratch.mkdir(parents=True, exist_ok=True)
    try:
        # An earlier run's settings stay until this run has replaced its results.
        if job.rank == 0 and not (folder / ".hydra" / "config.yaml").exists():
            _write_settings(planned, folder)
        outcome = runner.run(planned.config, job, **extras)
    finally:
        shutil.rmtree(job.scratch, ignore_errors=True)
        with suppress(OSError):
            job.scratch.parent.rmdir()
    metrics = _strict({**outcome.metrics, "seconds": round(time.perf_counter() - started, 3)})
    if job.rank == 0:
        _write_settings(planned, folder)
        write_text(folder / METRICS, json.dumps(metrics, indent=2, allow_nan=False) + "\n")
    if ranks is not None:
        ranks.share(None)  # each node may have a checkpoint, needed until rank 0 has got here
    if job.can_resume:
        remove_working_files(
            job.checkpoint,
            (
                name.removeprefix("checkpoint/")
                for name in declared
                if name.startswith("checkpoint/")
            ),
        )
    return Outcome(metrics, outcome.summary)


def _write_settings(planned: PlannedRun, folder: Path) -> None:
    write_text(folder / ".hydra" / "config.yaml", planned.yaml)
    if planned.hydra_yaml is not None:
        write_text(folder / ".hydra" / "hydra.yaml", planned.hydra_yaml)
        write_text(
            folder / ".hydra" / "overrides.yaml",
            yaml.safe_dump(planned.overrides, allow_unicode=True),
        )


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
