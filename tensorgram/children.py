"""Start a module of this package in a second interpreter, for work that one cannot share out."""

import os
import subprocess
import sys
from contextlib import suppress

#: The child gets this process's search path, and so nothing from the folder that it starts in.
_PROGRAM = (
    "import sys; module, argument, *sys.path[:] = sys.argv[1:]; "
    "import importlib; importlib.import_module(module).serve(argument)"
)


def start_child(module: str, argument: str) -> "subprocess.Popen[bytes] | None":
    """Call the module's `serve(argument)` in a new process, with pipes for its input and output.

    Returns None where no process can be started. A child only saves time, so the caller then does
    the work itself, as it does if the child fails; that also shows the user any error.
    """
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    paths = [os.path.dirname(os.path.dirname(__file__)), *map(str, sys.path)]
    try:
        return subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, module, argument, *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None


def stop_child(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    with suppress(OSError), child:  # closes its pipes, of which one may be broken
        pass
    child.wait()
