import time
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from tensorgram.compiling.clock import COMPILE_CLOCK
from tensorgram.compiling.jit import inline, kernel, working_time


def test_a_kernel_runs_where_it_cannot_be_cached():
    # Numba finds no place for the cache of a function without a file, as on a read-only install.
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        double = kernel(namespace["double"])
    assert double(21) == 42


def test_the_working_clock_stands_still_while_another_thread_compiles():
    helper = inline(lambda x: x + 1)
    outer = numba.njit(lambda x: 2 * helper(x))
    readings = []

    def read_twice():
        readings.append(working_time())
        time.sleep(0.01)
        readings.append(working_time())

    before, wall_before = working_time(), time.perf_counter()
    with COMPILE_CLOCK.watched(read_twice), ThreadPoolExecutor(2) as pool:
        assert list(pool.map(outer, [1, 2])) == [4, 6]
    first, second = readings  # one start, for both threads and the helper
    assert before <= first == second < working_time()
    assert working_time() - before < time.perf_counter() - wall_before - 0.01


def test_the_working_clock_runs_on_after_a_failed_compilation():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda x: x.missing)(1)
    before = working_time()
    time.sleep(0.01)
    assert working_time() > before
