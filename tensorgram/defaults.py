"""A setting's type, default and line of help stand once, in a dataclass that Hydra reads."""

from dataclasses import field
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent
#: Hydra's files: inside the package in a wheel, beside it in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
REQUIRED: Any = "???"  # OmegaConf's mark for a key that has no default


def setting(default: Any, help: str) -> Any:
    """Declare a field of a config, with the line that `--help` shows for it."""
    return field(default=default, metadata={"help": help})


def group(kind: type, **help: str) -> Any:
    """Declare a field that is itself a config. `help` replaces the lines of some of its keys."""
    return field(default_factory=kind, metadata={"help_within": help})


def group_choices(name: str) -> list[str]:
    """Return the names of the files in conf/NAME/."""
    return sorted(path.stem for path in (CONF / name).glob("*.yaml"))
