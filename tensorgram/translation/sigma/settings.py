"""The `hybrid.*` keys. This module stays free of heavy imports."""

from dataclasses import dataclass
from typing import ClassVar

from tensorgram.defaults import setting
from tensorgram.translation.checks import check_choice, check_range

INTERSECTIONS = ("relaxed", "full")


@dataclass
class HybridSettings:
    intersection: str = setting(
        "relaxed", "relaxed, or full, in which phrases may not share a source token"
    )
    candidates: int = setting(
        200, "the grammar's best translations, whose hypergraph is intersected"
    )
    size_limit: int = setting(
        500000, "the most joins that a sentence's exact intersection tries; then a beam is used"
    )

    TRAINING_KEYS: ClassVar[tuple[str, ...]] = ("intersection",)

    def check(self) -> None:
        check_choice("hybrid.intersection", self.intersection, INTERSECTIONS)
        check_range("hybrid.candidates", self.candidates, 1, 10_000)
        check_range("hybrid.size_limit", self.size_limit, 0, 10_000_000)
