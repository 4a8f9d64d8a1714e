"""The `exact.*` keys. This module stays free of heavy imports."""

from dataclasses import dataclass

HELP: dict[str, str] = {}


@dataclass
class ExactSettings:
    def check(self) -> None:
        pass
