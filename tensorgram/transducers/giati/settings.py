"""The `giati.*` keys. This module stays free of heavy imports."""

from dataclasses import dataclass

HELP: dict[str, str] = {}


@dataclass
class GiatiSettings:
    def check(self) -> None:
        pass
