"""The `hybrid.*` keys. This module stays free of heavy imports."""

from dataclasses import dataclass

HELP: dict[str, str] = {}


@dataclass
class HybridSettings:
    def check(self) -> None:
        pass
