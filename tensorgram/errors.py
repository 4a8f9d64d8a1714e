"""The error that users are meant to read, and how a message names the option that mends it.

The library writes an option in backticks, as Python takes it: `tokenize=True`. Errors, warnings
and notes all do so. Another front end finds the options there and spells them in its own way.
"""

import re
from collections.abc import Callable

_OPTION = re.compile(r"`([a-z_]+)(?:=([^`]*))?`")


class TensorgramError(ValueError):
    """Bad input or settings. The message is one line that names the cause and the remedy."""


def respelled(message: str, spell: Callable[[str, str | None], str | None]) -> str:
    """Replace each option by `spell(name, value)`, or keep it where that gives None."""
    return _OPTION.sub(lambda option: spell(option[1], option[2]) or option[0], message)


def without_options(message: str, *remedy: str) -> str:
    """For a file that no option describes: put `remedy` in place of all advice to set one."""
    if not _OPTION.search(message):
        return message
    causes = [sentence for sentence in message.split(". ") if not _OPTION.search(sentence)]
    return ". ".join([*causes, *remedy]).removesuffix(".") + "."
