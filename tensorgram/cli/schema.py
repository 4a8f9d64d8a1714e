"""The keys of a typed config, by their dotted names."""

from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from inspect import get_annotations
from typing import Any, get_args, get_type_hints

#: The default of a key that the user must give. It is OmegaConf's mark, without the import.
REQUIRED = "???"

_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def key(default: Any, help: str) -> Any:
    """A dataclass field with its line of `--help`."""
    return field(default=default, metadata={"help": help})


def key_group(config: type, help: dict[str, str]) -> Any:
    """A field that holds a dataclass, with the `--help` lines of that class's keys."""
    return field(default_factory=config, metadata={"keys": help})


@dataclass(frozen=True)
class Key:
    kinds: frozenset[type]
    default: object
    help: str

    @property
    def is_text(self) -> bool:
        return self.kinds - {type(None)} == {str}

    def wanted(self) -> str:
        return " or ".join(name for kind, name in _KIND_NAMES.items() if kind in self.kinds)


def keys_of(config: type, help: dict[str, str] | None = None) -> dict[str, Key]:
    """A class's own keys come before those that it inherits."""
    hints, own = get_type_hints(config), get_annotations(config)
    keys = {}
    for item in sorted(fields(config), key=lambda item: item.name not in own):
        hint = hints[item.name]
        if isinstance(hint, type) and is_dataclass(hint):
            inner = keys_of(hint, item.metadata.get("keys"))
            keys.update({f"{item.name}.{name}": value for name, value in inner.items()})
        else:
            keys[item.name] = Key(
                kinds=frozenset(get_args(hint) or [hint]),
                default=None if item.default is MISSING else item.default,
                help=item.metadata.get("help") or (help or {}).get(item.name, ""),
            )
    return keys
