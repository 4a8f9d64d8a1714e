"""Join translation hypergraphs through interaction nodes, for fuzzy match and joint decoding.

Wherever a node v is a tail, its interaction node v' takes its place. Edges lead to v' from v, and
from those other nodes over the same words that the scheme allows. If there are none, v stays.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.forest.features import FUZZY, GENERALIZATION, SPECIFICATION
from tensorgram.translation.hiero.parsing import GLUE_LABEL
from tensorgram.translation.hypergraph.graph import Hypergraph, assemble
from tensorgram.translation.hypergraph.rules import Rule, Rules, concatenate, rules_of
from tensorgram.translation.numbering import Ids, concatenated_ranges, offsets_of, pair_keys

TREE, PHRASE, GLUE, GOAL = range(4)  # the kinds of node
#: For each interaction, the kinds of node that it leads from and to.
_LEADS = {
    FUZZY: [(TREE, TREE)],
    SPECIFICATION: [(PHRASE, TREE), (GLUE, TREE)],
    GENERALIZATION: [(TREE, PHRASE), (TREE, GLUE)],
}
_INTERACTION_OF = {kinds: name for name, leads in _LEADS.items() for kinds in leads}
#: By kind, the order of a span's nodes and of their interaction nodes. Glue takes X' of its span.
_TURN, _INTERACTION_TURN = np.array([0, 0, 2, 4]), np.array([3, 1, 3, 4])


def interactions_of(scheme: str | None, fuzzy: bool) -> list[str]:
    """No scheme is the tree-to-string model alone."""
    crossing = [name for name in (SPECIFICATION, GENERALIZATION) if scheme in (name, "interchange")]
    return crossing + [FUZZY] * fuzzy


class Merger:
    """Merges one text's graphs, and then has the `rules` that they name."""

    def __init__(
        self,
        interactions: Sequence[str],
        tree_rules: Rules,
        tree_labels: Sequence[str],
        hiero_rules: Rules | None = None,
        hiero_labels: Sequence[str] = (),
    ) -> None:
        self._interactions = interactions
        self._allowed = np.zeros((GOAL + 1, GOAL + 1), np.bool_)
        for kinds, name in _INTERACTION_OF.items():
            self._allowed[kinds] = name in interactions
        self._parts = [tree_rules] if hiero_rules is None else [tree_rules, hiero_rules]
        self._labels, self._first_hiero_label = [*tree_labels, *hiero_labels], len(tree_labels)
        hiero_kinds = [GLUE if label == GLUE_LABEL else PHRASE for label in hiero_labels]
        self._kinds = np.array([TREE] * len(tree_labels) + hiero_kinds + [GOAL])  # TOP is -1
        self._staying = sum(part.group_count for part in self._parts)  # the group from v to v'
        self._groups: dict[int, int] = {}  # by the labels that an interaction leads from and to

    def rules(self) -> Rules:
        # Fuzzy match can be turned on after tuning, so its feature always has a weight.
        added = [Rule([0], dict.fromkeys([FUZZY, *self._interactions], 0.0))]
        for key in self._groups:
            old, new = divmod(key, 1 << 32)
            name = _INTERACTION_OF[self._kinds[old], self._kinds[new]]
            added.append(Rule([0], {name: 1.0}, f"{name}({self._labels[old]},{self._labels[new]})"))
        return concatenate([*self._parts, rules_of([[rule] for rule in added])])

    def merge(self, tree: Hypergraph, hiero: Hypergraph | None = None) -> Hypergraph:
        graph = tree if hiero is None else self._side_by_side(tree, hiero)
        labels, starts, stops = graph.names.T
        kinds, count = self._kinds[labels], graph.node_count
        old, new = _pairs_of_equals(pair_keys(starts, stops))
        allowed = self._allowed[kinds[old], kinds[new]] & (old != new)
        old, new = old[allowed], new[allowed]
        entered = np.unique(new)
        as_tail = np.arange(count)
        as_tail[entered] = count + np.arange(len(entered))

        names = np.concatenate([graph.names, graph.names[entered]])
        turns = np.concatenate([_TURN[kinds], _INTERACTION_TURN[kinds[entered]]])
        order = np.lexsort((turns, names[:, 2] - names[:, 1]))
        numbers, added = np.argsort(order).astype(np.int32), len(entered) + len(old)
        groups = self._groups_of(labels[old], labels[new])
        return assemble(
            numbers[np.concatenate([graph.heads(), as_tail[entered], as_tail[new]])],
            np.append(graph.tail_offsets, len(graph.tails) + 1 + np.arange(added)),
            numbers[np.concatenate([as_tail[graph.tails], entered, old])],
            np.concatenate([graph.rules, np.full(len(entered), self._staying, np.int32), groups]),
            np.pad(graph.values, ((0, added), (0, 0))),
            names[order],
        )

    def _side_by_side(self, tree: Hypergraph, hiero: Hypergraph) -> Hypergraph:
        """Hiero's nodes, then the tree's, whose goal gets an edge from hiero's."""
        nodes, edges = hiero.node_count, len(hiero.rules)
        graph = Hypergraph(
            np.append(hiero.edge_offsets[:-1], edges + tree.edge_offsets),
            offsets_of(np.r_[np.diff(hiero.tail_offsets), np.diff(tree.tail_offsets), 1]),
            np.r_[hiero.tails, tree.tails + nodes, nodes - 1].astype(np.int32),
            np.r_[hiero.rules + self._parts[0].group_count, tree.rules, self._staying].astype("i4"),
            np.pad(tree.values, ((edges, 1), (0, 0))),
            np.concatenate([hiero.names, tree.names]),
        )
        graph.edge_offsets[-1] += 1
        graph.names[:nodes, 0] += self._first_hiero_label
        return graph

    def _groups_of(self, old: Ids, new: Ids) -> Ids:
        keys = pair_keys(old, new).tolist()
        places = [self._groups.setdefault(key, len(self._groups)) for key in keys]
        return np.array(places, np.int32) + np.int32(self._staying + 1)


def _pairs_of_equals(keys: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Every ordered pair of indices with one key."""
    order = np.argsort(keys, kind="stable")
    firsts = np.searchsorted(keys[order], keys)
    sizes = np.searchsorted(keys[order], keys, side="right") - firsts
    return np.repeat(np.arange(len(keys)), sizes), order[concatenated_ranges(firsts, sizes)]
