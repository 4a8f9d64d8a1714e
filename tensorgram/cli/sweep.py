"""Run a sweep through Hydra's sweeper and launcher, and compare its runs.

A job may be in another process or on another machine, so it leaves its result as a record in the
sweep's folder. The table is made from those, and a stopped sweep does not repeat what they hold.
"""

import json
import math
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import yaml
from hydra.core.hydra_config import HydraConfig
from numba.core.event import install_timer
from omegaconf import DictConfig, OmegaConf

from tensorgram.alignments.tables import spreadsheet_cell
from tensorgram.cli.commands import Command
from tensorgram.cli.composing import Composer, one_line_errors
from tensorgram.cli.folders import SWEEP_RECORDS, Claim, claimed_folder
from tensorgram.cli.job import claim_of, objective, run_job
from tensorgram.cli.messages import CommandProgress
from tensorgram.cli.overrides import key_name, quote
from tensorgram.cli.plan import Plan, PlannedRun, started_run
from tensorgram.cli.schema import keys_of
from tensorgram.cli.stopping import is_full_disk
from tensorgram.compiling.jit import available_cores
from tensorgram.console import say
from tensorgram.errors import TensorgramError
from tensorgram.identity import file_stamp
from tensorgram.ledger import METRICS, remove_working_files
from tensorgram.progress import Progress
from tensorgram.report.sweep import SweepRun, sweep_page, sweep_table
from tensorgram.staging import write_text

if TYPE_CHECKING:
    from tensorgram.aligning.context import Ranks

Record = dict[str, Any]
#: What the jobs in the sweep's own process share with it, by the sweep's `attempt`.
_nearby: dict[str, tuple[Progress, "Ranks | None"]] = {}


class _Ended(BaseException):
    """Hydra's launcher would go on to the next job after an `Exception`."""


def sweep_claim(command: Command, plan: Plan) -> Claim:
    """Return what the sweep itself reads and writes. Each run claims its own subfolder."""
    inputs = [path for run in plan.runs for path in run.input_paths()]
    by_hydra = ["multirun.yaml", "optimization_results.yaml"]
    writes = ["sweep.tsv", "report.html"]
    return Claim(f"{command.name} -m", writes, inputs, None, True, by_hydra)


def run_sweep(
    composer: Composer, plan: Plan, folder: Path, progress: Progress, ranks: "Ranks | None"
) -> None:
    attempt = uuid4().hex if ranks is None else ranks.share(uuid4().hex)
    task = _Task(
        composer.command,
        folder.absolute(),
        plan.swept,
        len(plan.runs),
        _side_by_side(plan),
        attempt,
        sorted(set(sweep_claim(composer.command, plan).inputs)),
    )
    _nearby[task.attempt] = progress, ranks
    overrides = [*plan.overrides, f"hydra.sweep.dir={quote(str(folder), literal=True)}"]
    try:
        composer.hydra.multirun(composer.config_name, task, overrides)
    except _Ended as ended:
        raise ended.args[0] from ended.args[0].__cause__
    finally:
        del _nearby[task.attempt]
    if ranks is not None and ranks.index != 0:
        return
    records = task.records()
    if records:
        _compare([SweepRun(r["folder"], r["swept"], r["metrics"]) for r in records], folder)
    if failed := [record for record in records if record["error"]]:
        label, message = _label(failed[0]["swept"]), failed[0]["error"]
        raise TensorgramError(
            f"{len(failed)} of {len(records)} runs failed, first {label}: {message}"
        )
    remove_working_files(folder / SWEEP_RECORDS, ["[0-9]*.json"])


def _side_by_side(plan: Plan) -> int:
    """How many jobs share this machine at a time. A cluster gives each its own cores."""
    hydra = plan.composed.hydra
    batch = hydra.sweeper.get("n_jobs") or hydra.sweeper.get("max_batch_size") or math.inf
    batch = min(batch if batch > 0 else math.inf, len(plan.runs) or math.inf)
    workers = hydra.launcher.get("n_jobs")
    if workers is not None:  # below 0, joblib counts from the cores
        return int(max(1, min(batch, workers if workers > 0 else available_cores() + 1 + workers)))
    is_local = hydra.launcher._target_.endswith("LocalLauncher") and batch < math.inf
    return int(batch) if is_local else 1


@dataclass(frozen=True)
class _Task:
    """One job of a sweep. Launchers pickle it."""

    command: Command
    folder: Path
    swept: list[str]
    count: int  # of the runs; 0 if the sweeper decides
    side_by_side: int
    attempt: str  # tells this sweep's records from those of an earlier one in the folder
    inputs: list[str]  # of all the runs

    def __call__(self, config: DictConfig) -> float | None:
        """The run's objective, or infinity if it was refused."""
        hydra = HydraConfig.get()
        os.chdir(hydra.runtime.cwd)
        progress, ranks = _nearby.get(self.attempt) or (self._progress(config), None)
        values = {
            key_name(line): line.partition("=")[2].strip("'") for line in hydra.overrides.task
        }
        record: Record = {
            "attempt": self.attempt,
            "number": hydra.job.num,
            "folder": str(hydra.sweep.subdir),
            "swept": {key: values[key] for key in self.swept},
        }
        try:
            record |= self._result(config, record, progress, ranks)
        except Exception as error:
            if self.attempt in _nearby and self._ends_the_sweep(error, ranks):
                raise _Ended(error) from None
            if not isinstance(error, TensorgramError):
                raise
            record |= {"error": str(error), "metrics": {}}
        if ranks is None or ranks.index == 0:
            write_text(self._path(record), json.dumps(record))
        return math.inf if record["error"] else objective(record["metrics"])

    def _progress(self, config: DictConfig) -> Progress:
        return CommandProgress(keys_of(self.command.config), quiet=bool(config.get("quiet")))

    def _result(
        self, config: DictConfig, record: Record, progress: Progress, ranks: "Ranks | None"
    ) -> Record:
        """Of this attempt, or of an earlier one that finished the same run."""
        hydra = HydraConfig.get()
        with one_line_errors(self.command, hydra.overrides.task):
            run = started_run(self.command, config)
        identity = _identity(run, record["folder"])
        earlier = self._finished(record, identity)
        earlier = earlier if ranks is None else ranks.share(earlier)
        place = f"{hydra.job.num + 1} of {self.count}" if self.count else hydra.job.num + 1
        label = _label(record["swept"]) + " (finished earlier)" * bool(earlier)
        progress.note(f"Run {place}: {label}")
        folder = Path(hydra.sweep.dir, record["folder"])
        metrics = earlier or self._run(run, folder, progress, ranks)
        return {"error": None, "identity": identity, "metrics": metrics}

    def _path(self, record: Record) -> Path:
        return self.folder / SWEEP_RECORDS / f"{record['number']}.json"

    def _run(
        self, run: PlannedRun, folder: Path, progress: Progress, ranks: "Ranks | None"
    ) -> dict[str, Any]:
        if self.side_by_side > 1 and self.attempt not in _nearby:
            os.environ["LOCAL_WORLD_SIZE"] = str(self.side_by_side)  # divides the free memory
        if self.side_by_side > 1 and getattr(run.config, "threads", None) == "auto":
            threads = max(1, available_cores() // self.side_by_side)
            run = replace(run, config=replace(run.config, threads=threads))
        # Whichever run first needs a kernel loads or compiles it: leave that time out.
        loading: list[float] = []
        with (
            claimed_folder(folder, claim_of(self.command, run, self.inputs), ranks) as folder,
            install_timer("numba:compiler_lock", loading.append),
        ):
            metrics = run_job(self.command, run, folder, progress, ranks).metrics
        return {**metrics, "seconds": metrics["seconds"] - sum(loading)}

    def _finished(self, record: Record, identity: str) -> dict[str, Any]:
        """The metrics of the same run in an earlier attempt, if its results are still there."""
        earlier = _read(self._path(record))
        is_whole = (self.folder / record["folder"] / METRICS).exists()
        return (
            earlier["metrics"] if is_whole and _is_same(earlier.get("identity"), identity) else {}
        )

    def _ends_the_sweep(self, error: Exception, ranks: "Ranks | None") -> bool:
        """One setting that does not fit spoils one run. The same error twice will spoil all."""
        if not isinstance(error, TensorgramError) or is_full_disk(error) or self.count == 1:
            return True
        errors = [record["error"] for record in self.records()]
        ends = str(error) in errors and all(errors)
        return ends if ranks is None else bool(ranks.share(ends))

    def records(self) -> list[Record]:
        found = map(_read, (self.folder / SWEEP_RECORDS).glob("*.json"))
        return sorted(
            (r for r in found if r.get("attempt") == self.attempt), key=lambda r: r["number"]
        )


def _read(path: Path) -> Record:
    with suppress(FileNotFoundError, ValueError):
        return json.loads(path.read_text(encoding="utf-8"))
    return {}


def _label(swept: dict[str, str]) -> str:
    return " ".join(f"{key}={value}" for key, value in swept.items())


def _identity(run: PlannedRun, subfolder: str) -> str:
    """Changes when the run's folder, settings or input files do."""
    stamps = sorted(file_stamp(value) for value in run.text_values() if os.path.isfile(value))
    return json.dumps([subfolder, run.yaml, stamps])


def _is_same(earlier: str | None, identity: str) -> bool:
    """An older release recorded fewer keys, and its files in another order."""
    if earlier is None:
        return False
    (folder, settings, stamps), now = json.loads(earlier), json.loads(identity)
    current = OmegaConf.create(yaml.safe_load(now[1]))
    unchanged = OmegaConf.merge(current, yaml.safe_load(settings))
    is_same = OmegaConf.to_container(unchanged) == OmegaConf.to_container(current)
    return is_same and [folder, sorted(stamps)] == [now[0], now[2]]


def _compare(results: list[SweepRun], folder: Path) -> None:
    rows = sweep_table(results)
    labels = 1 + len(results[0].swept)
    cells = ([*map(spreadsheet_cell, row[:labels]), *row[labels:]] for row in rows)
    write_text(folder / "sweep.tsv", "".join("\t".join(row) + "\n" for row in cells))
    write_text(folder / "report.html", sweep_page(results))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    say(f"Table and plots: {folder / 'report.html'}")
