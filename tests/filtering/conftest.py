import pytest

from tensorgram.corpus.demo import generate


@pytest.fixture(scope="session")
def clean():
    """Distinct French and English sentences, written as raw text."""
    pairs = ((" ".join(pair[0]), " ".join(pair[1])) for pair in generate(700, 0))
    return [(source.capitalize(), target.capitalize()) for source, target in dict(pairs).items()]
