"""All that differs between the two grammars, so that no other code has to ask which it has."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType

from tensorgram.charts.itg import rules as itg
from tensorgram.charts.ltg import rules as ltg
from tensorgram.charts.rules import Layout
from tensorgram.charts.tree import Tree


@dataclass(frozen=True)
class Grammar:
    package: str
    layout: Layout
    build_tree: Callable[[Sequence[Sequence[int]]], Tree]
    #: A terminal rule starts at this multiple of its biterminal's relative frequency.
    initial_terminal_share: float
    #: The initial structural weights, given the relative frequency of the empty biterminal.
    initial_structure: Callable[[float], tuple[float, ...]]
    #: For link scores from outside: each kind of pair rule, and each structural rule, is
    #: 1 if it inverts and else 0.
    inverting_pairs: tuple[int, ...]
    inverting_structure: tuple[int, ...]

    def module(self, name: str) -> ModuleType:
        """One of the grammar's implementations, imported when first used."""
        return importlib.import_module(f"tensorgram.charts.{self.package}.{name}")


GRAMMARS = {
    "sbltg": Grammar(
        package="ltg",
        layout=ltg.LAYOUT,
        build_tree=ltg.build_tree,
        initial_terminal_share=1 / 9,
        initial_structure=lambda empty: (empty / 9,),
        inverting_pairs=(0, 1, 1, 0),
        inverting_structure=(0,),
    ),
    "sbitg": Grammar(
        package="itg",
        layout=itg.LAYOUT,
        build_tree=itg.build_tree,
        initial_terminal_share=1 / 2,
        initial_structure=lambda empty: (0.25, 0.25),
        inverting_pairs=(0,),
        inverting_structure=(0, 1),
    ),
}
