"""Read from an encoder's file only the embeddings that a text uses.

They are most of a multilingual encoder, and a corpus uses few of them. transformers maps the file
into memory, but the system then loads so much around each row that soon the whole table is there.
"""

import json
import os
import weakref
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Float
from numpy.typing import NDArray
from torch import Tensor

_TABLE = "embeddings.word_embeddings.weight"  # the end of its name in a BERT or a RoBERTa
_FLOAT_BYTES = 4


class StoredEmbeddings:
    def __init__(self, path: Path, start: int, size: int) -> None:
        """The table has `size` float32 numbers a row, and begins at byte `start` of the file."""
        self._file, self._start, self._size = os.open(path, os.O_RDONLY), start, size
        self._read: dict[int, bytes] = {}
        weakref.finalize(self, os.close, self._file)

    def rows(self, ids: NDArray[np.int64]) -> Float[Tensor, "ids size"]:
        wanted, width = ids.tolist(), _FLOAT_BYTES * self._size
        for row in {row for row in wanted if row not in self._read}:
            self._read[row] = os.pread(self._file, width, self._start + width * row)
        found = bytearray().join(map(self._read.__getitem__, wanted))
        return torch.from_numpy(np.frombuffer(found, "<f4").reshape(-1, self._size))


def stored_embeddings(folder: Path, table: Float[Tensor, "rows size"]) -> StoredEmbeddings | None:
    """Find the table in a model's folder. Return None unless one file holds it as float32."""
    path = folder / "model.safetensors"
    if not (hasattr(os, "pread") and path.is_file()):
        return None
    with path.open("rb") as file:
        length = int.from_bytes(file.read(8), "little")
        header = json.loads(file.read(length))
    for name, entry in header.items():
        if name.endswith(_TABLE) and (entry["dtype"], entry["shape"]) == ("F32", [*table.shape]):
            return StoredEmbeddings(path, 8 + length + entry["data_offsets"][0], table.shape[1])
    return None
