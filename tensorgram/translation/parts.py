"""Store the named parts of a system, such as the two sides of its corpus, in one tensor file."""

from pathlib import Path
from typing import Any

import numpy as np

from tensorgram.errors import TensorgramError
from tensorgram.storage import Arrays, Damaged, read_tensors, write_tensors

Parts = dict[str, dict[str, Any]]


def save_parts(path: Path, parts: Parts) -> None:
    """Each part's fields are arrays, except `words`, a list that is stored as lines of UTF-8."""
    arrays: Arrays = {}
    for part, fields in parts.items():
        for name, value in fields.items():
            if name == "words":
                value = np.frombuffer("".join(word + "\n" for word in value).encode(), np.uint8)
            arrays[f"{part}.{name}"] = np.ascontiguousarray(value)
    write_tensors(path, arrays)


def load_parts(path: Path) -> Parts:
    try:
        arrays = read_tensors(path)
    except Damaged as error:
        raise TensorgramError(
            f"{path} is missing or damaged. Copy it again, or train the system in a new folder."
        ) from error
    parts: Parts = {}
    for key, array in arrays.items():
        part, name = key.split(".")
        value = array.tobytes().decode().split("\n")[:-1] if name == "words" else array
        parts.setdefault(part, {})[name] = value
    return parts
