import pytest

from tensorgram.jit import kernel


def test_a_kernel_runs_where_it_cannot_be_cached():
    # Numba finds no place for the cache of a function without a file, as on a read-only install.
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        double = kernel(namespace["double"])
    assert double(21) == 42
