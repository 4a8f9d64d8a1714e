"""How long-running code reports its progress without printing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Progress:
    """Reports nothing. The command line subclasses it to draw bars and print notes."""

    @contextmanager
    def task(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
        """Open a task, and yield the function to call with each amount of work done."""
        yield lambda amount: None

    def note(self, message: str) -> None:
        """Tell the user one line."""


SILENT = Progress()
