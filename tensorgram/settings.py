"""The settings of a run, checked once, for the command line and for Python alike."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from tensorgram.errors import TensorgramError

Options = Mapping[str, Any]  # values for some fields of `Settings`
CHOICES = {
    "grammar": ("sbltg", "sbitg"),
    "estimator": ("guided", "em"),
    "decode": ("viterbi", "posterior", "threshold"),
    "ranking": ("lookahead", "plain"),
    "backend": ("auto", "torch", "numba", "triton"),
}
#: The encoders that have a short name, with the layer at which each aligns best.
ENCODERS = {
    "minilm": ("sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2", 6),
    "labse": ("sentence-transformers/LaBSE", 6),
    "mbert": ("google-bert/bert-base-multilingual-cased", 8),
    "xlmr": ("FacebookAI/xlm-roberta-base", 8),
}


@dataclass(frozen=True)
class Settings:
    grammar: str = "sbltg"
    estimator: str = "guided"
    decode: str = "viterbi"
    b: float | None = None
    ranking: str = "lookahead"
    iterations: int | None = None
    backend: str = "auto"
    device: str = "auto"
    threads: int | None = None  # None takes every core
    seed: int = 0
    encoder: str | None = None  # a short name, a Hugging Face model or a folder
    layer: int | None = None  # None takes the encoder's best
    memory: int | str | None = None  # becomes bytes

    def __post_init__(self) -> None:
        for key in CHOICES:
            check_choice(key, getattr(self, key))
        if self.decode == "threshold" and self.estimator != "guided":
            raise TensorgramError(
                f"decode=threshold takes the link scorer's links, and estimator={self.estimator} "
                "has no scorer. Use decode=viterbi or decode=posterior."
            )
        object.__setattr__(self, "encoder", _full_name(self.encoder))
        object.__setattr__(self, "memory", _bytes(self.memory))
        if self.encoder and self.estimator != "guided":
            raise TensorgramError(
                f"An encoder's evidence goes to the link scorer, and estimator={self.estimator} "
                "has no scorer. Train with estimator=guided, or use encoder=none."
            )
        if self.layer is not None and not self.encoder:
            raise TensorgramError(f"`layer={self.layer}` needs an encoder. Add encoder=minilm.")
        if self.b is None:
            # Under the guide's sharp weights, the SBLTG's look-ahead needs few items.
            narrow = self.grammar == "sbltg" and self.estimator == "guided"
            object.__setattr__(self, "b", 10 if narrow else 25)
        object.__setattr__(self, "b", beam_width(self.b) or math.inf)
        for key in ("iterations", "threads", "layer"):
            value = getattr(self, key)
            if value is not None and not (_is_whole(value) and value >= 1):
                raise TensorgramError(f"`{key}={value}` is not valid. Give a whole number from 1.")
        if not _is_whole(self.seed):
            raise TensorgramError(f"seed={self.seed} is not valid. Give a whole number.")
        for key in ("iterations", "threads", "seed", "layer"):  # JSON cannot hold NumPy's integers
            if getattr(self, key) is not None:
                object.__setattr__(self, key, int(getattr(self, key)))

    def updated(self, options: Options) -> "Settings":
        """Return these settings with the options' values. One that is None changes nothing."""
        values = {name: value for name, value in options.items() if value is not None}
        encoder, layer = values.pop("encoder", None), values.pop("layer", None)
        if {"grammar", "estimator"} & {k for k, v in values.items() if getattr(self, k) != v}:
            values.setdefault("b", None)  # its default depends on both
        return replace(self, **values).with_encoder(encoder, layer)

    def described(self) -> str:
        """Return the main settings in a few words."""
        words = f"grammar={self.grammar} estimator={self.estimator} b={self.b}"
        short = {full: name for name, (full, _) in ENCODERS.items()}.get(str(self.encoder))
        return f"{words} encoder={short or self.encoder}" if self.encoder else words

    def check_can_learn(self, prior: bool, gold: bool, tune_encoder: bool) -> None:
        """Refuse what these settings give training no way to use."""
        if prior and self.estimator != "guided":
            raise TensorgramError("prior= adds to the guide's counts. Use estimator=guided.")
        if gold and self.estimator != "guided":
            raise TensorgramError(
                f"`labelled` refits the link scorer, and estimator={self.estimator} has no "
                "scorer. Use estimator=guided."
            )
        if tune_encoder and not self.encoder:
            raise TensorgramError("`tune_encoder=True` needs an encoder. Add encoder=minilm.")

    def with_encoder(self, name: str | os.PathLike[str] | None, layer: int | None) -> "Settings":
        """None keeps what is set, but another encoder does not inherit this one's layer."""
        if name is None or _full_name(name) == self.encoder:
            return self if layer is None else replace(self, layer=layer)
        return replace(self, encoder=_full_name(name), layer=layer)


def _full_name(encoder: object) -> str | None:
    if encoder is None or encoder == "none":
        return None
    if not isinstance(encoder, str | os.PathLike) or not os.fspath(encoder):
        raise TensorgramError(
            f"encoder={encoder!r} is not valid. Choose from none, {', '.join(ENCODERS)}, "
            "or give a folder or a Hugging Face model."
        )
    return ENCODERS[encoder][0] if encoder in ENCODERS else os.path.expanduser(encoder)


def _bytes(memory: int | str | None) -> int | None:
    if memory is None or _is_whole(memory) and int(memory) > 0:
        return memory if memory is None else int(memory)
    size = re.fullmatch(r"([0-9]*\.?[0-9]+) ?([KMGT])(i?B|i|)", str(memory), re.IGNORECASE)
    if size is None:
        raise TensorgramError(f"memory={memory} is not valid. Give a size, such as 4GiB or 1500MB.")
    base = 1000 if size[3].upper() == "B" else 1024
    return int(float(size[1]) * base ** (1 + "KMGT".index(size[2].upper())))


def check_choice(key: str, value: str) -> None:
    if value not in CHOICES[key]:
        raise TensorgramError(f"{key}={value} is not valid. Choose from {', '.join(CHOICES[key])}.")


def beam_width(b: float | None) -> int | None:
    """The beam as a whole number, or None for the exact chart."""
    if b is None or b == math.inf:
        return None
    if not (_is_whole(b) or isinstance(b, float) and b.is_integer()) or b < 1:
        raise TensorgramError(
            f"b={b} is not valid. Give a whole number from 1, or inf for the exact chart."
        )
    return int(b)


def _is_whole(value: object) -> bool:
    return hasattr(value, "__index__") and not isinstance(value, bool)
