"""How long-running code reports its progress without printing."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Progress:
    """Reports only warnings. The command line subclasses it to draw bars and print notes."""

    @contextmanager
    def task(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
        """Open a task, and yield the function to call with each amount of work done."""
        yield lambda amount: None

    def note(self, message: str) -> None:
        """Tell the user one line."""

    def warn(self, message: str) -> None:
        """A line that a caller from Python must see too."""
        warnings.warn(message, stacklevel=2)


SILENT = Progress()


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"
