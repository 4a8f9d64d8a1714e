"""Progress on standard error: bars on a terminal, plain lines elsewhere."""

import logging
import re
import shutil
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TextIO

from tensorgram.compiling.clock import COMPILE_CLOCK
from tensorgram.progress import Progress, duration

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SECONDS_BETWEEN_LINES = 10.0
_COMPILING = "Compiling kernels on their first use. Later runs do not wait for this."


def printable(message: str) -> str:
    """A message may quote the user's text, whose control characters must not reach a terminal."""
    return _CONTROLS.sub(lambda control: f"\\x{ord(control[0]):02x}", message)


def say(message: str, stream: TextIO | None = None) -> None:
    """Print a line. A closed pipe, a full log or a narrow encoding must not cost the run."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    with suppress(OSError):
        print(
            printable(message).encode(encoding, "backslashreplace").decode(encoding),
            file=stream,
            flush=True,
        )


def console_progress() -> "ConsoleProgress":
    return BarProgress() if sys.stderr.isatty() else LineProgress()


def _plural(unit: str) -> str:
    return unit if unit.endswith("s") else f"{unit}s"


def _amount(value: float, unit: str) -> str:
    return f"{value / 1e6:,.1f} MB" if unit == "B" else f"{value:,.0f} {_plural(unit)}"


class ConsoleProgress(Progress, ABC):
    """Tasks are timed without the compiling of kernels, which `compiling_shown` reports."""

    @abstractmethod
    def _write(self, line: str) -> None: ...

    def note(self, message: str) -> None:
        self._write(message)
        logging.getLogger("tensorgram").info("%s", message)  # for hydra/job_logging

    @contextmanager
    def compiling_shown(self) -> Iterator[None]:
        """Say once that kernels are being compiled, when the first one is."""
        has_said = False

        def show() -> None:
            nonlocal has_said
            if not has_said:
                has_said = True
                self._write(_COMPILING)
            if notice := COMPILE_CLOCK.take_notice():
                self._write(notice)

        with COMPILE_CLOCK.watched(show):
            yield


@cache
def _tqdm() -> Any:
    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())  # its default lock loads multiprocessing
    return tqdm


class BarProgress(ConsoleProgress):
    @contextmanager
    def task(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
        scaled = total is None or total >= 1000
        shown = unit if unit == "B" else f" {_plural(unit)}"
        # tqdm draws nothing on a terminal that reports no size, as those of containers can.
        width = (shutil.get_terminal_size().columns or 80) - 1
        with _tqdm()(
            desc=label, total=total, unit=shown, unit_scale=scaled, ncols=width, nrows=24
        ) as bar:
            offset = time.time() - COMPILE_CLOCK.working_time()  # tqdm has noted its start
            bar._time = lambda: COMPILE_CLOCK.working_time() + offset

            def advance(amount: int) -> None:
                with bar.get_lock():
                    bar.update(amount)

            yield advance

    def _write(self, line: str) -> None:
        _tqdm().write(printable(line), file=sys.stderr)


class LineProgress(ConsoleProgress):
    @contextmanager
    def task(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
        started = last_line = COMPILE_CLOCK.working_time()
        done = 0
        lock = threading.Lock()

        def advance(amount: int) -> None:
            nonlocal done, last_line
            with lock:
                done += amount
                now = COMPILE_CLOCK.working_time()
                if done and now - last_line >= _SECONDS_BETWEEN_LINES:
                    last_line = now
                    rate = done / (now - started)
                    line = f"{label}: {_amount(done, unit)}"
                    if total:
                        left = duration(max(0, total - done) / rate)
                        line += f" ({done / total:.0%}), {left} left"
                    self.note(f"{line}, {_amount(rate, unit)}/s")

        yield advance
        seconds = max(COMPILE_CLOCK.working_time() - started, 1e-6)
        if unit != "B" or seconds >= 1:  # reading a small file is not worth a line
            rate = _amount(done / seconds, unit)
            self.note(f"{label}: {_amount(done, unit)} in {duration(seconds)}, {rate}/s")

    def _write(self, line: str) -> None:
        say(line, sys.stderr)
