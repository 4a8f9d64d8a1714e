"""Which corpus to read, and how. This module stays free of heavy imports."""

from dataclasses import dataclass

from tensorgram.defaults import group_choices, setting
from tensorgram.errors import TensorgramError

#: The public corpora, each of which has its address in conf/data/.
PRESETS = [name for name in group_choices("data") if name not in ("demo", "files")]
NAMES = ("demo", "files", *PRESETS)
TOKENIZERS = ("words", "graphemes", "moses")
LONGEST_SENTENCE = 1000  # the cap on max_length, in tokens


@dataclass
class DataSettings:
    name: str = "demo"
    source: str | None = setting(
        None, "one sentence per line; may be compressed; - is standard input"
    )
    target: str | None = setting(None, "the translations, line by line")
    bitext: str | None = setting(
        None,
        "or one file with both sides: |||, TSV, CSV, JSONL, TMX, XLIFF, PO, zip, Parquet or xlsx",
    )
    gold: str | None = setting(None, "gold links for the first lines; the run then reports AER")
    max_length: int = setting(250, "skip pairs with more tokens on a side")
    tokenize: bool = setting(False, "split raw text into tokens, and write them out")
    lowercase: bool = setting(False, "lowercase the text")
    encoding: str | None = setting(None, "the files' encoding, where it cannot be detected")
    pair: str | None = setting(None, "the languages or the two columns, source first, as in fr-en")
    header_rows: int | None = setting(
        None, "rows above a table's first pair, where they cannot be detected"
    )
    root: str | None = setting(None, "presets: a local archive or folder, in place of the download")
    url: str | None = setting(None, "presets: the address of the archive")
    size: int = setting(2000, "demo: the number of pairs")
    substitute: bool = setting(
        True, "wmt08: go on with Europarl v7 if the server answers 404 or 410"
    )
    tokenizer: str | None = setting(
        None,
        "words, graphemes or moses; null is the first that is installed, and moses for presets",
    )
    gold_base: int | None = setting(
        None, "the number of the first token in the gold, 0 or 1; null detects it"
    )
    gold_swapped: bool | None = setting(None, "true if the gold puts the target first")

    def check(self) -> None:
        """Refuse values and combinations that cannot work, without opening any file."""
        check_max_length(self.max_length)
        if self.header_rows is not None and self.header_rows < 0:
            raise TensorgramError(
                f"`header_rows={self.header_rows}` is not valid. Give a number from 0."
            )
        if self.pair is not None:
            split_pair(self.pair)
        check_gold_base(self.gold_base)
        if self.tokenizer not in (None, *TOKENIZERS):
            raise TensorgramError(
                f"`tokenizer={self.tokenizer}` is not valid. Give {', '.join(TOKENIZERS)}."
            )
        if self.header_rows and self.target:
            raise TensorgramError(
                "`header_rows` applies to a table with both sides. Remove it, and cut the "
                "header off both files."
            )
        if self.pair and self.target and split_pair(self.pair)[0].isdecimal():
            raise TensorgramError(
                f"`pair={self.pair}` names columns, and two files have none. Remove it, or "
                "exchange the files."
            )
        if [self.source, self.target, self.bitext, self.gold].count("-") > 1:
            raise TensorgramError(
                "Only one file can be standard input. Pipe both sides to `bitext=-` instead."
            )


def check_gold_base(base: int | None) -> None:
    if base not in (None, 0, 1):
        raise TensorgramError(
            f"`gold_base={base}` is not valid. Give the first token's number: 0 or 1."
        )


def check_max_length(max_length: int) -> None:
    if not 1 <= max_length <= LONGEST_SENTENCE:
        raise TensorgramError(
            f"`max_length={max_length}` is not valid. Give 1 to {LONGEST_SENTENCE} tokens, "
            "and split longer texts into sentences."
        )


def split_pair(pair: str) -> tuple[str, str]:
    """The two names in `fr-en`; names that hold a hyphen are written `pt-BR:en-US`."""
    names = pair.lower().split(":" if ":" in pair else "-")
    if len(names) != 2 or not all(names) or names[0] == names[1]:
        raise TensorgramError(
            f"`pair='{pair}'` is not valid. Give the source and the target, as in fr-en or "
            "pt-BR:en."
        )
    return names[0], names[1]
