"""Objects that wait on disk, so that a file of any length can be gone through several times."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Generic, TypeVar

Item = TypeVar("Item")
_AT_ONCE = 64


class Spooled(Generic[Item]):
    """Takes all the items now. The file has no name, so only this object ever reads it."""

    def __init__(self, items: Iterable[Item], scratch: Path | None) -> None:
        self._file = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115
        self._count, self._size, items = 0, 0, iter(items)
        while batch := list(islice(items, _AT_ONCE)):
            pickle.dump(batch, self._file)
            self._count, self._size = self._count + len(batch), self._file.tell()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Item]:
        place = 0
        while place < self._size:
            self._file.seek(place)
            batch = pickle.load(self._file)
            place = self._file.tell()
            yield from batch

    def __del__(self) -> None:
        self._file.close()
