"""Write files so that an interrupted run never leaves one that only looks complete."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def staged_files(folder: Path) -> Iterator[Callable[[str], BinaryIO]]:
    """Yield a function that opens files in `folder`. They get their names when all are written."""
    staged: dict[Path, Path] = {}

    def create(name: str) -> BinaryIO:
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        staged[path] = path.with_name(f".{path.name}.partial")
        return open_files.enter_context(staged[path].open("wb"))

    try:
        with ExitStack() as open_files:
            yield create
        for path, partial in staged.items():
            partial.replace(path)
    finally:
        for partial in staged.values():
            partial.unlink(missing_ok=True)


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
