"""A system's linked corpus on disk."""

from pathlib import Path

from tensorgram.corpus.corpus import Side
from tensorgram.translation.bitext import LinkedBitext, Links
from tensorgram.translation.parts import load_parts, save_parts


def save_bitext(path: Path, bitext: LinkedBitext) -> None:
    parts = {"source": vars(bitext.source), "target": vars(bitext.target)}
    save_parts(path, {**parts, "links": bitext.links._asdict()})


def load_bitext(path: Path) -> LinkedBitext:
    parts = load_parts(path)
    return LinkedBitext(Side(**parts["source"]), Side(**parts["target"]), Links(**parts["links"]))
