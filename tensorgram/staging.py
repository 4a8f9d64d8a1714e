"""The one way in which results are written and removed.

A file is written under a temporary name and renamed when it is whole, so an interrupted run never
leaves one that only looks complete. Inside a run folder, that folder's `Ledger` decides what may
be replaced.
"""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, Protocol

#: Matches the temporary names, of which only a killed process leaves any.
PARTIAL_FILES = f".*.{'[0-9a-f]' * 12}.partial"
Staged = dict[Path, Path]  # each file's final name, and its temporary one


class Guard(Protocol):
    def admit(self, staged: Staged) -> list[Path]:
        """Refuse or record these files, and return the older ones that must go with them."""

    def may_remove(self, path: Path) -> bool: ...


_guards: dict[Path, Guard] = {}


@contextmanager
def guarded(folder: Path, guard: Guard) -> Iterator[None]:
    """Inside the block, all that is written to `folder` or removed from it passes the guard."""
    _guards[folder.absolute()] = guard
    try:
        yield
    finally:
        del _guards[folder.absolute()]


def _guard_of(path: Path) -> Guard | None:
    """Return the guard of the innermost run folder around the path."""
    return next(filter(None, map(_guards.get, path.absolute().parents)), None)


@contextmanager
def staged_files(folder: Path) -> Iterator[Callable[[str], BinaryIO]]:
    """Yield a function that opens files in `folder`. They get their names when all are written."""
    with _staging() as staged, ExitStack() as open_files:

        def create(name: str) -> BinaryIO:
            partial = staged[folder / name] = _partial_name(folder / name)
            return open_files.enter_context(partial.open("xb"))  # follows no link

        yield create


def write_bytes(path: Path, payload: bytes, *, durable: bool = False) -> None:
    """`durable` waits for the disk before the file gets its name."""
    with staged_files(path.parent) as create:
        file = create(path.name)
        file.write(payload)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def mirror(source: Path, target: Path) -> None:
    """Give a file a second name. A hard link will do, as results are never written into."""
    with _staging() as staged:
        staged[target] = _partial_name(target)
        try:
            os.link(source, staged[target])
        except OSError:
            shutil.copyfile(source, staged[target])


def remove_own(*paths: Path) -> None:
    """Delete those of the files that a run in their folder wrote, and leave any other."""
    for path in paths:
        if (guard := _guard_of(path)) and guard.may_remove(path):
            path.unlink()


def _partial_name(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(6)}.partial")


@contextmanager
def _staging() -> Iterator[Staged]:
    staged: Staged = {}
    try:
        yield staged
        if staged:
            _publish(staged)
    finally:
        for partial in staged.values():
            partial.unlink(missing_ok=True)


def _publish(staged: Staged) -> None:
    """All old files go before the first new one comes, so that no kill leaves a mixture."""
    guard = _guard_of(next(iter(staged)))
    outdated = guard.admit(staged) if guard else []
    if len(staged) > 1:
        outdated += staged

    def replace_files() -> None:
        while outdated:
            outdated[0].unlink(missing_ok=True)
            del outdated[0]
        for path, partial in staged.items():
            if partial.exists():
                partial.replace(path)

    try:
        replace_files()
    except KeyboardInterrupt:
        replace_files()  # it takes a moment, and the old results may be gone already
        raise
