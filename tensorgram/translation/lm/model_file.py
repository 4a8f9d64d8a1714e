"""A system's language model on disk."""

from pathlib import Path

from tensorgram.translation.lm.model import NgramModel
from tensorgram.translation.parts import load_parts, save_parts


def save_language_model(path: Path, model: NgramModel) -> None:
    save_parts(path, {"ngrams": vars(model)})


def load_language_model(path: Path) -> NgramModel:
    return NgramModel(**load_parts(path)["ngrams"])
