"""The keys of train, align and score."""

from dataclasses import dataclass, fields

from tensorgram.cli.data_keys import DataKeys
from tensorgram.corpus.settings import PRESETS, DataSettings, check_gold_base
from tensorgram.defaults import REQUIRED, group, setting
from tensorgram.errors import TensorgramError
from tensorgram.settings import Options, Settings


@dataclass
class RunKeys:
    """Every command has these."""

    quiet: bool = setting(False, "print only warnings and errors")


@dataclass
class EncoderKeys:
    model: str | None = setting(
        None, "a Hugging Face encoder's name or folder; encoder=NAME is short for it"
    )
    layer: int | None = setting(None, "the last layer that is used; null takes the encoder's best")


@dataclass
class LabelledKeys:
    source: str | None = setting(
        None, "sentences with gold links, to learn from; they are not written out"
    )
    target: str | None = setting(None, "their translations")
    gold: str | None = setting(
        None, "their links, between the tokens as they stand in these two files"
    )
    tune_encoder: bool = setting(
        False, "tune the encoder too; slower, and best with 500 pairs or more"
    )

    @property
    def files(self) -> list[str]:
        return [path for path in (self.source, self.target, self.gold) if path]

    def check(self) -> None:
        if not (self.files or self.tune_encoder):
            return
        if len(self.files) < 3 or "-" in self.files:
            raise TensorgramError(
                "Learning from gold needs three files: labelled.source, labelled.target and "
                "labelled.gold."
            )


@dataclass
class MachineKeys(RunKeys):
    backend: str = setting(Settings.backend, "auto, torch, numba or triton")
    device: str = setting(Settings.device, "auto, cpu, cuda or cuda:N")
    threads: int | str = setting("auto", "CPU threads; auto takes every core")
    memory: str | None = setting(
        None, "the most that a process may take, such as 4GiB; null is what is free"
    )

    def options(self) -> Options:
        """Return the fields of `Settings` that this config sets."""
        values = {item.name: getattr(self, item.name, None) for item in fields(Settings)}
        encoder = values["encoder"] or EncoderKeys()
        values |= {"encoder": encoder.model, "layer": encoder.layer}
        if self.threads == "auto":
            values["threads"] = None
        if values["b"] is not None and float(values["b"]).is_integer():
            values["b"] = int(values["b"])
        return values

    def settings(self) -> Settings:
        """Return the settings as far as the keys tell them. A model may bring an encoder."""
        options = self.options()
        may_have_encoder = options["layer"] is not None and getattr(self, "model", None)
        return Settings(encoder="minilm" if may_have_encoder else None).updated(options)


@dataclass
class _Output:
    output: str | None = setting(None, "also write the links to this file; - is standard output")
    jsonl: bool = setting(False, "also write alignments.jsonl, with each token's place in the text")


def _check_gold_keys(data: DataSettings, has_gold: bool) -> None:
    if not has_gold and (data.gold_base, data.gold_swapped) != (None, None):
        raise TensorgramError("data.gold_base and data.gold_swapped need data.gold. Remove them.")


@dataclass
class TrainConfig(_Output, MachineKeys):
    grammar: str = setting(Settings.grammar, "sbltg or sbitg")
    estimator: str | None = setting(
        None, "guided, or em (the default of the wmt and europarl data)"
    )
    decode: str = setting(
        Settings.decode, "viterbi (the best parse), posterior, or threshold (no chart)"
    )
    b: float | None = setting(
        None,
        "beam width per length bucket, or inf for the exact chart; null is 25, or 10 for the "
        "guided SBLTG",
    )
    ranking: str = setting(
        Settings.ranking, "how the beam ranks items: lookahead, or plain as published"
    )
    iterations: int | None = setting(
        None, "iterations of the grammar; null leaves it to the estimator"
    )
    seed: int = setting(Settings.seed, "the same seed and settings give the same links")
    data: DataKeys = group(DataKeys)
    encoder: EncoderKeys = group(EncoderKeys)
    labelled: LabelledKeys = group(LabelledKeys)
    prior: str | None = setting(
        None, "a glossary or an earlier model, whose counts join the corpus's; a,b gives several"
    )

    def __post_init__(self) -> None:
        if self.estimator is None:
            has_encoder = self.encoder.model not in (None, "none")
            needs_scorer = has_encoder or self.labelled.files or self.prior
            published = self.data.name in PRESETS and not needs_scorer
            self.estimator = "em" if published else Settings.estimator
        self.b = self.settings().b
        keys = self.labelled
        keys.check()
        self.settings().check_can_learn(bool(self.prior), bool(keys.files), keys.tune_encoder)
        self.data.check()
        _check_gold_keys(self.data, bool(self.data.gold or self.labelled.gold))

    def settings(self) -> Settings:
        return Settings(self.grammar, str(self.estimator)).updated(self.options())


@dataclass
class AlignConfig(_Output, MachineKeys):
    model: str | None = setting(
        None, "the model/ folder of a training run; optional with an encoder"
    )
    grammar: str | None = setting(None, "without a model: sbltg or sbitg")
    decode: str | None = setting(
        None, "viterbi (the best parse), posterior, or threshold (no chart); null keeps the model's"
    )
    b: float | None = setting(None, "beam width, or inf; null keeps the model's")
    ranking: str | None = setting(None, "lookahead or plain; null keeps the model's")
    stream: bool = setting(False, "answer each line of standard input as it arrives")
    data: DataKeys = group(DataKeys)
    encoder: EncoderKeys = group(EncoderKeys)

    def __post_init__(self) -> None:
        if self.model is None and self.encoder.model in (None, "none"):
            raise TensorgramError(
                "align needs model=..., the model/ folder of a training run, or encoder=minilm."
            )
        self.settings()
        if self.stream:
            self._use_pipes()
        self.data.check()
        _check_gold_keys(self.data, bool(self.data.gold))

    def _use_pipes(self) -> None:
        data = self.data
        idle = {"data.source": data.source, "data.target": data.target, "data.gold": data.gold}
        idle |= {"data.bitext": data.bitext, "output": self.output}
        for name, value in (idle | {"data.header_rows": data.header_rows}).items():
            if value and not (value == "-" and name in ("data.bitext", "output")):
                raise TensorgramError(
                    f"stream=true answers standard input on standard output. Remove {name}."
                )
        if data.pair and data.pair[0].isdecimal() and data.pair not in ("1-2", "2-1"):
            raise TensorgramError("A streamed line has two sides. Give data.pair=1-2 or 2-1.")
        data.bitext = self.output = "-"


@dataclass
class ScoreConfig(RunKeys):
    links: str = setting(REQUIRED, "the links to score: a line of 0-based i-j per pair")
    gold: str = setting(
        REQUIRED,
        "gold for the first pairs: i-j and i?j, alone or after both sentences, or the NAACL "
        "2003 format",
    )
    gold_base: int | None = setting(
        None, "the number of the first token in the gold, 0 or 1; null detects it"
    )
    gold_swapped: bool | None = setting(None, "true if the gold puts the target first")

    def __post_init__(self) -> None:
        check_gold_base(self.gold_base)
