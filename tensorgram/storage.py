"""Arrays on disk. There is one container: a safetensors file that holds its own checksum.

`write_stored` puts a JSON header beside such a file. The file gets a name that depends on its
content and is written first; renaming the header into place then commits both. A reader sees the
old pair or the new one, never a mixture.
"""

import json
import os
import re
import sys
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from tensorgram.staging import write_bytes

Arrays = dict[str, NDArray[Any]]
_CHECKSUM = "checksum"
_ONE_WRITER = threading.Lock()


class Damaged(Exception):
    """A stored file is missing, cut short or altered."""


def write_tensors(path: Path, arrays: Arrays) -> None:
    write_bytes(path, _payload(arrays))


def read_tensors(path: Path) -> Arrays:
    """Return the file's arrays once they match their checksum, since kernels index with them."""
    if not path.is_file():
        raise Damaged("its tensor file is missing")
    try:
        with path.open("rb") as file:  # first, so that a lack of permission is reported as such
            arrays = safetensors.numpy.load_file(path)
            is_whole = np.array_equal(arrays.pop(_CHECKSUM, []), _checksum(arrays))
            # What an older release wrote has a true checksum only in the file's name.
            is_whole = is_whole or path.name.endswith(_ending(file.read()))
    except FileNotFoundError as error:
        raise Damaged("its tensor file is missing") from error
    except (safetensors.SafetensorError, TypeError) as error:
        raise Damaged(f"{path.name} is not a whole safetensors file") from error
    if not is_whole:
        raise Damaged(f"{path.name} does not match its checksum")
    return arrays


def write_stored(path: Path, header: dict[str, Any], arrays: Arrays, *, durable: bool) -> None:
    """Write `header` to `path` and the arrays beside it, and delete the arrays that they replace.

    Writers to one folder take turns. `durable` waits for the disk; without it a power cut can
    leave damage, which the reader notices.
    """
    payload = _payload(arrays)
    tensors = path.with_name(path.stem + _ending(payload))
    text = json.dumps({**header, "tensors": tensors.name}, indent=2) + "\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    with _only_writer(path.parent):
        replaced = stored_files(path)
        try:
            write_bytes(tensors, payload, durable=durable)
            write_bytes(path, text.encode(), durable=durable)
        finally:  # after a failure, the new tensors are the ones that no header names
            for file in {*replaced, tensors} - set(stored_files(path)):
                file.unlink(missing_ok=True)


def stored_files(path: Path) -> list[Path]:
    """Return the header at `path` and the tensor file that it names; none if it is not ours."""
    try:
        return [path, _tensor_file(path, read_header(path))]
    except (Damaged, OSError):
        return []


def read_stored(path: Path) -> tuple[dict[str, Any], Arrays]:
    """Return a header and its arrays, even while a writer replaces them."""
    with suppress(Damaged):
        header = read_header(path)
        return header, read_arrays(path, header)
    with _only_writer(path.parent):  # a writer may have deleted the arrays between the two reads
        header = read_header(path)
        return header, read_arrays(path, header)


def read_header(path: Path) -> dict[str, Any]:
    try:
        header = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise Damaged(f"{path.name} is not valid JSON") from error
    if not isinstance(header, dict):
        raise Damaged(f"{path.name} does not hold a JSON object")
    return header


def read_arrays(path: Path, header: dict[str, Any]) -> Arrays:
    """Return the arrays that `header`, which was read from `path`, names."""
    return read_tensors(_tensor_file(path, header))


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Arrays) -> Arrays:
    """Return the arrays that `prefixed` gave this prefix, by their own names."""
    start = f"{prefix}."
    return {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}


def _payload(arrays: Arrays) -> bytes:
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    return safetensors.numpy.save({**arrays, _CHECKSUM: _checksum(arrays)})


def _checksum(arrays: Arrays) -> NDArray[np.int64]:
    checksum = 0
    for name, array in sorted(arrays.items()):
        checksum = zlib.crc32(array.data, zlib.crc32(f"{name}{array.dtype}".encode(), checksum))
    return np.array([checksum], np.int64)


def _ending(payload: bytes) -> str:
    return f"-{zlib.crc32(payload):08x}.safetensors"


def _tensor_file(path: Path, header: dict[str, Any]) -> Path:
    name = str(header.get("tensors"))
    if not re.fullmatch(re.escape(path.stem) + r"-[0-9a-f]{8}\.safetensors", name):
        raise Damaged("its tensor file is missing")
    return path.with_name(name)


@contextmanager
def _only_writer(folder: Path) -> Iterator[None]:
    """Keep out other threads, and other processes where the file system can lock a folder.

    Locking the folder itself leaves no lock file among the user's files.
    """
    with _ONE_WRITER, ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                held.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                held.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # a fork may hold a copy
        yield
