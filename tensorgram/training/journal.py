"""The links found so far, kept batch by batch, so that a stopped run need not encode them again.

A file holds one shard of one rank. It is named after all that shapes the links, and each record has
a checksum, so whatever is stale or cut short is simply decoded anew.
"""

import json
import struct
from dataclasses import asdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.batches import Shard
from tensorgram.estimators.model import Model
from tensorgram.estimators.workspace import Workspace
from tensorgram.identity import checksum
from tensorgram.settings import Settings

PAIR = np.dtype([("pair", np.int64), ("links", np.int64), ("score", np.float32)])
LINK = np.dtype([("positions", np.int32, 2), ("probability", np.float32)])
Listed = tuple[NDArray[np.void], NDArray[np.void]]  # PAIRs, and their LINKs end to end
_HEAD = struct.Struct("<III")  # pairs, links, checksum


class Journal:
    def __init__(self, folder: Path, work: Workspace, model: Model, settings: Settings) -> None:
        shaping = {
            k: v
            for k, v in asdict(settings).items()
            if k not in ("threads", "device", "backend", "memory")
        }
        described = [
            shaping,
            model.constants,
            work.corpus.fingerprint(as_written=True),
            work.ranks.size,
        ]
        tables = (table for _, table in sorted(model.tables.items()))
        identity = checksum(json.dumps(described, sort_keys=True), tables)
        self._stem = folder / f"links-{identity:08x}-rank{work.ranks.index}"

    def _path(self, shard: Shard) -> Path:
        return self._stem.with_name(f"{self._stem.name}-{shard.number}")

    def read(self, shard: Shard) -> list[Listed]:
        """The results of the shard's first pairs. Anything after them is cut off the file."""
        path, found, whole = self._path(shard), [], 0
        if not path.is_file():
            return []
        content = path.read_bytes()
        while whole + _HEAD.size <= len(content):
            pairs, links, stored = _HEAD.unpack_from(content, whole)
            start, split = whole + _HEAD.size, pairs * PAIR.itemsize
            record = content[start : start + split + links * LINK.itemsize]
            if not pairs or len(record) < split or checksum(record) != stored:
                break
            found.append((np.frombuffer(record[:split], PAIR), np.frombuffer(record[split:], LINK)))
            whole = start + len(record)
        with path.open("r+b") as file:
            file.truncate(whole)
        return found

    def append(self, shard: Shard, listed: Listed) -> None:
        record = b"".join(part.tobytes() for part in listed)
        self._stem.parent.mkdir(parents=True, exist_ok=True)
        with self._path(shard).open("ab") as file:
            file.write(_HEAD.pack(*map(len, listed), checksum(record)) + record)
