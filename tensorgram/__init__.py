"""Word alignment with stochastic bracketing transduction grammars.

The names in `__all__` are the public interface; submodules are internal.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from tensorgram.errors import TensorgramError

if TYPE_CHECKING:
    from tensorgram.aligner import Aligner
    from tensorgram.charts.distributions import SBITG, SBLTG

__all__ = ["SBITG", "SBLTG", "Aligner", "TensorgramError"]

# Imported on first use, so that the command line starts without torch.
_HOMES = {
    "Aligner": "tensorgram.aligner:Aligner",
    "SBITG": "tensorgram.charts.distributions:SBITG",
    "SBLTG": "tensorgram.charts.distributions:SBLTG",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(_HOMES[name])
