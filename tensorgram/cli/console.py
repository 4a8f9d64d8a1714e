"""Progress on standard error: bars on a terminal, plain lines elsewhere."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from tensorgram.cli.stopping import raise_if_stopped
from tensorgram.progress import Progress

SECONDS_BETWEEN_LINES = 10.0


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


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"


class BarProgress(Progress):
    @contextmanager
    def task(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
        from tqdm import tqdm

        tqdm.set_lock(threading.RLock())  # its default lock loads multiprocessing
        scaled = total is None or total >= 1000
        with tqdm(desc=label, total=total, unit=f" {unit}", unit_scale=scaled) as bar:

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
                if done and now - last_line >= SECONDS_BETWEEN_LINES:
                    last_line = now
                    rate = done / (now - started)
                    left = f", {duration(max(0, total - done) / rate)} left" if total else ""
                    out_of = f" of {total:,}" if total else ""
                    self.note(f"{label}: {done:,}{out_of} {unit}, {rate:,.0f} {unit}/s{left}")

        yield advance
        seconds = max(time.perf_counter() - started, 1e-6)
        self.note(
            f"{label}: {done:,} {unit} in {duration(seconds)}, {done / seconds:,.0f} {unit}/s"
        )

    def note(self, message: str) -> None:
        say(message, sys.stderr)
