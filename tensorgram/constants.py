"""Read a named tuple of constants back from a model's header."""

import math
from typing import Any, TypeVar

Constants = TypeVar("Constants", bound=tuple)


def read_constants(kind: type[Constants], stored: dict[str, Any]) -> Constants:
    """Every field must be there, as finite numbers laid out like its default. Raises ValueError."""
    defaults: dict[str, Any] = kind._field_defaults  # type: ignore[attr-defined]
    if set(stored) != set(defaults):
        raise ValueError(f"its constants differ in {min(set(stored) ^ set(defaults))}")
    return kind(*(_like(default, stored[name], name) for name, default in defaults.items()))


def _like(default: Any, value: Any, name: str) -> Any:
    if isinstance(default, tuple):
        if isinstance(value, list | tuple) and len(value) == len(default):
            return tuple(_like(*both, name) for both in zip(default, value, strict=True))
    elif type(value) in (int, type(default)) and abs(value) < 1e9 and math.isfinite(value):
        return type(default)(value)
    raise ValueError(f"its constant {name} is {value!r}")
