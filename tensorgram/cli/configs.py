"""The keys of train, align and score."""

from dataclasses import dataclass, fields, replace
from typing import Any

from tensorgram.cli.schema import REQUIRED, key, key_group
from tensorgram.corpus.settings import PRESET_NAMES, DataSettings
from tensorgram.errors import TensorgramError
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
    "substitute": "wmt08: go on with Europarl v7 if the server answers 404 or 410",
}
_DECODE_HELP = "viterbi (the best parse), posterior, or threshold (no chart)"
_BEAM_HELP = "beam width per length bucket, or inf for the exact chart"
_RANKING_HELP = "how the beam ranks items: lookahead, or plain as published"
_ENCODER_HELP = {
    "model": "a Hugging Face encoder's name or folder; encoder=NAME is short for it",
    "layer": "the last layer that is used; null takes the encoder's best",
}
_LABELLED_HELP = {
    "source": "sentences with gold links, to learn from; they are not written out",
    "target": "their translations",
    "gold": "their links, between the tokens as they stand in these two files",
    "tune_encoder": "tune the encoder too; slower, and best with 500 pairs or more",
}


@dataclass
class EncoderKeys:
    model: str | None = None
    layer: int | None = None


@dataclass
class LabelledKeys:
    source: str | None = None
    target: str | None = None
    gold: str | None = None
    tune_encoder: bool = False

    @property
    def files(self) -> list[str]:
        return [path for path in (self.source, self.target, self.gold) if path]

    def check(self, settings: Settings) -> None:
        if not (self.files or self.tune_encoder):
            return
        if len(self.files) < 3 or "-" in self.files:
            raise TensorgramError(
                "Learning from gold needs three files: labelled.source, labelled.target and "
                "labelled.gold."
            )
        if settings.estimator != "guided":
            raise TensorgramError(
                f"labelled.* refits the link scorer, and estimator={settings.estimator} has no "
                "scorer. Use estimator=guided."
            )
        if self.tune_encoder and not settings.encoder:
            raise TensorgramError(
                "labelled.tune_encoder=true needs an encoder. Add encoder=minilm."
            )


@dataclass
class _Machine:
    backend: str = key(Settings.backend, "auto, torch, numba or triton")
    device: str = key(Settings.device, "auto, cpu, cuda or cuda:N")
    threads: int | str = key("auto", "CPU threads; auto takes every core")

    def _applied_to(self, settings: Settings) -> Settings:
        """`settings` with every value that this config holds."""
        held = {item.name: getattr(self, item.name, None) for item in fields(Settings)}
        values: dict[str, Any] = {name: value for name, value in held.items() if value is not None}
        encoder = values.pop("encoder", EncoderKeys())
        if self.threads == "auto":
            values["threads"] = None
        if "b" in values and float(values["b"]).is_integer():
            values["b"] = int(values["b"])
        return replace(settings, **values).with_encoder(encoder.model, encoder.layer)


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
    encoder: EncoderKeys = key_group(EncoderKeys, _ENCODER_HELP)
    labelled: LabelledKeys = key_group(LabelledKeys, _LABELLED_HELP)

    def __post_init__(self) -> None:
        if self.estimator is None:
            needs_scorer = self.encoder.model not in (None, "none") or self.labelled.files
            published = self.data.name in PRESET_NAMES and not needs_scorer
            self.estimator = "em" if published else Settings.estimator
        self.b = self.settings().b
        self.labelled.check(self.settings())
        self.data.check()

    def settings(self) -> Settings:
        return self._applied_to(Settings(self.grammar, str(self.estimator)))


@dataclass
class AlignConfig(_Machine):
    model: str | None = key(None, "the model/ folder of a training run; optional with an encoder")
    grammar: str | None = key(None, "without a model: sbltg or sbitg")
    decode: str | None = key(None, f"{_DECODE_HELP}; null keeps the model's")
    b: float | None = key(None, "beam width, or inf; null keeps the model's")
    ranking: str | None = key(None, "lookahead or plain; null keeps the model's")
    data: DataSettings = key_group(DataSettings, DATA_HELP)
    encoder: EncoderKeys = key_group(EncoderKeys, _ENCODER_HELP)

    def __post_init__(self) -> None:
        if self.model is None and self.encoder.model in (None, "none"):
            raise TensorgramError(
                "align needs model=..., the model/ folder of a training run, or encoder=minilm."
            )
        self.settings()
        self.data.check()

    def settings(self, trained_with: Settings | None = None) -> Settings:
        """The device and threads are never the model's, as it may come from another machine."""
        if trained_with is None:  # the model, if there is one, may have an encoder
            unknown = "minilm" if self.encoder.layer is not None else None
            return self._applied_to(Settings(self.grammar or Settings.grammar, encoder=unknown))
        if self.grammar not in (None, trained_with.grammar):
            raise TensorgramError(
                f"The model was trained with grammar={trained_with.grammar}. Leave out "
                f"grammar={self.grammar}, or train a model with it."
            )
        return self._applied_to(trained_with)


@dataclass
class ScoreConfig:
    links: str = key(REQUIRED, "the links to score: a line of 0-based i-j per pair")
    gold: str = key(REQUIRED, "gold for the first pairs: i-j and i?j, or the NAACL 2003 format")
