"""A JSON header with a safetensors file, replaced as one.

The tensor file is named after its checksum and written first; renaming the header into place
then commits both. A reader sees the old pair or the new one, never a mixture.
"""

import json
import os
import re
import zlib
from pathlib import Path
from typing import Any

import safetensors.numpy
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


class Damaged(Exception):
    """A stored file is missing, cut short or altered."""


def write_stored(path: Path, header: dict[str, Any], arrays: Arrays, *, durable: bool) -> None:
    """`durable` waits for the disk; otherwise a power cut can leave damage, which is noticed."""
    payload = safetensors.numpy.save(arrays)
    name = f"{path.stem}-{zlib.crc32(payload):08x}.safetensors"
    path.parent.mkdir(parents=True, exist_ok=True)
    _replace(path.with_name(name), payload, durable)
    _replace(path, json.dumps({**header, "tensors": name}, indent=2).encode() + b"\n", durable)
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


def _checksum_in(name: str, path: Path) -> str | None:
    match = re.fullmatch(re.escape(path.stem) + r"-([0-9a-f]{8})\.safetensors", name)
    return match[1] if match else None


def _replace(path: Path, payload: bytes, durable: bool) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(payload)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
