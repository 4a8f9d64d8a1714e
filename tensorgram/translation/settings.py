"""The settings of a translation system. This module stays free of heavy imports."""

from dataclasses import dataclass

from tensorgram.defaults import group, setting
from tensorgram.errors import TensorgramError
from tensorgram.translation.checks import check_choice, check_range
from tensorgram.translation.forest.settings import ForestSettings
from tensorgram.translation.giati.settings import GiatiSettings
from tensorgram.translation.representations.settings import ExactSettings
from tensorgram.translation.sigma.settings import HybridSettings

SYSTEMS = ("phrase", "hiero", "hybrid", "forest", "joint", "giati_word", "giati_phrase")
REPRESENTATIONS = ("hypergraph", "fsa", "pda")
SCHEMES = ("specification", "generalization", "interchange")
HEURISTICS = ("grow-diag-final-and", "intersection")
TOKENIZERS = ("none", "13a", "intl", "char", "zh")  # those of sacreBLEU that need no download
MAX_DISTORTION_LIMIT = 60  # the decoder keeps the words past the first gap in one integer
LONGEST_PIECE = 250  # a longer line is translated in pieces, which bounds the search


@dataclass
class LanguageModelSettings:
    order: int = setting(5, "the language model's longest n-gram")
    text: str | None = setting(None, "train it on this text, in place of the corpus's target side")
    arpa: str | None = setting(None, "or read it from this ARPA file")
    export: bool = setting(False, "also write it as lm.arpa")

    def check(self) -> None:
        check_range("lm.order", self.order, 1, 10)
        if self.text and self.arpa:
            raise TensorgramError("Give lm.text or lm.arpa, not both.")


@dataclass
class SearchSettings:
    stack_size: int = setting(
        50, "hypotheses kept for each number of translated words, or each span"
    )
    pop_limit: int = setting(500, "hypotheses scored in full for each stack")
    distortion_limit: int = setting(6, "the longest jump, in source words; 0 is monotone")
    table_limit: int = setting(20, "translations tried for each source phrase")
    span_limit: int = setting(15, "the most source words that a hierarchical rule covers")

    def check(self) -> None:
        check_range("search.stack_size", self.stack_size, 1, 10_000)
        check_range("search.pop_limit", self.pop_limit, 1, 100_000)
        check_range("search.distortion_limit", self.distortion_limit, 0, MAX_DISTORTION_LIMIT)
        check_range("search.table_limit", self.table_limit, 1, 100_000)
        check_range("search.span_limit", self.span_limit, 1, 40)


@dataclass
class TuningSettings:
    rounds: int = setting(6, "the most rounds of MERT or MIRA; 0 keeps the initial weights")
    nbest: int = setting(100, "translations of each sentence that a round adds")
    restarts: int = setting(3, "random starting points a round, beside the current weights")

    def check(self) -> None:
        check_range("tuning.rounds", self.rounds, 0, 100)
        check_range("tuning.nbest", self.nbest, 1, 1000)
        check_range("tuning.restarts", self.restarts, 0, 1000)


@dataclass
class Variant:
    """The keys that only some kinds of system have."""

    representation: str = "hypergraph"
    scheme: str = "specification"
    exact: ExactSettings = group(ExactSettings)
    hybrid: HybridSettings = group(HybridSettings)
    forest: ForestSettings = group(ForestSettings)
    giati: GiatiSettings = group(GiatiSettings)

    def check(self) -> None:
        check_choice("representation", self.representation, REPRESENTATIONS)
        check_choice("scheme", self.scheme, SCHEMES)
        for settings in (self.exact, self.hybrid, self.forest, self.giati):
            settings.check()
