"""The keys of a typed config, by their dotted names."""

from dataclasses import MISSING, dataclass, fields, is_dataclass, replace
from inspect import get_annotations
from typing import get_args, get_type_hints

_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True)
class Key:
    kinds: frozenset[type]
    default: object
    help: str  # empty for a key that --help leaves out

    @property
    def is_text(self) -> bool:
        return self.kinds - {type(None)} == {str}

    def wanted(self) -> str:
        return " or ".join(name for kind, name in _KIND_NAMES.items() if kind in self.kinds)


def keys_of(config: type) -> dict[str, Key]:
    """A config's own keys come first, and then those that it shares with other commands."""
    hints, keys = get_type_hints(config), {}
    order = [name for kind in config.__mro__ for name in get_annotations(kind)]
    for item in sorted(fields(config), key=lambda item: order.index(item.name)):
        hint = hints[item.name]
        if isinstance(hint, type) and is_dataclass(hint):
            own_help = item.metadata.get("help_within", {})
            for name, key in keys_of(hint).items():
                keys[f"{item.name}.{name}"] = replace(key, help=own_help.get(name, key.help))
        else:
            default = None if item.default is MISSING else item.default
            kinds = frozenset(get_args(hint) or [hint])
            keys[item.name] = Key(kinds, default, item.metadata.get("help", ""))
    return keys
