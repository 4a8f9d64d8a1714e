"""The keys of filter."""

from dataclasses import dataclass

from tensorgram.cli.configs import EncoderKeys, MachineKeys
from tensorgram.cli.data_keys import DataKeys
from tensorgram.corpus.settings import DataSettings
from tensorgram.defaults import group, setting
from tensorgram.errors import TensorgramError
from tensorgram.filtering.choosing import DEFAULT_THRESHOLD, Choice


@dataclass
class FilterConfig(MachineKeys):
    threshold: float = setting(DEFAULT_THRESHOLD, "keep the pairs that score at least this")
    keep: str | None = setting(None, "or keep the best: a number of pairs, or a share such as 80%")
    judged: str | None = setting(
        None, "your own verdicts, to adapt the scores to: rows of source, target, and good or bad"
    )
    model: str | None = setting(
        None, "the model/ folder of a run on other text; without it, it trains on this text"
    )
    data: DataKeys = group(DataKeys)
    encoder: EncoderKeys = group(EncoderKeys)

    def __post_init__(self) -> None:
        self.choice()
        self.settings()
        self.data.check()
        for key in ("gold", "gold_base", "gold_swapped"):
            if getattr(self.data, key) != getattr(DataSettings, key):
                raise TensorgramError(f"filter writes no links to measure. Remove data.{key}.")
        if self.judged == "-" and "-" in (self.data.source, self.data.target, self.data.bitext):
            raise TensorgramError("Only one file can be standard input. Save the judged pairs.")

    def choice(self) -> Choice:
        return Choice.of(self.threshold, self.keep)
