import json
import random
from pathlib import Path

import numpy as np
import pytest

from tensorgram.cli.main import main
from tensorgram.translation.bitext import LinkedBitext, Links
from tensorgram.translation.numbering import number_words, offsets_of


@pytest.fixture(scope="session")
def links_of():
    def build(lines):
        points = np.array([link for line in lines for link in sorted(line)], np.int32)
        return Links(offsets_of([len(line) for line in lines]), points.reshape(-1, 2))

    return build


@pytest.fixture(scope="session")
def bitext_of(links_of):
    """Builds a linked corpus from (source words, target words, links)."""

    def build(pairs):
        sources, targets, links = zip(*pairs, strict=True)
        return LinkedBitext(number_words(sources), number_words(targets), links_of(links))

    return build


@pytest.fixture(scope="session")
def random_bitext(bitext_of):
    """Sentences over a few words, with sparse, crossing and many-to-many links."""

    def build(seed, pairs=30, longest=10):
        draw = random.Random(seed)
        sources = [draw.choices("abcd", k=draw.randint(0, longest)) for _ in range(pairs)]
        targets = [draw.choices("WXYZ", k=draw.randint(0, longest)) for _ in range(pairs)]
        links = [
            {
                (i, j)
                for i in range(len(source))
                for j in range(len(target))
                if draw.random() < 0.5 / (1 + (i - j) ** 2)
            }
            for source, target in zip(sources, targets, strict=True)
        ]
        linked = list(zip(sources, targets, links, strict=True))
        return bitext_of(linked), linked

    return build


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command into `folder`, and return its metrics with what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments, folder="out"):
        status = main([name, *map(str, arguments), f"hydra.run.dir={folder}"])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        metrics = json.loads(Path(folder, "metrics.json").read_text())
        return {**metrics, "printed": printed.err + printed.out}

    return run


@pytest.fixture
def refused(tmp_path, monkeypatch, capsys):
    """Run a command that must fail, and return its last line."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments, folder="refused"):
        assert main([name, *map(str, arguments), f"hydra.run.dir={folder}"]) == 1
        return capsys.readouterr().err.splitlines()[-1]

    return run
