import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numba
import pytest
from numba.core import caching

from tensorgram import console
from tensorgram.compiling import cache, clock, jit
from tensorgram.compiling.jit import inline, kernel, working_time


@pytest.fixture(autouse=True)
def compile_clock(monkeypatch):
    """A clock of the test's own, which has shown no notice yet."""
    fresh = clock.CompileClock()
    for module in (cache, console, jit):
        monkeypatch.setattr(module, "COMPILE_CLOCK", fresh)
    return fresh


@pytest.fixture
def wall(monkeypatch):
    """The time that the compile clock reads. It moves only when the test moves it."""
    wall = SimpleNamespace(now=100.0)
    stand_in = SimpleNamespace(**vars(time) | {"perf_counter": lambda: wall.now})
    monkeypatch.setattr(clock, "time", stand_in)
    return wall


def triple(x):
    return 3 * x


def uncacheable_kernel():
    # Numba finds no place for the cache of a function without a file, as on a read-only install.
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)
    return kernel(namespace["double"])


def test_a_kernel_runs_where_it_cannot_be_cached_and_the_library_warns_once():
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR") as caught:
        assert [uncacheable_kernel()(21), uncacheable_kernel()(2)] == [42, 4]
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_the_command_gives_one_plain_note_where_nothing_can_be_cached(capsys):
    kernels = [uncacheable_kernel(), uncacheable_kernel()]
    with console.LineProgress().compiling_shown():
        assert [double(21) for double in kernels] == [42, 42]
    assert capsys.readouterr().err.splitlines().count(clock.NO_CACHE_FOLDER) == 1


@pytest.mark.parametrize(
    ("owner", "name"), [(caching, "IndexDataCacheFile"), (caching.Cache, "_index_key")]
)
def test_a_kernel_runs_uncached_if_numba_drops_a_private_name(tmp_path, monkeypatch, owner, name):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.delattr(owner, name)
    if owner is caching:
        monkeypatch.delitem(sys.modules, cache.__name__)
    with pytest.warns(UserWarning, match="cannot use the cache of Numba"):
        assert kernel(triple)(2) == 6
    assert not list(tmp_path.rglob("*.nb?"))


def test_the_working_clock_stands_still_while_another_thread_compiles(compile_clock, wall):
    helper = inline(lambda x: x + 1)
    outer = numba.njit(lambda x: 2 * helper(x))
    readings = []

    def let_time_pass():
        wall.now += 30
        readings.append(working_time())

    with compile_clock.watched(let_time_pass), ThreadPoolExecutor(1) as pool:
        assert pool.submit(outer, 1).result() == 4
    assert readings == [100]  # one start, for the kernel and its helper
    wall.now += 2
    assert working_time() == 102


def test_the_working_clock_runs_on_after_a_failed_compilation(wall):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda x: x.missing)(1)
    wall.now += 2
    assert working_time() == 102
