"""The nine rule types of the SBLTG. Each peels one biterminal off a corner of the bispan.

0 [ e/f A ]   1 < e/f A >   2 < A e/f >   3 [ A e/f ]
4 [ e/ε A ]   5 [ A e/ε ]   6 [ ε/f A ]   7 [ A ε/f ]   8 ε/ε
"""

from collections.abc import Sequence

from tensorgram.charts.bispans import pack
from tensorgram.charts.rules import Layout
from tensorgram.charts.tree import Tree

STOP = 8
#: What each peeling rule adds to (s, t, u, v).
STEPS = (
    (1, 0, 1, 0),
    (1, 0, 0, -1),
    (0, -1, 1, 0),
    (0, -1, 0, -1),
    (1, 0, 0, 0),
    (0, -1, 0, 0),
    (0, 0, 1, 0),
    (0, 0, 0, -1),
)
KEY_STEPS = tuple(pack(*step) for step in STEPS)
LAYOUT = Layout(
    pair_kinds=4,
    singleton_kinds=2,
    structural_kinds=1,
    takes_last_source=sum(1 << rule for rule, step in enumerate(STEPS) if step[1]),
    takes_last_target=sum(1 << rule for rule, step in enumerate(STEPS) if step[3]),
)


def build_tree(nodes: Sequence[Sequence[int]]) -> Tree:
    (_, s, t, u, v), *peeled = sorted(nodes, key=lambda node: pack(*node[1:]))
    tree = Tree("leaf", (s, t, u, v))
    for rule, s, t, u, v in peeled:
        inner_s, inner_t, inner_u, inner_v = tree.bispan
        leaf_last = rule in (2, 3, 5, 7)
        inverted = rule in (1, 2)
        source = (inner_t, t) if leaf_last else (s, inner_s)
        target = (inner_v, v) if leaf_last != inverted else (u, inner_u)
        leaf = Tree("leaf", source + target)
        children = (tree, leaf) if leaf_last else (leaf, tree)
        tree = Tree("inverted" if inverted else "straight", (s, t, u, v), children)
    return tree
