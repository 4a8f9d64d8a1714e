import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def data_folder():
    """The public corpora that docs/benchmarks.md describes; they are not part of the project."""
    folder = Path(os.environ.get("TENSORGRAM_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the public corpora: set TENSORGRAM_DATA to their folder")
    return folder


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
