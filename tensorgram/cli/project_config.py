"""The keys of project."""

from dataclasses import dataclass

from tensorgram.cli.configs import EncoderKeys, MachineKeys
from tensorgram.cli.data_keys import DataKeys
from tensorgram.corpus.languages import tagged_language
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.defaults import group, setting
from tensorgram.errors import TensorgramError

ANNOTATIONS = ("conll", "markup", "spans")


@dataclass
class ProjectConfig(MachineKeys):
    annotations: str | None = setting(
        None, "conll (BIO tags), markup (inline tags) or spans (JSON Lines); data.bitext needs none"
    )
    column: int | None = setting(None, "CoNLL's column of tags, from 1; null finds the entities")
    placeholders: str | None = setting(None, "a regular expression for placeholders of your own")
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
        if not (data.bitext or data.source and data.target):
            raise TensorgramError(
                "project needs data.bitext (XLIFF, TMX or PO), or data.source (annotated) and "
                "data.target (plain)."
            )
        if not (self.annotations or data.bitext):
            raise TensorgramError(f"project needs annotations=. Give {', '.join(ANNOTATIONS)}.")
        choices = ("markup",) if data.bitext else ANNOTATIONS
        if self.kind not in choices:
            raise TensorgramError(
                f"annotations={self.annotations} is not valid here. Give {', '.join(choices)}."
            )
        applies = {
            "column": self.kind == "conll",
            "placeholders": self.kind == "markup",
            "reference": not data.bitext,
        }
        for key in (key for key in applies if getattr(self, key) is not None and not applies[key]):
            raise TensorgramError(f"{key}= cannot apply to this projection. Remove it.")
        data.check()
        if self.links and (self.model or self.encoder.model not in (None, "none")):
            raise TensorgramError("links= takes the place of a model or an encoder. Give one.")
        idle = ["gold", "gold_base", "gold_swapped", "header_rows"]
        idle += ["tokenize", "tokenizer"] * (self.annotations == "conll")
        for key in (key for key in idle if getattr(data, key) != getattr(DataSettings, key)):
            raise TensorgramError(f"data.{key} cannot apply to this projection. Remove it.")
        if data.pair and not data.bitext and not all(map(tagged_language, split_pair(data.pair))):
            raise TensorgramError(f"data.pair={data.pair} is not valid. Give tags, as in en-de.")
        self.settings()

    @property
    def kind(self) -> str:
        return self.annotations or "markup"
