"""Text files for whole runs, in the current folder."""

from pathlib import Path

from tensorgram.corpus.demo import generate

CORPUS = ("source=train.fr", "target=train.en", "links=train.links")
SETS = ("dev.source=dev.fr", "dev.target=dev.en", "test.source=test.fr", "test.target=test.en")


def write(name, lines):
    Path(name).write_text("".join(line + "\n" for line in lines), encoding="utf-8")


def read(name):
    return Path(name).read_text(encoding="utf-8").split("\n")[:-1]


def write_demo(**sizes):
    """NAME.fr, NAME.en and NAME.links for each name, with so many pairs of the demo corpus."""
    pairs = generate(sum(sizes.values()))
    for name, size in sizes.items():
        part, pairs = pairs[:size], pairs[size:]
        write(f"{name}.fr", (" ".join(source) for source, _, _ in part))
        write(f"{name}.en", (" ".join(target) for _, target, _ in part))
        write(f"{name}.links", (" ".join(f"{i}-{j}" for i, j in links) for _, _, links in part))
