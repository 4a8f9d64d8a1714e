"""Arrays on disk, as safetensors with a checksum, in two formats.

`write_stored` keeps a JSON header beside the tensor file. That file is named after its checksum
and written first; renaming the header into place then commits both. A reader sees the old pair or
the new one, never a mixture.

`save_parts` writes a single file, which holds its own checksum.
"""

import json
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from tensorgram.errors import TensorgramError
from tensorgram.staging import write_bytes

Arrays = dict[str, NDArray[Any]]


class Damaged(Exception):
    """A stored file is missing, cut short or altered."""


def write_stored(path: Path, header: dict[str, Any], arrays: Arrays, *, durable: bool) -> None:
    """`durable` waits for the disk; otherwise a power cut can leave damage, which is noticed."""
    payload = safetensors.numpy.save(arrays)
    name = f"{path.stem}-{zlib.crc32(payload):08x}.safetensors"
    write_bytes(path.with_name(name), payload, durable=durable)
    write_bytes(
        path, json.dumps({**header, "tensors": name}, indent=2).encode() + b"\n", durable=durable
    )
    for other in path.parent.iterdir():
        if other.name != name and _checksum_in(other.name, path):
            other.unlink()


def read_header(path: Path) -> dict[str, Any]:
    try:
        header = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise Damaged(f"{path.name} is not valid JSON") from error
    if not isinstance(header, dict):
        raise Damaged(f"{path.name} does not hold a JSON object")
    return header


def read_arrays(path: Path, header: dict[str, Any]) -> Arrays:
    name = str(header.get("tensors"))
    checksum = _checksum_in(name, path)
    if checksum is None or not path.with_name(name).is_file():
        raise Damaged("its tensor file is missing")
    payload = path.with_name(name).read_bytes()
    if f"{zlib.crc32(payload):08x}" != checksum:
        raise Damaged(f"{name} does not match its checksum")
    try:
        return safetensors.numpy.load(payload)
    except safetensors.SafetensorError as error:
        raise Damaged(f"{name} is not a safetensors file") from error


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Arrays) -> Arrays:
    """The arrays that `prefixed` gave this prefix, by their own names."""
    start = f"{prefix}."
    return {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}


def _checksum_in(name: str, path: Path) -> str | None:
    match = re.fullmatch(re.escape(path.stem) + r"-([0-9a-f]{8})\.safetensors", name)
    return match[1] if match else None


def save_parts(path: Path, parts: dict[str, dict[str, Any]]) -> None:
    """Each part's fields are arrays, but for `words`, which is stored as lines of UTF-8."""
    arrays: Arrays = {}
    for part, fields in parts.items():
        for name, value in fields.items():
            if name == "words":
                value = np.frombuffer("".join(word + "\n" for word in value).encode(), np.uint8)
            arrays[f"{part}.{name}"] = np.ascontiguousarray(value)
    write_bytes(path, safetensors.numpy.save({**arrays, "checksum": _checksum(arrays)}))


def load_parts(path: Path) -> dict[str, dict[str, Any]]:
    try:
        arrays = safetensors.numpy.load_file(path)
    except (safetensors.SafetensorError, FileNotFoundError):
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
