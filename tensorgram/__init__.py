"""Word alignment with stochastic bracketing transduction grammars.

The names in `__all__` are the public interface; submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tensorgram.errors import TensorgramError

if TYPE_CHECKING:
    from tensorgram.aligner import Aligner
    from tensorgram.charts.distributions import SBITG, SBLTG

__all__ = ["SBITG", "SBLTG", "Aligner", "TensorgramError"]

# Imported on first use, so that the command line starts without torch.
_HOMES = {"Aligner": "aligner", "SBITG": "charts.distributions", "SBLTG": "charts.distributions"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
