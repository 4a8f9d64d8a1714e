"""Numba compilation and the threads that run the compiled kernels.

Kernels are serial and release the GIL; `in_threads` runs several at once. That compiles faster
than Numba's parallel loops and needs no second OpenMP runtime beside torch's.
"""

import gc
import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from types import ModuleType
from typing import Any, TypeVar

import numba
from numba.core import event

from tensorgram import cgroups
from tensorgram.compiling.clock import COMPILE_CLOCK, NO_CACHE_FOLDER
from tensorgram.compiling.helpers import Helper

Job = TypeVar("Job")
Result = TypeVar("Result")

_OPTIONS: dict[str, Any] = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls."""
    compiled: Any = numba.jit(nogil=True, **_OPTIONS)(function)
    try:
        from tensorgram.compiling.cache import attach_cache

        attach_cache(compiled, function)
    except (RuntimeError, OSError):  # no folder is writable, as in some containers
        COMPILE_CLOCK.leave_notice(NO_CACHE_FOLDER)
    except (ImportError, AttributeError, TypeError):  # the cache uses private names of Numba
        COMPILE_CLOCK.leave_notice(
            f"Kernels are compiled anew in each run, because Tensorgram cannot use the cache of "
            f"Numba {numba.__version__}. Upgrade Tensorgram, or install an older Numba."
        )
    return compiled


def has_empty_cache(module: ModuleType) -> bool:
    """Whether the module's kernels can be cached, and none has been yet."""
    caches: Iterable[Any] = (getattr(value, "_cache", None) for value in vars(module).values())
    answers = [each.is_empty() for each in caches if hasattr(each, "is_empty")]
    return bool(answers) and all(answers)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper into the kernels that call it. It may use arrays but not allocate them:
    reference counting is off, because its atomic operations would dominate an inner loop."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return Helper(function, _OPTIONS | options)


class _CompileListener(event.Listener):
    """Numba sends these events under its compiler's lock, and none when it loads from the cache."""

    _outermost: object = None  # a kernel's helpers are compiled in the middle of it
    _was_collecting = False

    def on_start(self, started: event.Event) -> None:
        if self._outermost is None:
            self._outermost = started.data
            self._was_collecting = gc.isenabled()
            gc.disable()  # it would walk the compiler's many objects again and again
            COMPILE_CLOCK.start()
            if notice := COMPILE_CLOCK.take_notice():  # no watcher has shown it
                warnings.warn(notice, stacklevel=1)

    def on_end(self, ended: event.Event) -> None:
        if ended.data is self._outermost:
            self._outermost = None
            COMPILE_CLOCK.stop()
            if self._was_collecting:
                gc.enable()


event.register("numba:compile", _CompileListener())


def working_time() -> float:
    """Like `time.perf_counter`, but it stands still while a kernel compiles in any thread."""
    return COMPILE_CLOCK.working_time()


_threads: ContextVar[int | None] = ContextVar("threads", default=None)


#: Read once, since `thread_count` is asked for every batch.
_core_quota = cache(cgroups.core_quota)


def available_cores() -> int:
    """Return the number of cores that this process may use, within its container's CPU quota."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return min(cores, _core_quota() or cores)


def thread_count() -> int:
    return _threads.get() or available_cores()


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Run kernels on `count` threads inside the block; None means every core."""
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process as well, since a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(size, thread_name_prefix="tensorgram")


def in_threads(work: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
    """Call `work` on each job and return the results in order. `work` must not call this again."""
    jobs = list(jobs)
    if len(jobs) <= 1 or thread_count() == 1:
        return [work(job) for job in jobs]
    return list(_pool(thread_count(), os.getpid()).map(work, jobs))


def streamed(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
    """Like `in_threads`, but lazy: only a few results wait at a time. Each job gets one thread."""

    def alone(job: Job) -> Result:
        with using_threads(1):
            return work(job)

    threads = thread_count()
    running: deque[Future[Result]] = deque()
    try:
        for job in jobs:
            running.append(_pool(threads, os.getpid()).submit(alone, job))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


def ahead_of_time(results: Iterator[Result]) -> Iterator[Result]:
    """Yield `results`, making the next in a thread while the caller works. None is no result."""
    if thread_count() == 1:
        yield from results
        return
    context = copy_context()

    def make() -> Result | None:
        return context.run(lambda: next(results, None))

    with ThreadPoolExecutor(1) as maker:
        coming = maker.submit(make)
        while coming.result() is not None:
            made: list[Any] = [coming.result()]
            coming = maker.submit(make)
            yield made.pop()  # keeps no reference, so that the caller can free it


def in_ranges(work: Callable[[int, int], Result], count: int, step: int = 1) -> list[Result]:
    """Share 0..count between the threads as calls `work(start, stop)`, cut at multiples of step."""
    pieces = 2 * thread_count()
    size = max(1, -(-count // (pieces * step))) * step
    return in_threads(lambda start: work(start, min(start + size, count)), range(0, count, size))
