"""All that differs between the two grammars, so that no other code has to ask which it has."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType

from tensorgram.charts.itg import rules as itg
from tensorgram.charts.ltg import rules as ltg
from tensorgram.charts.rules import NO_RULE, Layout
from tensorgram.charts.tree import Tree


@dataclass(frozen=True)
class Grammar:
    #: The full names of its implementations.
    modules: Mapping[str, str] = field(hash=False)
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

    def tree(self, nodes: Sequence[Sequence[int]]) -> Tree | None:
        """One pair's nodes as a tree, or None if it has no derivation."""
        used = [node for node in nodes if node[0] != NO_RULE]
        return self.build_tree(used) if used else None

    def module(self, name: str) -> ModuleType:
        """One of the grammar's implementations, imported when first used."""
        return importlib.import_module(self.modules[name])


GRAMMARS = {
    "sbltg": Grammar(
        modules={
            "definition": "tensorgram.charts.ltg.definition",
            "cpu_exact": "tensorgram.charts.ltg.cpu_exact",
            "cpu_beam": "tensorgram.charts.ltg.cpu_beam",
            "cpu_duals": "tensorgram.charts.ltg.cpu_exact",
            "cpu_edges": "tensorgram.charts.ltg.cpu_edges",
            "cuda_edges": "tensorgram.charts.ltg.cuda_edges",
            "cuda_beam": "tensorgram.charts.ltg.cuda_beam",
        },
        layout=ltg.LAYOUT,
        build_tree=ltg.build_tree,
        initial_terminal_share=1 / 9,
        initial_structure=lambda empty: (empty / 9,),
        inverting_pairs=(0, 1, 1, 0),
        inverting_structure=(0,),
    ),
    "sbitg": Grammar(
        modules={
            "definition": "tensorgram.charts.itg.definition",
            "cpu_exact": "tensorgram.charts.itg.cpu_exact",
            "cpu_beam": "tensorgram.charts.itg.cpu_beam",
            "cpu_duals": "tensorgram.charts.itg.cpu_spans",
            "cpu_edges": "tensorgram.charts.itg.cpu_edges",
            "cuda_edges": "tensorgram.charts.itg.cuda_edges",
            "cuda_beam": "tensorgram.charts.itg.cuda_beam",
        },
        layout=itg.LAYOUT,
        build_tree=itg.build_tree,
        initial_terminal_share=1 / 2,
        initial_structure=lambda empty: (0.25, 0.25),
        inverting_pairs=(0,),
        inverting_structure=(0, 1),
    ),
}

#: Those above, and the SBITG whose binary rules have a weight for each bispan that they build. That
#: one has only the definition and the exact CPU kernels, and only the distributions use it.
CHART_GRAMMARS = GRAMMARS | {
    "sbitg with spans": replace(
        GRAMMARS["sbitg"],
        modules={**GRAMMARS["sbitg"].modules, "cpu_exact": "tensorgram.charts.itg.cpu_spans"},
        layout=itg.LAYOUT._replace(has_spans=True),
    )
}
