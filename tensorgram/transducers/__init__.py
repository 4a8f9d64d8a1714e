"""General transduction grammars and transducers. docs/grammars.md is their manual.

The names in `__all__` are the public interface; submodules are internal.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tensorgram.transducers.derivation import Derivation
    from tensorgram.transducers.formalisms import ITG, LTG, ZFST
    from tensorgram.transducers.rules import Biterminal, Rule
    from tensorgram.transducers.zipper import Transition

__all__ = ["ITG", "LTG", "ZFST", "Biterminal", "Derivation", "Rule", "Transition"]

# Imported on first use, so that a submodule loads without all the others.
_HOMES = {
    "ITG": "tensorgram.transducers.formalisms:ITG",
    "LTG": "tensorgram.transducers.formalisms:LTG",
    "ZFST": "tensorgram.transducers.formalisms:ZFST",
    "Biterminal": "tensorgram.transducers.rules:Biterminal",
    "Derivation": "tensorgram.transducers.derivation:Derivation",
    "Rule": "tensorgram.transducers.rules:Rule",
    "Transition": "tensorgram.transducers.zipper:Transition",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(_HOMES[name])
