"""The keys of terms and check."""

from dataclasses import dataclass

from tensorgram.cli.configs import EncoderKeys, MachineKeys
from tensorgram.cli.data_keys import DataKeys
from tensorgram.corpus.settings import LONGEST_SENTENCE
from tensorgram.defaults import group, setting
from tensorgram.errors import TensorgramError


@dataclass
class RawDataKeys(DataKeys):
    max_length: int = setting(LONGEST_SENTENCE, "give no links to pairs with more tokens on a side")
    tokenize: bool = setting(True, "the text is raw; false if it is tokenised already")
    lowercase: bool = setting(True, "train in lower case; with a model, the model decides")


@dataclass
class _ReviewKeys(MachineKeys):
    model: str | None = setting(
        None, "the model/ folder of a training run; without it, it trains on the text"
    )
    data: RawDataKeys = group(RawDataKeys)
    encoder: EncoderKeys = group(EncoderKeys)

    def __post_init__(self) -> None:
        self.data.check()
        for key in ("gold", "gold_base", "gold_swapped"):
            if getattr(self.data, key) is not None:
                raise TensorgramError(f"data.{key} applies only to train and align. Remove it.")
        self.settings()


@dataclass
class TermsConfig(_ReviewKeys):
    terms: str | None = setting(None, "source terms to look up, one a line; null finds the text's")
    top: int | None = setting(None, "the most terms to write; null is 500, or all that were given")


@dataclass
class CheckConfig(_ReviewKeys):
    glossary: str | None = setting(
        None, "terms and their translations, as a table or TBX; a status may forbid one"
    )
    threshold: float = setting(0.5, "the least confidence of a finding that is reported")
