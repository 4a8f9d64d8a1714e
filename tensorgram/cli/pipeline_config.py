"""The keys of retokenize, symmetrize and shortlist."""

from dataclasses import dataclass

from tensorgram.cli.configs import RunKeys
from tensorgram.defaults import REQUIRED, group, setting
from tensorgram.errors import TensorgramError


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
    one_source: bool = setting(False, "link each new target token to one source token at most")
    output: str | None = setting(
        None, "also write the new links to this file; - is standard output"
    )

    def __post_init__(self) -> None:
        if not (self.new.source or self.new.target):
            raise TensorgramError(
                "retokenize needs new.source, new.target or both: the new tokens."
            )
        _check_one_pipe(self.links, self.source, self.target, self.new.source, self.new.target)


@dataclass
class SymmetrizeConfig(RunKeys):
    links: str = setting(REQUIRED, "a line of 0-based i-j per pair")
    reverse: str | None = setting(None, "the other direction's links, also with the source first")
    method: str = setting(
        "grow-diag-final-and", "or grow-diag-final, grow-diag, intersect or union, as in atools"
    )
    swap: bool = setting(False, "write the result with the target first")
    output: str | None = setting(None, "also write the links to this file; - is standard output")

    def __post_init__(self) -> None:
        if not self.reverse and (not self.swap or self.method != SymmetrizeConfig.method):
            raise TensorgramError("symmetrize needs reverse= to join, or swap=true alone to swap.")
        _check_one_pipe(self.links, self.reverse)


@dataclass
class ShortlistConfig(RunKeys):
    links: str = setting(REQUIRED, "a line of 0-based i-j per pair")
    source: str = setting(REQUIRED, "the source tokens that they refer to, as the model has them")
    target: str = setting(REQUIRED, "and the target tokens")
    top: int = setting(100, "how many translations each source token keeps")
    output: str | None = setting(None, "also write the list to this file; - is standard output")

    def __post_init__(self) -> None:
        _check_one_pipe(self.links, self.source, self.target)


def _check_one_pipe(*paths: str | None) -> None:
    if paths.count("-") > 1:
        raise TensorgramError("Only one file can be standard input. Save the others.")
