"""Objects that wait on disk, so that a file of any length can be gone through several times."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

Item = TypeVar("Item")
_AT_ONCE = 64


class Spooled(Sequence[Item]):
    """Takes all the items now. The file has no name, so only this object ever reads it.

    Indexing is quick for neighbouring items, and takes no slices.
    """

    def __init__(self, items: Iterable[Item], scratch: Path | None) -> None:
        self._file = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115
        self._count, self._places, items = 0, list[int](), iter(items)
        self._held: tuple[int, list[Item]] = -1, []
        while batch := list(islice(items, _AT_ONCE)):
            self._places.append(self._file.tell())
            pickle.dump(batch, self._file)
            self._count += len(batch)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Item]:
        for number in range(len(self._places)):
            yield from self._batch(number)

    def __getitem__(self, index: Any) -> Any:
        number, place = divmod(range(self._count)[index], _AT_ONCE)
        if self._held[0] != number:
            self._held = number, self._batch(number)
        return self._held[1][place]

    def _batch(self, number: int) -> list[Item]:
        self._file.seek(self._places[number])
        return pickle.load(self._file)

    def __del__(self) -> None:
        self._file.close()
