"""`output=`: a copy of a run's result, on standard output or in a file."""

import os
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from fnmatch import fnmatch
from functools import partial
from importlib import import_module
from pathlib import Path

from tensorgram.errors import TensorgramError
from tensorgram.ledger import Ledger
from tensorgram.staging import staged_files

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".zst": _ZSTD}
_ONLY_LINKS = re.compile(rb"(\s*[0-9]+-[0-9]+(?=\s))*\s*[0-9]*-?[0-9]*")  # the last may be cut
_SAMPLE_BYTES = 1 << 12


def is_standard_output(output: str | None) -> bool:
    """Also under another name, such as /dev/stdout."""
    with suppress(OSError, ValueError):
        if output and output not in ("-", os.devnull):
            return os.path.samestat(os.stat(output), os.fstat(1))
    return output == "-"


def check_output(output: str, ledger: Ledger, declared: Sequence[str]) -> None:
    """Refuse, before the long work, a file that cannot or must not be written.

    `declared` are the run's own files, of which `output` copies the first.
    """
    if is_standard_output(output) or _is_stream(output):
        return
    path, folder = Path(output).resolve(), ledger.folder.resolve()
    if ledger.inputs.include(path):
        raise TensorgramError(f"output={output} would overwrite an input. Give another file.")
    if path.is_dir():
        raise TensorgramError(f"output={output} is a folder. Give a file, or hydra.run.dir.")
    name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else ""
    if name == declared[0]:
        return
    if any(fnmatch(name, own) or own.startswith(f"{name}/") for own in declared):
        raise TensorgramError(f"output={output} is one of the run's own files. Give another file.")
    if declared[0] == "alignments.txt" and path.is_file() and not _holds_links(path):
        raise TensorgramError(
            f"output={output} exists, and holds something other than links. Move it, or give "
            "another file."
        )
    nearest = next(place for place in (path, *path.parents) if place.exists())
    if not os.access(nearest, os.W_OK) or nearest != path and not nearest.is_dir():
        raise TensorgramError(f"output={output} cannot be written. Check the path.")
    ledger.exempt(path)


def _is_stream(output: str) -> bool:
    """A pipe, a device or an open descriptor, which is added to and never replaced."""
    is_descriptor = re.match(r"/dev/(fd/|std)|/proc/\w+/fd/", os.path.abspath(output))
    is_special = os.path.exists(output) and not (os.path.isfile(output) or os.path.isdir(output))
    return bool(is_descriptor) or is_special


def _holds_links(path: Path) -> bool:
    openers = [open]
    if path.suffix in _COMPRESSORS:
        openers.append(import_module(_COMPRESSORS[path.suffix]).open)
    for opener in openers:
        with suppress(Exception), opener(path, "rb") as file:  # each library has its own errors
            if _ONLY_LINKS.fullmatch(file.read(_SAMPLE_BYTES)):
                return True
    return False


def copy_to_output(result: Path, output: str | None) -> None:
    """A name that ends as a compressed file's does gets that compression."""
    if output is None or Path(output).resolve() == result.resolve():
        return
    with result.open("rb") as file, ExitStack() as stack:
        if is_standard_output(output):
            write_to_stdout(iter(partial(file.read, 1 << 20), b""))
            return
        if _is_stream(output):
            copy = stack.enter_context(open(output, "ab"))
        else:
            path = Path(output).resolve()
            copy = stack.enter_context(staged_files(path.parent))(path.name)  # type: ignore[assignment]
        if compressor := _COMPRESSORS.get(Path(output).suffix):
            copy = stack.enter_context(import_module(compressor).open(copy, "wb"))
        shutil.copyfileobj(file, copy)


def write_to_stdout(chunks: Iterable[bytes]) -> bool:
    """Return False if the reader has gone, as `head` does."""
    try:
        sys.stdout.flush()
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return False
    return True
