"""General transduction grammars and transducers. docs/grammars.md is their manual.

The names in `__all__` are the public interface; submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tensorgram.transducers.derivation import Derivation
    from tensorgram.transducers.formalisms import ITG, LTG, ZFST
    from tensorgram.transducers.rules import Biterminal, Rule
    from tensorgram.transducers.zipper import Transition

__all__ = ["ITG", "LTG", "ZFST", "Biterminal", "Derivation", "Rule", "Transition"]

# Imported on first use, so that the phrase-based transducers load without torch.
_HOMES = {
    "ITG": "formalisms",
    "LTG": "formalisms",
    "ZFST": "formalisms",
    "Biterminal": "rules",
    "Derivation": "derivation",
    "Rule": "rules",
    "Transition": "zipper",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
