"""Translation systems built on word links, and the scores that judge them.

The names in `__all__` are public, and docs/hybrid.md is their manual. The systems themselves are
reached through the commands.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tensorgram.translation.sigma.acceptor import Acceptor
    from tensorgram.translation.sigma.lattices import Translation, intersect

__all__ = ["Acceptor", "Translation", "intersect"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that a submodule loads without all the others."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("tensorgram.translation.sigma.lattices"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
