"""The `data.*` keys: which corpus a command reads."""

from dataclasses import dataclass

from tensorgram.corpus.settings import NAMES, PRESETS, DataSettings
from tensorgram.errors import TensorgramError

#: The corpora to which a key can apply, where that is not all.
_READ_BY = {
    **dict.fromkeys(("root", "url"), list(PRESETS)),
    **dict.fromkeys(("encoding", "pair", "tokenizer"), ["files", *PRESETS]),
    "header_rows": ["files"],
    "size": ["demo"],
}


@dataclass
class DataKeys(DataSettings):
    def check(self) -> None:
        """Also refuse the keys that the chosen kind of corpus does not read."""
        if self.name not in NAMES:
            raise TensorgramError(f"data={self.name} is not valid. Choose from {', '.join(NAMES)}.")
        if self.size < 1:
            raise TensorgramError(f"data.size={self.size} is not valid. Give a number from 1.")
        for key in ("source", "target", "bitext"):
            if getattr(self, key) and self.name != "files":
                raise TensorgramError(f"data={self.name} does not read data.{key}. Add data=files.")
        for key, readers in _READ_BY.items():
            if self.name not in readers and getattr(self, key) != getattr(DataSettings, key):
                raise TensorgramError(
                    f"data={self.name} does not read data.{key}. "
                    f"Remove it, or choose data from {', '.join(readers)}."
                )
        if self.bitext and (self.source or self.target):
            raise TensorgramError("Give data.bitext or data.source and data.target, not both.")
        if self.name == "files" and not self.bitext and not (self.source and self.target):
            raise TensorgramError(
                "data=files needs data.source and data.target (two line-aligned files), "
                "or data.bitext (one file that holds both sides)."
            )
        super().check()
