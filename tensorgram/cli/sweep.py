"""Start the runs of a sweep one after another, and compare them."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numba.core.event import install_timer

from tensorgram.alignments.tables import spreadsheet_cell
from tensorgram.cli.console import say
from tensorgram.cli.job import Runner, run_job, shared_folder
from tensorgram.cli.plan import PlannedRun
from tensorgram.cli.stopping import is_full_disk
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress
from tensorgram.report.sweep import SweepRun, sweep_page, sweep_table
from tensorgram.staging import write_text

if TYPE_CHECKING:
    from tensorgram.estimators.workspace import Ranks

_JOURNAL = ".hydra/finished.json"


def run_sweep(
    name: str,
    runner: Runner,
    runs: list[PlannedRun],
    folder: Path,
    progress: Progress,
    ranks: "Ranks | None",
) -> None:
    """A stopped sweep keeps a journal of its finished runs, and does not repeat them."""
    leads = ranks is None or ranks.index == 0
    finished, identities = _read_journal(folder), [_identity(run) for run in runs]
    if ranks is not None:
        finished, identities = ranks.share([finished, identities])
    results: list[SweepRun] = []
    failures: dict[str, str] = {}
    for number, (run, identity) in enumerate(zip(runs, identities, strict=True), start=1):
        label = " ".join(f"{key}={value}" for key, value in run.swept.items())
        again = " (finished earlier)" if identity in finished else ""
        progress.note(f"Run {number} of {len(runs)}: {label}{again}")
        try:
            if not again:
                # Whichever run first needs a kernel loads or compiles it: leave that time out.
                loading: list[float] = []
                with (
                    shared_folder(folder / run.subfolder, name, ranks) as subfolder,
                    install_timer("numba:compiler_lock", loading.append),
                ):
                    metrics = run_job(runner, run, subfolder, progress, ranks).metrics
                finished[identity] = {**metrics, "seconds": metrics["seconds"] - sum(loading)}
                if leads:
                    write_text(folder / _JOURNAL, json.dumps(finished))
        except TensorgramError as error:
            # One setting that does not fit spoils one run. The same error twice will spoil all.
            if is_full_disk(error) or len(runs) == 1 or str(error) in failures and not finished:
                raise
            failures.setdefault(str(error), label)
        results.append(SweepRun(run.subfolder, run.swept, finished.get(identity, {})))
    if leads:
        _compare(results, folder)
    if failures:
        failed = sum(not result.metrics for result in results)
        message, label = next(iter(failures.items()))
        raise TensorgramError(f"{failed} of {len(runs)} runs failed, first {label}: {message}")
    if leads:
        (folder / _JOURNAL).unlink()


def _read_journal(folder: Path) -> dict[str, Any]:
    with suppress(FileNotFoundError, ValueError):
        finished = json.loads((folder / _JOURNAL).read_text(encoding="utf-8"))
        return {
            identity: metrics
            for identity, metrics in finished.items()
            if (folder / json.loads(identity)[0] / "metrics.json").exists()
        }
    return {}


def _identity(run: PlannedRun) -> str:
    """Changes when the run's folder, settings or input files do."""
    files = [os.stat(value) for value in run.text_values() if os.path.isfile(value)]
    return json.dumps([run.subfolder, run.yaml, [(f.st_size, f.st_mtime_ns) for f in files]])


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
