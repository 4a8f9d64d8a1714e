import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests import shapes

shapes.install()

# The same examples in every run, and no failure for being slow.
settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("repeatable")
# Hypothesis also draws constants from whatever source is imported, so a test's examples would
# depend on the tests before it.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


def pytest_addoption(parser):
    parser.addoption("--shapes", action="store_true", help="check tensor shapes in every test")


@pytest.fixture
def checked_shapes(monkeypatch):
    """Check the jaxtyping annotations of all that the test calls."""
    monkeypatch.setattr(shapes.state, "is_on", True)
    monkeypatch.setattr(shapes.state, "checked", set())


def pytest_configure(config):
    shapes.state.is_on = config.getoption("--shapes")


@pytest.fixture(scope="session")
def data_folder():
    """The public corpora that docs/benchmarks.md describes; they are not part of the project."""
    folder = os.environ.get("TENSORGRAM_DATA")
    if not folder:
        pytest.skip("needs the public corpora: set TENSORGRAM_DATA to their folder")
    assert Path(folder).is_dir(), f"TENSORGRAM_DATA names {folder}, which is not a folder"
    return Path(folder).resolve()


@pytest.fixture(params=["sbltg", "sbitg"])
def grammar(request):
    return request.param


@pytest.fixture(params=["guided", "em"])
def estimator(request):
    return request.param


@pytest.fixture(scope="session")
def tiny_encoder(tmp_path_factory):
    """Its folder."""
    from tests.evidence.tiny_encoder import save_tiny_encoder

    return str(save_tiny_encoder(tmp_path_factory.mktemp("tiny-encoder")))
