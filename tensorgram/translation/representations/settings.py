"""The `exact.*` keys. This module stays free of heavy imports."""

from dataclasses import dataclass
from importlib.util import find_spec

from tensorgram.defaults import setting
from tensorgram.errors import TensorgramError
from tensorgram.translation.checks import check_range


@dataclass
class ExactSettings:
    passes: int | None = setting(
        None, "1 is exact search, 2 is two-pass; null is cube pruning for hypergraph, else 1"
    )
    size_limit: int = setting(
        1000000, "the most edges or arcs in a step of exact search; past it, search is pruned"
    )
    lm_threshold: float = setting(
        1e-05, "the first of two passes drops n-grams that change perplexity by less"
    )
    beam: float = setting(
        8.0, "the second pass sees what is this near the best, in the language model's nats"
    )
    count_errors: bool = setting(
        False, "also search exactly, and count the sentences where that scores higher"
    )

    def check(self) -> None:
        if self.passes is not None:
            check_range("exact.passes", self.passes, 1, 2)
        check_range("exact.size_limit", self.size_limit, 1, 20_000_000)
        for key, value in (("lm_threshold", self.lm_threshold), ("beam", self.beam)):
            if not value >= 0:
                raise TensorgramError(f"exact.{key}={value} is not valid. Give 0 or more, or inf.")


def check_installed(representation: str) -> None:
    """Imports nothing, so a run can ask before it trains."""
    if representation != "hypergraph" and find_spec("pynini") is None:
        raise TensorgramError(
            f"representation={representation} needs the extra `automata`. "
            "Run pip install pynini, or give representation=hypergraph."
        )
