"""Numba's cache on disk, keyed by all the source that can end up in a kernel.

Numba watches only a kernel's own file, so it would keep the old code of an inlined helper or an
imported constant. Here the names of a kernel's files also hold a digest of its module and of all
that this imports. An outdated index is thus never opened, which matters because it pickles classes
that may be gone. Numba still chooses the folder.

A function that reaches a kernel as an argument or in a closure needs nothing: Numba identifies it
anew in each process, and so compiles again.
"""

import glob
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from tensorgram.compiling.ahead import wait_for_child
from tensorgram.compiling.clock import COMPILE_CLOCK, NO_CACHE_FOLDER
from tensorgram.compiling.source_digest import Module, source_digest

#: They set the compiler's options and extend its operators, with or without being imported.
_COMPILER_MODULES = tuple(
    Module(f"tensorgram.compiling.{name}", os.path.join(os.path.dirname(__file__), f"{name}.py"))
    for name in ("jit", "simd")
)
_LOCK_SECONDS = 30  # saving takes a moment, so a longer wait means that the lock is stuck


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a kernel its cache, in the place where `cache=True` puts Numba's own.

    Raises RuntimeError if no folder is writable, OSError without the source files, and
    AttributeError if Numba has dropped one of the private names that are replaced here.
    """
    _require(dispatcher, "_cache")
    dispatcher._cache = KernelCache(function)


def _require(owner: object, name: str) -> None:
    # Replacing a name that Numba no longer reads would silently bring back outdated kernels.
    if not hasattr(owner, name):
        raise AttributeError(name)


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        _require(FunctionCache, "_index_key")
        _require(FunctionCache, "_load_overload")
        _require(self, "_cache_file")
        module = Module(function.__module__, inspect.getfile(function))
        self._module_name, self._module_path = module
        self._digest = source_digest(module, *_COMPILER_MODULES)
        self._stem = f"{self._impl.filename_base}.{self._digest}"
        self._cache_file = IndexDataCacheFile(
            self.cache_path, self._stem, self._impl.locator.get_source_stamp()
        )

    def is_empty(self) -> bool:
        return not Path(self.cache_path, f"{self._stem}.nbi").exists()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = self._loaded(sig, target_context)
        if found is None and wait_for_child(self._module_name):
            return self._loaded(sig, target_context)
        return found

    def _loaded(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own method first imports all that compiling needs, which slows every start.
            # Compiled code needs only the runtime.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            return None  # so the kernel is compiled and saved again

    def save_overload(self, sig: Any, data: Any) -> None:
        from filelock import FileLock

        try:
            # Two writers would give different signatures one file name.
            with FileLock(Path(self.cache_path, "kernels.lock"), timeout=_LOCK_SECONDS):
                self._remove_outdated()
                try:
                    super().save_overload(sig, data)
                except Exception:  # the index is damaged; any other fault comes back below
                    for path in Path(self.cache_path).glob(f"{glob.escape(self._stem)}.*"):
                        path.unlink()
                    super().save_overload(sig, data)
        except OSError:
            COMPILE_CLOCK.leave_notice(NO_CACHE_FOLDER)

    def _remove_outdated(self) -> None:
        """Delete the files of the module's older sources, those of renamed kernels included."""
        for path in Path(self.cache_path).glob(f"{Path(self._module_path).stem}.*.nb[ic]"):
            if self._digest not in path.name:
                with suppress(OSError):  # another process was first, or another user owns it
                    path.unlink()

    def _index_key(self, sig: Any, codegen: Any) -> tuple[object, ...]:
        # A named tuple may come from a module that the kernel does not import, and Numba would
        # not notice that two fields of one type have changed places.
        return *super()._index_key(sig, codegen), _field_names(sig)


def _field_names(arguments: Any) -> tuple[object, ...]:
    return tuple(
        (getattr(argument, "fields", ()), _field_names(argument))
        for argument in arguments
        if isinstance(argument, types.BaseTuple)
    )
