"""A system's corpus and language model on disk, as safetensors with a checksum."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError
from safetensors.numpy import load_file, save

from tensorgram.alignments.staging import staged_files
from tensorgram.corpus.corpus import Side
from tensorgram.errors import TensorgramError
from tensorgram.translation.bitext import LinkedBitext, Links
from tensorgram.translation.lm.model import NgramModel

Arrays = dict[str, NDArray[Any]]


def save_bitext(path: Path, bitext: LinkedBitext) -> None:
    parts = {"source": vars(bitext.source), "target": vars(bitext.target)}
    save_parts(path, {**parts, "links": bitext.links._asdict()})


def load_bitext(path: Path) -> LinkedBitext:
    parts = load_parts(path)
    return LinkedBitext(Side(**parts["source"]), Side(**parts["target"]), Links(**parts["links"]))


def save_language_model(path: Path, model: NgramModel) -> None:
    save_parts(path, {"ngrams": vars(model)})


def load_language_model(path: Path) -> NgramModel:
    return NgramModel(**load_parts(path)["ngrams"])


def save_parts(path: Path, parts: dict[str, dict[str, Any]]) -> None:
    """Each part's fields are arrays, but for `words`, which is stored as lines of UTF-8."""
    arrays: Arrays = {}
    for part, fields in parts.items():
        for name, value in fields.items():
            if name == "words":
                value = np.frombuffer("".join(word + "\n" for word in value).encode(), np.uint8)
            arrays[f"{part}.{name}"] = np.ascontiguousarray(value)
    with staged_files(path.parent) as create:
        create(path.name).write(save({**arrays, "checksum": _checksum(arrays)}))


def load_parts(path: Path) -> dict[str, dict[str, Any]]:
    try:
        arrays = load_file(path)
    except (SafetensorError, FileNotFoundError):
        arrays = {}
    # Compiled code indexes with these arrays unchecked.
    if not np.array_equal(arrays.pop("checksum", []), _checksum(arrays)):
        raise TensorgramError(
            f"{path} is missing or damaged. Copy it again, or train the system in a new folder."
        )
    parts: dict[str, dict[str, Any]] = {}
    for key, array in arrays.items():
        part, name = key.split(".")
        value = array.tobytes().decode().split("\n")[:-1] if name == "words" else array
        parts.setdefault(part, {})[name] = value
    return parts


def _checksum(arrays: Arrays) -> NDArray[np.int64]:
    checksum = 0
    for name, array in sorted(arrays.items()):
        checksum = zlib.crc32(array.data, zlib.crc32(f"{name}{array.dtype}".encode(), checksum))
    return np.array([checksum], np.int64)
