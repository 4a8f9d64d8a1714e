"""Claim a run folder: lock it, refuse any clash with the user's files, and guard all writes."""

import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from tensorgram.cli.older_folders import files_of_an_older_run
from tensorgram.cli.output import check_output
from tensorgram.errors import TensorgramError
from tensorgram.ledger import LEDGER, METRICS, Inputs, Ledger, matching
from tensorgram.staging import guarded, write_text

if TYPE_CHECKING:
    from tensorgram.aligning.context import Ranks

OWNER, SCRATCH, SWEEP_RECORDS = ".hydra/command", ".hydra/scratch", ".hydra/runs"
SETTINGS_FILES = (".hydra/config.yaml", ".hydra/hydra.yaml", ".hydra/overrides.yaml")
_BOOKKEEPING = (*SETTINGS_FILES, LEDGER, OWNER)


@dataclass(frozen=True)
class Claim:
    """What a run will do with its folder."""

    owner: str  # the command; no other may use the folder afterwards
    writes: Sequence[str]  # as `ledger.py` describes; the first is the file that `output` copies
    inputs: Sequence[str]
    output: str | None = None
    reuses_stages: bool = False  # or else the earlier run's results go when the new ones come
    written_by_hydra: Sequence[str] = ()


@contextmanager
def claimed_folder(
    wanted: Path, claim: Claim, ranks: "Ranks | None", *, fresh: bool = False
) -> Iterator[Path]:
    """Rank 0 claims the folder, and every rank gets its path. `fresh` numbers a name in use."""
    if ranks is not None and ranks.index != 0:
        yield Path(ranks.share(None))
        return
    folder, is_new = _make_folder(wanted, fresh)
    try:
        with _locked(folder):
            ledger = _checked_ledger(folder, claim)
            with guarded(folder, ledger), _in_use(ledger, claim):
                if ranks is not None:
                    ranks.share(str(folder))
                yield folder
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def _checked_ledger(folder: Path, claim: Claim) -> Ledger:
    """Nothing is written until this has passed."""
    ledger = Ledger(folder, Inputs(claim.inputs, folder), replaces_all=not claim.reuses_stages)
    if earlier := _owner(folder):
        if earlier != claim.owner:
            raise TensorgramError(
                f"{folder} holds the results of `tensorgram {earlier}`, which this run would "
                "overwrite. Give another hydra.run.dir."
            )
        if not os.path.lexists(folder / LEDGER):
            ledger.adopt(files_of_an_older_run(folder, claim.owner, claim.writes))
    else:
        for path in matching(folder, (*_BOOKKEEPING, SCRATCH, SWEEP_RECORDS)):
            raise TensorgramError(
                f"{folder} is not a run folder, and a run could replace {path}. "
                "Give another hydra.run.dir."
            )
    declared = [*claim.writes, METRICS, *claim.written_by_hydra, *_BOOKKEEPING]
    ledger.reserve(declared)
    if claim.output:
        check_output(claim.output, ledger, declared)
    return ledger


def _owner(folder: Path) -> str | None:
    """Return the command that has claimed the folder, if any has."""
    with suppress(OSError, ValueError):
        name = (folder / OWNER).read_text(encoding="utf-8").strip()
        if re.fullmatch(r"[a-z]+( -m)?", name):
            return name
    return None


@contextmanager
def _in_use(ledger: Ledger, claim: Claim) -> Iterator[None]:
    """A run that leaves nothing to keep or to resume gives the folder up again."""
    folder, had_hydra_folder = ledger.folder, (ledger.folder / ".hydra").exists()
    ledger.remove_partial_files([*claim.writes, METRICS, OWNER])
    for left_by_a_kill in folder.glob(f"{SCRATCH}/rank-*"):
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    is_first = not (folder / OWNER).exists()
    try:
        write_text(folder / OWNER, claim.owner)
        ledger.lend(claim.written_by_hydra)
        yield
    finally:
        with suppress(OSError):  # a full disk is reported by what met it first
            ledger.adopt(claim.written_by_hydra)
            if not ledger.tidy() and is_first:
                for path in matching(folder, _BOOKKEEPING):
                    path.unlink()
                if not had_hydra_folder:
                    (folder / ".hydra").rmdir()


def _make_folder(wanted: Path, fresh: bool) -> tuple[Path, bool]:
    """Return the folder, and whether it is new. Runs started in the same second get one each."""
    for attempt in count(1):
        folder = wanted if attempt == 1 else wanted.with_name(f"{wanted.name}-{attempt}")
        try:
            folder.mkdir(parents=True)
            return folder, True
        except FileExistsError:
            if not fresh:
                break
    if not wanted.is_dir():
        raise TensorgramError(f"{wanted} is not a folder. Give another hydra.run.dir.")
    return wanted, False


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system frees this lock when the process dies, so a kill leaves nothing to undo."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise TensorgramError(
                f"Another run is using {folder}. Wait for it, or give another hydra.run.dir."
            ) from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(descriptor)
