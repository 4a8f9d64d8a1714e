"""The time that goes into compiling kernels, kept apart from the time that they work.

`jit` starts and stops the clock. This module imports no Numba, so that `--help` stays quick.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

NO_CACHE_FOLDER = (
    "Kernels are compiled anew in each run, because their cache cannot be written. "
    "Set NUMBA_CACHE_DIR to a writable folder."
)


class CompileClock:
    """Numba compiles one kernel at a time, but any thread may read the clock meanwhile."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seconds = 0.0  # of the finished compilations
        self._started: float | None = None
        self._watchers: list[Callable[[], None]] = []
        self._notice: str | None = None
        self._has_had_notice = False

    def start(self) -> None:
        with self._lock:
            self._started = time.perf_counter()
        for watcher in list(self._watchers):
            watcher()

    def stop(self) -> None:
        with self._lock:
            if self._started is not None:
                self._seconds += time.perf_counter() - self._started
                self._started = None

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Count the block as compiling, unless it is part of a compilation anyway."""
        is_outermost = self._started is None
        if is_outermost:
            self.start()
        try:
            yield
        finally:
            if is_outermost:
                self.stop()

    def working_time(self) -> float:
        """`time.perf_counter`, less all the time spent compiling."""
        with self._lock:
            return (time.perf_counter() if self._started is None else self._started) - self._seconds

    def leave_notice(self, message: str) -> None:
        """Record why kernels are not cached, to be shown once, when the next one compiles."""
        with self._lock:
            if not self._has_had_notice:
                self._notice, self._has_had_notice = message, True

    def take_notice(self) -> str | None:
        """Return the notice that waits to be shown, if any. The caller must show it."""
        with self._lock:
            notice, self._notice = self._notice, None
            return notice

    @contextmanager
    def watched(self, on_start: Callable[[], None]) -> Iterator[None]:
        """Inside the block, the thread that starts to compile a kernel calls `on_start`."""
        self._watchers.append(on_start)
        try:
            yield
        finally:
            self._watchers.remove(on_start)


COMPILE_CLOCK = CompileClock()
