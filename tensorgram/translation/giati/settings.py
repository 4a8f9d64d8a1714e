"""The `giati.*` keys. This module stays free of heavy imports."""

from dataclasses import dataclass
from typing import ClassVar

from tensorgram.defaults import setting
from tensorgram.errors import TensorgramError
from tensorgram.translation.checks import check_choice, check_range

SEGMENTATIONS = ("decoding", "links")
BACKOFF_RULES = ("paper", "always")
EXPORT_FILES = ("transducer.txt", "source.syms", "target.syms")


@dataclass
class GiatiSettings:
    TRAINING_KEYS: ClassVar[tuple[str, ...]] = ("order", "segmentation")

    order: int = setting(3, "the longest n-gram of extended symbols")
    segmentation: str = setting(
        "decoding", "giati_phrase cuts the corpus by decoding it, or along its links"
    )
    beam: float = setting(
        8.0, "drop paths this far below the best, in natural-log units; inf keeps all"
    )
    backoff: str = setting(
        "paper", "paper: giati_word backs off only if no arc reads the word; or always"
    )
    export: bool = setting(False, "also write the transducer in OpenFst's text format")

    def check(self) -> None:
        check_range("giati.order", self.order, 1, 10)
        check_choice("giati.segmentation", self.segmentation, SEGMENTATIONS)
        check_choice("giati.backoff", self.backoff, BACKOFF_RULES)
        if not self.beam >= 0:
            raise TensorgramError(f"giati.beam={self.beam} is not valid. Give 0 or more, or inf.")
