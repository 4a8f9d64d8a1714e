"""Which files of a run folder an earlier run wrote. A run replaces or deletes no other.

`.hydra/files.json` lists each file with the checksums under which a run wrote it, so a file that
was edited since counts as the user's. It also lists the subfolders that a run made.

A command declares what it writes by names or glob patterns. A name that ends in "/" is a subfolder
that the command must have made itself. Files in `checkpoint/` and `.hydra/` change while a run
works, so they have no checksums: there, the declared names are the run's own.
"""

import json
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath

from tensorgram.errors import TensorgramError
from tensorgram.identity import checksum, file_blocks
from tensorgram.staging import PARTIAL_FILES, Staged, write_text

LEDGER = ".hydra/files.json"
METRICS = "metrics.json"  # written last and removed first, so it marks a complete run
WORKING_FOLDERS = (".hydra", "checkpoint")
_ANY_CONTENT = "*"
_REMEDY = "Move it, or give another `run_folder`."


class Inputs:
    """The files and folders that a run was given."""

    def __init__(self, paths: Iterable[str | Path], run_folder: Path) -> None:
        self._files: set[tuple[int, int]] = set()
        self._folders: list[Path] = []
        self._names: set[Path] = set()
        for given in filter(None, paths):
            with suppress(OSError, ValueError, RuntimeError):
                path = Path(os.path.expanduser(given))
                self._names.add(path.resolve())
                if path.is_dir() and given != "-":
                    self._folders.append(_part_in_use(path.resolve(), run_folder.resolve()))
                else:
                    status = os.fstat(0) if given == "-" else path.stat()
                    self._files.add((status.st_dev, status.st_ino))

    def include(self, path: Path) -> bool:
        """Whether the file is an input, by whatever name it was given."""
        try:
            status = path.stat()
        except OSError:
            return path.resolve() in self._names
        is_named = (status.st_dev, status.st_ino) in self._files
        return is_named or any(map(path.resolve().is_relative_to, self._folders))


class Ledger:
    """The guard of one run folder. With `replaces_all`, its first result ends the earlier run's."""

    def __init__(self, folder: Path, inputs: Inputs, *, replaces_all: bool) -> None:
        self.folder, self.inputs = folder, inputs
        self._files: dict[str, list[str]] = {}
        self._folders: set[str] = set()
        self._exempt: set[Path] = set()
        with suppress(OSError, ValueError, TypeError, KeyError):
            record = json.loads((folder / LEDGER).read_bytes())
            self._files = {k: list(v) for k, v in dict(record["files"]).items() if _is_inside(k)}
            self._folders = set(filter(_is_inside, record["folders"]))
        self._holds_earlier_run = replaces_all

    def adopt(self, names: Iterable[str]) -> None:
        """Count these files and folders as a run's own, as they are now."""
        for name in names:
            if name.endswith("/"):
                self._folders.add(name.rstrip("/"))
            elif _is_plain_file(self.folder / name):
                self._files[name] = [_checksum(self.folder / name)]

    def lend(self, names: Iterable[str]) -> None:
        """Let a library write these files itself. `adopt` them when it has."""
        self._files |= {name: [_ANY_CONTENT] for name in names}
        self.save()

    def exempt(self, path: Path) -> None:
        """Leave out a file that the user asked for by name, so that no later run removes it."""
        self._exempt.add(path.absolute())

    def reserve(self, declared: Iterable[str]) -> None:
        """Refuse the run if writing the declared names would cost the user a file."""
        declared = list(declared)
        for path in matching(self.folder, (name for name in declared if not name.endswith("/"))):
            self._check(path)
        for name in declared:
            if not name.endswith("/") and self.inputs.include(self.folder / name):
                self._check(self.folder / name)
            for parent in PurePosixPath(name + "_").parents[:-1]:
                path = self.folder / parent
                must_be_own = name == f"{parent}/" and name[:-1] not in self._folders
                if os.path.lexists(path) and (must_be_own or not path.is_dir()):
                    raise _foreign(path)
        self._folders |= {name[:-1] for name in declared if name.endswith("/")}

    def admit(self, staged: Staged) -> list[Path]:
        results = {path: partial for path, partial in staged.items() if self._is_result(path)}
        if not results:
            return []
        for path in filter(os.path.lexists, results):
            self._check(path)
        outdated = []
        if self._holds_earlier_run:
            earlier = (self.folder / name for name in sorted(self._files, key=METRICS.__ne__))
            outdated, self._holds_earlier_run = list(filter(self.may_remove, earlier)), False
        # Both checksums are saved ahead of the renames, so the ledger is true wherever they stop.
        with ThreadPoolExecutor(2) as pool:
            for path, new in zip(results, pool.map(_checksum, results.values()), strict=True):
                present = [_checksum(path)] if path.exists() else []
                self._files[self._name(path)] = [new, *present]
        self.save()
        return outdated

    def may_remove(self, path: Path) -> bool:
        return self._is_own(path) and not self.inputs.include(path)

    def tidy(self) -> bool:
        """Forget what no longer exists. Return whether the folder still holds a run's files."""
        for name in self._folders:
            with suppress(OSError):
                (self.folder / name).rmdir()
        self._files = {k: v for k, v in self._files.items() if (self.folder / k).exists()}
        self._folders = {name for name in self._folders if (self.folder / name).exists()}
        self.save()
        return bool(self._files or self._folders)

    def remove_partial_files(self, declared: Iterable[str]) -> None:
        """Delete what a killed run left under temporary names."""
        places = {str(PurePosixPath(name + "_").parent / PARTIAL_FILES) for name in declared}
        for path in matching(self.folder, places):
            if _is_plain_file(path) and not self.inputs.include(path):
                path.unlink()

    def save(self) -> None:
        record = {"files": self._files, "folders": sorted(self._folders)}
        write_text(self.folder / LEDGER, json.dumps(record, indent=1) + "\n")

    def _name(self, path: Path) -> str:
        return path.absolute().relative_to(self.folder.absolute()).as_posix()

    def _is_result(self, path: Path) -> bool:
        is_working = self._name(path).partition("/")[0] in WORKING_FOLDERS
        return not is_working and path.absolute() not in self._exempt

    def _is_own(self, path: Path) -> bool:
        if not _is_plain_file(path):
            return False
        name = self._name(path)
        if (top := name.partition("/")[0]) in WORKING_FOLDERS:
            return top in self._folders or top == ".hydra"
        known = self._files.get(name, [])
        return bool(known) and (_ANY_CONTENT in known or _checksum(path) in known)

    def _check(self, path: Path) -> None:
        if self.inputs.include(path):
            raise TensorgramError(
                f"The run would overwrite its input {path}. Give another `run_folder`."
            )
        if not self._is_own(path):
            if self._name(path) in self._files:
                raise TensorgramError(
                    f"{path} has changed since a run wrote it, and would be replaced. {_REMEDY}"
                )
            raise _foreign(path)


def matching(folder: Path, patterns: Iterable[str]) -> Iterator[Path]:
    """Yield what exists under these names or glob patterns, broken links included."""
    for pattern in patterns:
        if os.path.lexists(folder / pattern):
            yield folder / pattern
        elif any(sign in pattern for sign in "*?["):
            with suppress(FileNotFoundError):  # another rank may be removing the folder
                yield from folder.glob(pattern)


def remove_working_files(folder: Path, patterns: Iterable[str]) -> None:
    """Delete the files of a finished checkpoint, and its folder unless the user's are in it too."""
    for path in list(matching(folder, [*patterns, PARTIAL_FILES])):
        if _is_plain_file(path):
            path.unlink(missing_ok=True)  # ranks that share the folder all do this
    with suppress(OSError):
        folder.rmdir()


def _part_in_use(given: Path, run_folder: Path) -> Path:
    """Of another run's folder, or of one around this run's own, only a model can be at risk."""
    is_a_run = (given / "model").is_dir() or run_folder.is_relative_to(given)
    return (given / "model").resolve() if is_a_run else given


def _foreign(path: Path) -> TensorgramError:
    return TensorgramError(f"This run could replace {path}, which no run here wrote. {_REMEDY}")


def _is_inside(name: str) -> bool:
    """A run folder may come from anywhere, so its ledger must not reach outside it."""
    path = Path(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _checksum(path: Path) -> str:
    status = path.stat()
    return _checksum_of(path.absolute(), status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=256)
def _checksum_of(path: Path, inode: int, size: int, changed: int) -> str:
    return f"{size}-{checksum(file_blocks(path)):08x}"
