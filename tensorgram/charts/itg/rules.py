"""The five rule types of the SBITG."""

from collections.abc import Sequence

from tensorgram.charts.bispans import pack
from tensorgram.charts.rules import Layout
from tensorgram.charts.tree import Tree

PAIR, SOURCE, TARGET, STRAIGHT, INVERTED = range(5)
LAYOUT = Layout(
    pair_kinds=1, singleton_kinds=1, structural_kinds=2, takes_last_source=0, takes_last_target=0
)
#: k leaves have about 4^k bracketings. Rescaling moves weight from the binary rules to the leaves
#: until the binary rules sum to 1 / BRACKETINGS, which keeps inside weights near one.
BRACKETINGS = 4.0


def build_tree(nodes: Sequence[Sequence[int]]) -> Tree:
    orphans: dict[tuple[int, int, int, int], Tree] = {}
    for rule, s, t, u, v in sorted(nodes, key=lambda node: pack(*node[1:])):
        tree = Tree("leaf", (s, t, u, v))
        if rule >= STRAIGHT:
            for left in orphans:
                right = (left[1], t, left[3], v) if rule == STRAIGHT else (left[1], t, u, left[2])
                at_corner = left[2] == u if rule == STRAIGHT else left[3] == v
                if left[0] == s and at_corner and right in orphans:
                    break
            children = (orphans.pop(left), orphans.pop(right))
            tree = Tree("straight" if rule == STRAIGHT else "inverted", (s, t, u, v), children)
        orphans[s, t, u, v] = tree
    return tree
