"""What keeps every call finite. docs/grammars.md states these limits."""

from typing import Any

from tensorgram.errors import TensorgramError

MAX_RULES = 2_000_000
MAX_STEPS = 2_000_000  # of one parse, sample, enumeration or normal form
MAX_LEVELS = 50_000  # of one forest; each costs a few calls of torch
MAX_CYCLE = 200  # nonterminals that derive each other without a word; closing them is cubic


class Budget:
    """Counts work whose amount cannot be told beforehand, since it depends on what matches."""

    def __init__(self, task: str, remedy: str) -> None:
        self._task, self._remedy, self._left = task, remedy, MAX_STEPS

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise TensorgramError(
                f"{self._task} takes more than the limit of {MAX_STEPS:,} steps. {self._remedy}"
            )


def check_rule_count(count: int, remedy: str) -> None:
    if count > MAX_RULES:
        raise TensorgramError(
            f"The grammar has more than the limit of {MAX_RULES:,} rules. {remedy}"
        )


def whole_number(name: str, value: Any, most: int) -> int:
    if not hasattr(value, "__index__") or isinstance(value, bool) or not 0 <= value <= most:
        raise TensorgramError(
            f"{name}={value!r} is not valid. Give a whole number from 0 to {most:,}."
        )
    return int(value)
