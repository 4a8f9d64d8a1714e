"""The `forest.*` keys. This module stays free of heavy imports."""

from dataclasses import dataclass
from typing import ClassVar

from tensorgram.defaults import setting
from tensorgram.translation.checks import check_range


@dataclass
class ForestSettings:
    TRAINING_KEYS: ClassVar[tuple[str, ...]] = ("classes", "training_nodes")

    classes: int = setting(8, "word classes, from which the learned parser makes its labels")
    training_nodes: int = setting(
        3, "nodes a word that are kept in the forest of a training sentence"
    )
    nodes: int = setting(4, "nodes a word that are kept in the forest of a sentence to translate")
    fuzzy: bool = setting(
        True, "let a rule's variable take a node of another label over the same words"
    )

    def check(self) -> None:
        check_range("forest.classes", self.classes, 1, 32)
        check_range("forest.training_nodes", self.training_nodes, 2, 100)  # one tree has 2
        check_range("forest.nodes", self.nodes, 2, 100)
