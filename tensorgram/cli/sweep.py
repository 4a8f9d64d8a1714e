"""Run a sweep through Hydra's sweeper and launcher, and compare its runs.

A job may be in another process or on another machine, so it leaves its result as a record in the
sweep's folder. The table is made from those, and a stopped sweep does not repeat what they hold.
"""

import json
import math
import os
from contextlib import AbstractContextManager, nullcontext, suppress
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
from tensorgram.cli.plan import Plan, PlannedRun, is_basic, started_run
from tensorgram.cli.schema import keys_of
from tensorgram.cli.side_by_side import SEAT_FILES, jobs_at_once, taking_a_seat
from tensorgram.cli.stopping import is_full_disk
from tensorgram.compiling.jit import available_cores
from tensorgram.console import say
from tensorgram.errors import TensorgramError
from tensorgram.identity import file_stamp
from tensorgram.ledger import METRICS, remove_working_files
from tensorgram.progress import Progress
from tensorgram.report.sweep import SweepRun, recommendation, sweep_page, sweep_table
from tensorgram.staging import write_text

if TYPE_CHECKING:
    from tensorgram.aligning.context import Ranks

Record = dict[str, Any]
#: What the jobs in the sweep's own process share with it, by the sweep's `attempt`.
_nearby: dict[str, tuple[Progress, "Ranks | None"]] = {}
_SUBMITIT_ERRORS = ("UncompletedJobError", "FailedJobError")
_CUT_SHORT = (
    "A job was ended before it finished, as happens at its time limit. Raise "
    "hydra.launcher.timeout_min, and run the sweep again in the same folder to continue."
)
_NO_OBJECTIVE = (
    "These runs give the sweeper nothing to minimise. Give them gold, as with data.gold, "
    "or leave out hydra/sweeper."
)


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
    _check_objective(composer.command, plan)
    attempt = uuid4().hex if ranks is None else ranks.share(uuid4().hex)
    task = _Task(
        composer.command,
        folder.absolute(),
        plan.swept,
        len(plan.runs),
        jobs_at_once(plan),
        not is_basic(plan.composed, "sweeper"),
        attempt,
        sorted(set(sweep_claim(composer.command, plan).inputs)),
    )
    _nearby[task.attempt] = progress, ranks
    overrides = [*plan.overrides, f"hydra.sweep.dir={quote(str(folder), literal=True)}"]
    was_cut_short = False
    try:
        composer.hydra.multirun(composer.config_name, task, overrides)
    except _Ended as ended:
        raise ended.args[0] from ended.args[0].__cause__
    except Exception as error:
        if not (was_cut_short := _was_cut_short(error)):
            raise
    finally:
        del _nearby[task.attempt]
    if ranks is not None and ranks.index != 0:
        return
    records = task.records()
    if records:
        _compare([_sweep_run(record, folder) for record in records], folder)
    if was_cut_short:
        raise TensorgramError(_CUT_SHORT)
    if failed := [record for record in records if record["error"]]:
        label, message = _label(failed[0]["swept"]), failed[0]["error"]
        raise TensorgramError(
            f"{len(failed)} of {len(records)} runs failed, first {label}: {message}"
        )
    remove_working_files(folder / SWEEP_RECORDS, ["[0-9]*.json", SEAT_FILES])


def _check_objective(command: Command, plan: Plan) -> None:
    """Refuse a search whose runs would give the sweeper nothing to minimise."""
    if command.name != "align" or is_basic(plan.composed, "sweeper"):
        return
    if not (plan.composed.data.get("gold") or "data.gold" in plan.swept):
        raise TensorgramError(_NO_OBJECTIVE)


def _was_cut_short(error: BaseException) -> bool:
    """Whether submitit ended a job, as it does at the time limit. It may not be installed."""
    return any(kind.__name__ in _SUBMITIT_ERRORS for kind in type(error).__mro__)


@dataclass(frozen=True)
class _Task:
    """One job of a sweep. Launchers pickle it."""

    command: Command
    folder: Path
    swept: list[str]
    count: int  # of the runs; 0 if the sweeper decides
    side_by_side: int
    needs_objective: bool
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
            if _was_cut_short(error):  # submitit raises it inside the job, from a signal
                error = TensorgramError(_CUT_SHORT)
            if self.attempt in _nearby and self._ends_the_sweep(error, ranks):
                raise _Ended(error) from None
            if not isinstance(error, TensorgramError):
                raise
            record |= {"error": str(error), "metrics": {}}
        if ranks is None or ranks.index == 0:
            write_text(self._path(record), json.dumps(record))
        value = math.inf if record["error"] else objective(record["metrics"])
        if value is None and self.needs_objective:
            raise TensorgramError(_NO_OBJECTIVE)
        return value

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
        corpus = _corpus_name(run.config)
        return {"error": None, "identity": identity, "metrics": metrics, "corpus": corpus}

    def _path(self, record: Record) -> Path:
        return self.folder / SWEEP_RECORDS / f"{record['number']}.json"

    def _run(
        self, run: PlannedRun, folder: Path, progress: Progress, ranks: "Ranks | None"
    ) -> dict[str, Any]:
        seat: AbstractContextManager[None] = nullcontext()
        if self.side_by_side > 1 and self.attempt not in _nearby:
            job = HydraConfig.get().job.num
            seat = taking_a_seat(self.folder / SWEEP_RECORDS, self.side_by_side, job)
        if self.side_by_side > 1 and getattr(run.config, "threads", None) == "auto":
            threads = max(1, available_cores() // self.side_by_side)
            run = replace(run, config=replace(run.config, threads=threads))
        # Whichever run first needs a kernel loads or compiles it: leave that time out.
        loading: list[float] = []
        with (
            seat,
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


def _sweep_run(record: Record, folder: Path) -> SweepRun:
    has_report = not record["error"] and (folder / record["folder"] / "report.html").exists()
    corpus = record.get("corpus", "")
    return SweepRun(record["folder"], record["swept"], record["metrics"], corpus, has_report)


def _corpus_name(config: object) -> str:
    """The files or the preset that a run reads; empty if its command has no data keys."""
    data = getattr(config, "data", None)
    files = [getattr(data, key, None) for key in ("source", "target", "bitext")]
    return " and ".join(filter(None, files)) or getattr(data, "name", "")


def _compare(results: list[SweepRun], folder: Path) -> None:
    rows = sweep_table(results)
    labels = 1 + len(results[0].swept)
    cells = ([*map(spreadsheet_cell, row[:labels]), *row[labels:]] for row in rows)
    write_text(folder / "sweep.tsv", "".join("\t".join(row) + "\n" for row in cells))
    write_text(folder / "report.html", sweep_page(results))
    rows = sweep_table(results, for_people=True)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    say(recommendation(results))
    say(f"Table and plots: {folder / 'report.html'}")
