"""Tell whether a run has the inputs that it had before, so that it may reuse what it stored.

Stored checkpoints and run folders hold these values, so none of them may change.
"""

import hashlib
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.errors import TensorgramError

_FORMAT = 1


def checksum(*parts: str | bytes | NDArray[Any] | Iterable[Any]) -> int:
    """Return the CRC-32 of texts, arrays and streams of them, end to end. It suits large data."""
    found = 0
    for block in _blocks(parts):
        found = zlib.crc32(block, found)
    return found


def _blocks(parts: Iterable[Any]) -> Iterator[Any]:
    for part in parts:
        if isinstance(part, np.ndarray):
            yield np.ascontiguousarray(part).reshape(-1).view(np.uint8).data
        elif isinstance(part, str | bytes):
            yield part.encode() if isinstance(part, str) else part
        else:
            yield from _blocks(part)


def file_blocks(path: str | os.PathLike[str]) -> Iterator[bytes]:
    with open(os.path.expanduser(path), "rb") as file:
        while block := file.read(1 << 20):
            yield block


def file_stamp(path: str | os.PathLike[str]) -> tuple[int, int]:
    """Return the size and the time of a file, for one that is too large to read for this."""
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def fingerprint(*inputs: object) -> str:
    """Return a digest of settings, in which each Path stands for its file's content."""
    return hashlib.sha256(json.dumps([_FORMAT, inputs], default=_plain).encode()).hexdigest()


def _plain(value: Any) -> object:
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    path = os.path.expanduser(value)
    if os.path.isdir(path):
        raise TensorgramError(f"{value} is a folder. Give the path of a text file.")
    if path != "-" and not os.path.exists(path):
        raise TensorgramError(f"{value} does not exist. Check the path.")
    if path == "-" or not os.path.isfile(path):
        raise TensorgramError(f"{value} is a pipe, which can be read only once. Save it to a file.")
    digest = hashlib.sha256()
    for block in file_blocks(path):
        digest.update(block)
    return digest.hexdigest()
