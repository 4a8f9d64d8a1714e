"""Keep the ids of a file's units while its pairs are read."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from tensorgram.corpus.building import SpooledLines
from tensorgram.corpus.formats.pairs import Entry, Pairs
from tensorgram.corpus.opening import Part
from tensorgram.corpus.spool import Spool

LONGEST_ID = 1000  # characters
_IDS_AT_ONCE = 1024


def plain_id(written: str) -> str:
    """On one line, and cut short if it is very long, as a PO context may be."""
    return " ".join(written[:LONGEST_ID].splitlines())


class UnitIds:
    def __init__(self, scratch: Path | None) -> None:
        self._spool = Spool(np.uint8, scratch)
        self._has_any = self._is_given = False

    def noting(self, part: Part) -> Part:
        """Return the part, with pairs whose ids are noted as they are read."""
        if part.bitext is None or part.bitext.described is None:
            return part
        return part._replace(bitext=part.bitext._replace(pairs=self._noted(part.bitext.entries())))

    def lines(self) -> Iterable[str] | None:
        """Return an id for each pair, or None if no pair had one."""
        self._is_given = self._has_any
        return SpooledLines(self._spool) if self._has_any else None

    def close(self) -> None:
        if not self._is_given:
            self._spool.close()

    def _noted(self, entries: Iterator[Entry]) -> Pairs:
        ids: list[str] = []
        for entry in entries:
            ids.append(entry.id and plain_id(entry.id))
            if len(ids) == _IDS_AT_ONCE:
                self._write(ids)
                ids = []
            yield entry.source, entry.target
        self._write(ids)

    def _write(self, ids: list[str]) -> None:
        self._has_any |= any(ids)
        lines = "\n".join([*ids, ""]).encode(errors="replace")
        self._spool.append(np.frombuffer(lines, np.uint8))
