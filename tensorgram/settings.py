"""The settings of a run, checked once, for the command line and for Python alike."""

import math
from dataclasses import dataclass

from tensorgram.errors import TensorgramError

CHOICES = {
    "grammar": ("sbltg", "sbitg"),
    "estimator": ("guided", "em"),
    "decode": ("viterbi", "posterior", "threshold"),
    "ranking": ("lookahead", "plain"),
    "backend": ("auto", "torch", "numba", "triton"),
}


@dataclass(frozen=True)
class Settings:
    grammar: str = "sbltg"
    estimator: str = "guided"
    decode: str = "viterbi"
    b: float | None = None  # a whole number, or inf for the exact chart; None takes the default
    ranking: str = "lookahead"
    iterations: int | None = None  # None takes the estimator's own default
    backend: str = "auto"
    device: str = "auto"
    threads: int | None = None  # None takes every core
    seed: int = 0

    def __post_init__(self) -> None:
        for key in CHOICES:
            check_choice(key, getattr(self, key))
        if self.decode == "threshold" and self.estimator != "guided":
            raise TensorgramError(
                f"decode=threshold takes the link scorer's links, and estimator={self.estimator} "
                "has no scorer. Use decode=viterbi or decode=posterior."
            )
        if self.b is None:
            # Under the guide's sharp weights, the SBLTG's look-ahead needs few items.
            narrow = self.grammar == "sbltg" and self.estimator == "guided"
            object.__setattr__(self, "b", 10 if narrow else 25)
        object.__setattr__(self, "b", beam_width(self.b) or math.inf)
        for key in ("iterations", "threads"):
            value = getattr(self, key)
            if value is not None and not (_is_whole(value) and value >= 1):
                raise TensorgramError(f"{key}={value} is not valid. Give a whole number from 1.")
        if not _is_whole(self.seed):
            raise TensorgramError(f"seed={self.seed} is not valid. Give a whole number.")
        for key in ("iterations", "threads", "seed"):  # JSON cannot hold NumPy's integers
            if getattr(self, key) is not None:
                object.__setattr__(self, key, int(getattr(self, key)))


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
