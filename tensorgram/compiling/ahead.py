"""Let a child process fill the cache with some kernels while this one compiles the others.

Numba compiles one kernel at a time in a process, so a second core needs a second process.
"""

import atexit
import os
import subprocess
from typing import NamedTuple

from tensorgram.children import start_child, stop_child
from tensorgram.compiling.clock import COMPILE_CLOCK


class _Compiler(NamedTuple):
    child: "subprocess.Popen[bytes] | None"
    modules: tuple[str, ...]


#: By process, since a forked one cannot wait for its parent's child.
_compilers: dict[int, _Compiler] = {}


def compile_in_child(server: str, argument: str, modules: tuple[str, ...]) -> None:
    """Start `server` as `start_child` does, unless this process has done so before.

    It is to call the kernels of the modules whose names start with one of `modules`.
    """
    if os.getpid() not in _compilers:
        _compilers[os.getpid()] = _Compiler(child := start_child(server, argument), modules)
        if child:
            atexit.register(stop_child, child)


def wait_for_child(module: str) -> bool:
    """Wait for the child that compiles this module's kernels. Returns whether there is one."""
    child, modules = _compilers.get(os.getpid(), (None, ()))
    if child is None or not module.startswith(modules):
        return False
    if child.poll() is None:
        with COMPILE_CLOCK.compiling():
            child.wait()
    return True
