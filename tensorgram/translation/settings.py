"""The settings of a translation system. This module stays free of heavy imports."""

from dataclasses import dataclass

from tensorgram.errors import TensorgramError

SYSTEMS = ("phrase",)
HEURISTICS = ("grow-diag-final-and", "intersection")
TOKENIZERS = ("none", "13a", "intl", "char", "zh")  # those of sacreBLEU that need no download
MAX_DISTORTION_LIMIT = 60  # the decoder keeps the words past the first gap in one integer


@dataclass
class LanguageModelSettings:
    order: int = 5
    text: str | None = None  # None takes the target side of the corpus
    arpa: str | None = None  # a finished model, in place of training one
    export: bool = False

    def check(self) -> None:
        check_range("lm.order", self.order, 1, 10)
        if self.text and self.arpa:
            raise TensorgramError("Give lm.text or lm.arpa, not both.")


@dataclass
class SearchSettings:
    stack_size: int = 50  # hypotheses kept for each number of translated words
    pop_limit: int = 500  # hypotheses scored in full for each stack
    distortion_limit: int = 6  # the longest jump, in source words; 0 is monotone
    table_limit: int = 20  # translations tried for each source phrase

    def check(self) -> None:
        check_range("search.stack_size", self.stack_size, 1, 10_000)
        check_range("search.pop_limit", self.pop_limit, 1, 100_000)
        check_range("search.distortion_limit", self.distortion_limit, 0, MAX_DISTORTION_LIMIT)
        check_range("search.table_limit", self.table_limit, 1, 100_000)


@dataclass
class TuningSettings:
    rounds: int = 6  # at most; 0 keeps the initial weights
    nbest: int = 100
    restarts: int = 3  # random starting points a round, beside the current weights

    def check(self) -> None:
        check_range("tuning.rounds", self.rounds, 0, 100)
        check_range("tuning.nbest", self.nbest, 1, 1000)
        check_range("tuning.restarts", self.restarts, 0, 1000)


def check_range(key: str, value: int, lowest: int, highest: int) -> None:
    if not (isinstance(value, int) and lowest <= value <= highest):
        raise TensorgramError(
            f"{key}={value} is not valid. Give a whole number from {lowest} to {highest:,}."
        )


def check_choice(key: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise TensorgramError(f"{key}={value} is not valid. Choose from {', '.join(choices)}.")
