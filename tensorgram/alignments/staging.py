"""Write files so that an interrupted run never leaves one that only looks complete."""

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


def write_text(path: Path, text: str) -> None:
    with staged_files(path.parent) as create:
        create(path.name).write(text.encode(errors="backslashreplace"))
