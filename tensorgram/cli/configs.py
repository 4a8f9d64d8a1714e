"""The keys of train, align and score."""

from dataclasses import dataclass, fields, replace
from typing import Any

from tensorgram.cli.schema import REQUIRED, key, key_group
from tensorgram.corpus.settings import PRESET_NAMES, DataSettings
from tensorgram.settings import Settings

DATA_HELP = {
    "source": "one sentence per line; plain, .gz or .xz; - is standard input",
    "target": "the translations, line by line",
    "bitext": "or one file with both sides: |||, TSV, CSV or TMX",
    "gold": "gold links for the first lines; the run then reports AER",
    "max_length": "skip pairs with more tokens on a side",
    "tokenize": "split raw text into tokens, and write them out",
    "lowercase": "lowercase the text",
    "encoding": "the files' encoding, where it cannot be detected",
    "pair": "the languages or the two columns, source first, as in fr-en",
    "header_rows": "rows above a table's first pair, where they cannot be detected",
    "root": "presets: a local archive or folder, in place of the download",
    "url": "presets: the address of the archive",
    "size": "demo: the number of pairs",
}
_DECODE_HELP = "viterbi (the best parse), posterior, or threshold (no chart)"
_BEAM_HELP = "beam width per length bucket, or inf for the exact chart"
_RANKING_HELP = "how the beam ranks items: lookahead, or plain as published"


@dataclass
class _Machine:
    backend: str = key(Settings.backend, "auto, torch, numba or triton")
    device: str = key(Settings.device, "auto, cpu, cuda or cuda:N")
    threads: int | str = key("auto", "CPU threads; auto takes every core")

    def _applied_to(self, settings: Settings) -> Settings:
        """`settings` with every value that this config holds."""
        held = {item.name: getattr(self, item.name, None) for item in fields(Settings)}
        values: dict[str, Any] = {name: value for name, value in held.items() if value is not None}
        if self.threads == "auto":
            values["threads"] = None
        if "b" in values and float(values["b"]).is_integer():
            values["b"] = int(values["b"])
        return replace(settings, **values)


@dataclass
class TrainConfig(_Machine):
    grammar: str = key(Settings.grammar, "sbltg or sbitg")
    estimator: str | None = key(None, "guided, or em (the default of the wmt and europarl data)")
    decode: str = key(Settings.decode, _DECODE_HELP)
    b: float | None = key(None, f"{_BEAM_HELP}; null is 25, or 10 for the guided SBLTG")
    ranking: str = key(Settings.ranking, _RANKING_HELP)
    iterations: int | None = key(None, "iterations of the grammar; null leaves it to the estimator")
    seed: int = key(Settings.seed, "the same seed and settings give the same links")
    data: DataSettings = key_group(DataSettings, DATA_HELP)

    def __post_init__(self) -> None:
        if self.estimator is None:
            self.estimator = "em" if self.data.name in PRESET_NAMES else Settings.estimator
        self.b = self.settings().b
        self.data.check()

    def settings(self) -> Settings:
        return self._applied_to(Settings(self.grammar, str(self.estimator)))


@dataclass
class AlignConfig(_Machine):
    model: str = key(REQUIRED, "the model/ folder of a training run")
    decode: str | None = key(None, f"{_DECODE_HELP}; null keeps the model's")
    b: float | None = key(None, "beam width, or inf; null keeps the model's")
    ranking: str | None = key(None, "lookahead or plain; null keeps the model's")
    data: DataSettings = key_group(DataSettings, DATA_HELP)

    def __post_init__(self) -> None:
        self.settings(Settings())
        self.data.check()

    def settings(self, trained_with: Settings) -> Settings:
        """The device and threads are never the model's, as it may come from another machine."""
        return self._applied_to(trained_with)


@dataclass
class ScoreConfig:
    links: str = key(REQUIRED, "the links to score: a line of 0-based i-j per pair")
    gold: str = key(REQUIRED, "gold for the first pairs: i-j and i?j, or the NAACL 2003 format")
