"""Progress on standard error: bars on a terminal, plain lines elsewhere."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from tensorgram.cli.stopping import raise_if_stopped
from tensorgram.progress import Progress

_SECONDS_BETWEEN_LINES = 10.0


def say(message: str, stream: TextIO | None = None) -> None:
    """Print a line. A closed pipe, a full log or a narrow encoding must not cost the run."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    with suppress(OSError):
        print(
            message.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True
        )


def console_progress() -> Progress:
    return BarProgress() if sys.stderr.isatty() else LineProgress()


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"


def _plural(unit: str) -> str:
    return unit if unit.endswith("s") else f"{unit}s"


def _amount(value: float, unit: str) -> str:
    return f"{value / 1e6:,.1f} MB" if unit == "B" else f"{value:,.0f} {_plural(unit)}"


class BarProgress(Progress):
    @contextmanager
    def task(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
        from tqdm import tqdm

        tqdm.set_lock(threading.RLock())  # its default lock loads multiprocessing
        scaled = total is None or total >= 1000
        shown = unit if unit == "B" else f" {_plural(unit)}"
        # tqdm draws nothing on a terminal that reports no size, as those of containers can.
        width = (shutil.get_terminal_size().columns or 80) - 1
        with tqdm(
            desc=label, total=total, unit=shown, unit_scale=scaled, ncols=width, nrows=24
        ) as bar:

            def advance(amount: int) -> None:
                raise_if_stopped()
                with bar.get_lock():
                    bar.update(amount)

            yield advance

    def note(self, message: str) -> None:
        from tqdm import tqdm

        tqdm.write(message, file=sys.stderr)


class LineProgress(Progress):
    @contextmanager
    def task(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
        started = last_line = time.perf_counter()
        done = 0
        lock = threading.Lock()

        def advance(amount: int) -> None:
            nonlocal done, last_line
            raise_if_stopped()
            with lock:
                done += amount
                now = time.perf_counter()
                if done and now - last_line >= _SECONDS_BETWEEN_LINES:
                    last_line = now
                    rate = done / (now - started)
                    line = f"{label}: {_amount(done, unit)}"
                    if total:
                        left = _duration(max(0, total - done) / rate)
                        line += f" ({done / total:.0%}), {left} left"
                    self.note(f"{line}, {_amount(rate, unit)}/s")

        yield advance
        seconds = max(time.perf_counter() - started, 1e-6)
        if unit != "B" or seconds >= 1:  # reading a small file is not worth a line
            rate = _amount(done / seconds, unit)
            self.note(f"{label}: {_amount(done, unit)} in {_duration(seconds)}, {rate}/s")

    def note(self, message: str) -> None:
        say(message, sys.stderr)
