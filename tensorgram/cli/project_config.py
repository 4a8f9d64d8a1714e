"""The keys of project and retokenize."""

from dataclasses import dataclass

from tensorgram.cli.configs import EncoderKeys, MachineKeys, RunKeys
from tensorgram.cli.data_keys import DataKeys
from tensorgram.corpus.languages import tagged_language
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.defaults import REQUIRED, group, setting
from tensorgram.errors import TensorgramError

ANNOTATIONS = ("conll", "markup", "spans")


@dataclass
class ProjectConfig(MachineKeys):
    annotations: str = setting(
        REQUIRED, "conll (BIO tags), markup (inline XML or HTML) or spans (JSON Lines)"
    )
    model: str | None = setting(
        None, "the model/ folder of a training run; without it or links, it trains on the text"
    )
    links: str | None = setting(
        None, "or another aligner's links, between the tokens of the text without its tags"
    )
    reference: str | None = setting(None, "the target with its true annotations, to score against")
    output: str | None = setting(None, "also write the result to this file; - is standard output")
    data: DataKeys = group(DataKeys)
    encoder: EncoderKeys = group(EncoderKeys)

    def __post_init__(self) -> None:
        data = self.data
        if self.annotations not in ANNOTATIONS:
            raise TensorgramError(
                f"annotations={self.annotations} is not valid. Give {', '.join(ANNOTATIONS)}."
            )
        if not (data.source and data.target):
            raise TensorgramError("project needs data.source (annotated) and data.target (plain).")
        data.check()
        if self.links and (self.model or self.encoder.model not in (None, "none")):
            raise TensorgramError("links= takes the place of a model or an encoder. Give one.")
        idle = ["gold", "gold_base", "gold_swapped"]
        idle += ["tokenize", "tokenizer"] * (self.annotations == "conll")
        for key in (key for key in idle if getattr(data, key) != getattr(DataSettings, key)):
            raise TensorgramError(f"data.{key} cannot apply to this projection. Remove it.")
        if data.pair and not all(map(tagged_language, split_pair(data.pair))):
            raise TensorgramError(f"data.pair={data.pair} is not valid. Give tags, as in en-de.")
        self.settings()


@dataclass
class NewTokens:
    source: str | None = setting(
        None, "the same text in other tokens, such as SentencePiece's; null keeps the old ones"
    )
    target: str | None = setting(None, "likewise")


@dataclass
class RetokenizeConfig(RunKeys):
    links: str = setting(REQUIRED, "a line of 0-based i-j per pair")
    source: str = setting(REQUIRED, "the source tokens that they refer to")
    target: str = setting(REQUIRED, "and the target tokens")
    new: NewTokens = group(NewTokens)
    output: str | None = setting(
        None, "also write the new links to this file; - is standard output"
    )

    def __post_init__(self) -> None:
        if not (self.new.source or self.new.target):
            raise TensorgramError(
                "retokenize needs new.source, new.target or both: the new tokens."
            )
        if [self.links, self.source, self.target, self.new.source, self.new.target].count("-") > 1:
            raise TensorgramError("Only one file can be standard input. Save the others.")
