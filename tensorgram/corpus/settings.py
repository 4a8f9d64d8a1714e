"""The `data.*` settings. This module stays free of heavy imports."""

from dataclasses import dataclass

from tensorgram.errors import TensorgramError

PRESET_NAMES = ("wmt08_max10", "wmt08_max20", "wmt10", "europarl_max20")
NAMES = ("demo", "files", *PRESET_NAMES)
LONGEST_SENTENCE = 1000  # the cap on max_length, in tokens


@dataclass
class DataSettings:
    """Which corpus to read, and how.

    The presets are configured with tokenize and lowercase true, and with:

        name            max_length  pair   url, under https://www.statmt.org/
        wmt08_max10     10          fr-en  wmt08/training-parallel.tar
        wmt08_max20     20          fr-en  wmt08/training-parallel.tar
        wmt10           100         de-en  wmt10/training-parallel.tgz
        europarl_max20  20          fr-en  wmt13/training-parallel-europarl-v7.tgz
    """

    name: str = "demo"  # one of NAMES
    source: str | None = None  # with target, two line-aligned files; "-" is standard input
    target: str | None = None
    bitext: str | None = None  # or one file that holds both sides
    gold: str | None = None  # gold links for the first lines
    max_length: int = 250  # a pair with more tokens on a side is skipped
    tokenize: bool = False
    lowercase: bool = False
    encoding: str | None = None  # None detects it
    pair: str | None = None  # such as fr-en: the languages, or the two columns of a table
    header_rows: int | None = None  # rows above a table's first pair; None detects them
    root: str | None = None  # presets: a local archive or folder, instead of the download
    url: str | None = None  # presets: the address of the archive
    size: int = 2000  # demo: the number of pairs
    substitute: bool = True  # wmt08: Europarl v7 stands in if the server has no such archive

    def check(self) -> None:
        """Refuse values and combinations that cannot work, without opening any file."""
        if self.name not in NAMES:
            raise TensorgramError(f"data={self.name} is not valid. Choose from {', '.join(NAMES)}.")
        check_max_length(self.max_length)
        if self.size < 1:
            raise TensorgramError(f"data.size={self.size} is not valid. Give a number from 1.")
        if self.header_rows is not None and self.header_rows < 0:
            raise TensorgramError(
                f"data.header_rows={self.header_rows} is not valid. Give a number from 0."
            )
        if self.pair is not None:
            split_pair(self.pair)
        for key in ("source", "target", "bitext"):
            if getattr(self, key) and self.name != "files":
                raise TensorgramError(f"data={self.name} does not read data.{key}. Add data=files.")
        if self.root and self.name not in PRESET_NAMES:
            raise TensorgramError(
                f"data={self.name} does not read data.root. "
                f"Remove it, or choose data from {', '.join(PRESET_NAMES)}."
            )
        if self.name == "files":
            self._check_files()

    def _check_files(self) -> None:
        if self.bitext and (self.source or self.target):
            raise TensorgramError("Give data.bitext or data.source and data.target, not both.")
        if not self.bitext and not (self.source and self.target):
            raise TensorgramError(
                "data=files needs data.source and data.target (two line-aligned files), "
                "or data.bitext (one file that holds both sides)."
            )
        if [self.source, self.target, self.bitext, self.gold].count("-") > 1:
            raise TensorgramError(
                "Only one file can be standard input. Pipe both sides to data.bitext=- instead."
            )


def check_max_length(max_length: int) -> None:
    if not 1 <= max_length <= LONGEST_SENTENCE:
        raise TensorgramError(
            f"data.max_length={max_length} is not valid. Give 1 to {LONGEST_SENTENCE} tokens, "
            "and split longer texts into sentences."
        )


def split_pair(pair: str) -> tuple[str, str]:
    """The two names in `fr-en`; names that hold a hyphen are written `pt-BR:en-US`."""
    names = pair.lower().split(":" if ":" in pair else "-")
    if len(names) != 2 or not all(names) or names[0] == names[1]:
        raise TensorgramError(
            f"data.pair={pair} is not valid. Give the source and the target, as in fr-en."
        )
    return names[0], names[1]
