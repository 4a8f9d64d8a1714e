"""Which pairs to keep: those that reach a threshold, or the best few."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorgram.errors import TensorgramError

DEFAULT_THRESHOLD = 0.5


@dataclass(frozen=True)
class Choice:
    """Exactly one of the three is set."""

    threshold: float | None = None
    count: int | None = None
    share: float | None = None  # of the input lines

    @classmethod
    def of(cls, threshold: float | None, keep: int | str | None) -> "Choice":
        if keep is None:
            threshold = DEFAULT_THRESHOLD if threshold is None else threshold
            if not isinstance(threshold, int | float | np.floating) or not 0 <= threshold <= 1:
                raise TensorgramError(
                    f"`threshold={threshold!r}` is not valid. Give a probability from 0 to 1."
                )
            return cls(threshold=float(threshold))
        if threshold not in (None, DEFAULT_THRESHOLD):
            raise TensorgramError("Give `threshold` or `keep`, not both.")
        text = str(keep).strip()
        if re.fullmatch(r"\d{1,3}(\.\d+)? ?%", text) and 0 < float(text[:-1]) <= 100:
            return cls(share=float(text[:-1]) / 100)
        if re.fullmatch(r"\d[\d_]{0,17}", text) and int(text.replace("_", "")):
            return cls(count=int(text.replace("_", "")))
        raise TensorgramError(
            f"`keep={keep!r}` is not valid. Give a number of pairs from 1, or a share such as 80%."
        )

    def wanted(self, lines: int) -> int | None:
        """How many pairs of so many input lines are asked for; None under a threshold."""
        return self.count if self.share is None else round(self.share * lines)

    def kept(self, scores: NDArray[np.float64], may_stay: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Of pairs with equal scores, the earlier are kept."""
        if self.threshold is not None:
            return may_stay & (scores >= self.threshold)
        lines, kept = np.flatnonzero(may_stay), np.zeros(len(scores), bool)
        kept[lines[np.argsort(-scores[lines], kind="stable")[: self.wanted(len(scores))]]] = True
        return kept
