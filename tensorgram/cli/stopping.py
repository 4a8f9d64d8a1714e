"""Stop on a signal or a full disk, and name the command that continues."""

import errno
import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SIGNALS = [getattr(signal, s) for s in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, s)]

_received: list[int] = []


class Stopped(KeyboardInterrupt):
    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


def raise_if_stopped() -> None:
    """Raise again: a callback from compiled code may have swallowed the handler's exception."""
    if _received:
        raise Stopped(_received[0])


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Turn Ctrl-C, a kill and a lost terminal into `Stopped`, so that clean-up runs."""

    def stop(signal_number: int, frame: object) -> None:
        _received.append(signal_number)
        raise Stopped(signal_number)

    previous = {}
    if threading.current_thread() is threading.main_thread():
        # nohup and background jobs ignore some signals on purpose.
        heeded = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
        previous = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    except Exception:
        raise_if_stopped()  # a library turned the interruption into an error of its own
        raise
    finally:
        _received.clear()
        for number, handler in previous.items():
            signal.signal(number, handler)


def is_full_disk(error: BaseException | None) -> bool:
    while error is not None:
        # Libraries written in other languages pass on only the system's message.
        if getattr(error, "errno", None) in _DISK_ERRORS or any(
            os.strerror(number) in str(error) for number in _DISK_ERRORS
        ):
            return True
        error = error.__cause__
    return False


def program_words() -> list[str]:
    """The words of this process's command line that come before its arguments."""
    if "TORCHELASTIC_RUN_ID" in os.environ:
        import psutil

        launcher = psutil.Process(os.getppid()).cmdline()
        return launcher[: len(launcher) - len(sys.argv) + 1]
    script = Path(sys.argv[0])
    if script.stem == "tensorgram":
        return ["tensorgram" if shutil.which("tensorgram") == str(script) else str(script)]
    return sys.orig_argv[: len(sys.orig_argv) - len(sys.argv) + 1]


def shell_line(words: Sequence[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
