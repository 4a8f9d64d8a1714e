"""From parse forests to translation hypergraphs: an edge for each fragment that has rules.

Default rules join any two children in order, and copy a word that has no rule, so every node has
a translation.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import streamed
from tensorgram.corpus.corpus import Side
from tensorgram.translation.forest.extraction import TreeGrammar
from tensorgram.translation.forest.features import DEFAULT
from tensorgram.translation.forest.forests import TOP, sentence_offsets
from tensorgram.translation.forest.fragments import (
    ANY_LABEL,
    MOST_VARIABLES,
    VARIABLE,
    Fragments,
    fragments,
)
from tensorgram.translation.hiero.features import COPY_FEATURES
from tensorgram.translation.hiero.filters import Filter
from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.hypergraph.rules import Rule, Rules, concatenate, rules_of
from tensorgram.translation.numbering import (
    ABSENT,
    Ids,
    find_keys,
    number_keys,
    offsets_of,
    pair_keys,
    word_ids,
)

LEAST_PROBABILITY = 0.01  # of a fragment, given its root
_TO_TOP, _JOIN, _COPY = range(3)  # the added groups; there is one to copy each word of the text


class _Edges(NamedTuple):
    heads: Ids
    tails: Ids  # [edges, MOST_VARIABLES], filled with ABSENT
    groups: Ids
    log_probabilities: NDArray[np.float32]


def candidates(
    forests: Sequence[Hypergraph], text: Side, vocabulary: list[str], known: Filter
) -> list[Fragments]:
    """Each batch's fragments that may have rules, in a grammar over this source vocabulary."""
    tokens = word_ids(text.words, vocabulary, len(vocabulary))[text.tokens]

    def work(batch: Hypergraph) -> Fragments:
        floors = np.full(batch.node_count, LEAST_PROBABILITY)
        found = fragments(batch, tokens, batch.names[:, 0] != TOP, floors, known)
        return found[found["kind"] != VARIABLE]

    return list(streamed(work, forests))


def match(
    forests: Sequence[Hypergraph], found: Sequence[Fragments], text: Side, grammar: TreeGrammar
) -> tuple[list[Hypergraph], Rules]:
    """The bundled graph of each sentence that has words, and the rules that they name.

    A graph has the nodes of its forest, also those that no edge leads from. Its `values` are 0 for
    the language model, and the parse's log probability.
    """
    added = [Rule([0], {}), Rule([0, 1], {DEFAULT: 1.0})]
    added += [Rule([word], COPY_FEATURES) for word in text.words]
    shapes = np.concatenate([batch["shape"] for batch in found])
    groups = np.append(grammar.groups, np.int32(ABSENT))[find_keys(grammar.shapes, shapes)]
    by_batch = np.split(groups, offsets_of([len(batch) for batch in found])[1:-1])
    graphs: list[Hypergraph] = []
    for batch, its_fragments, its_groups in zip(forests, found, by_batch, strict=True):
        matched = _matched(batch, its_fragments, its_groups)
        defaults = _defaults(batch, matched, text.tokens, grammar.rules.group_count)
        columns: list[Any] = [np.concatenate(both) for both in zip(matched, defaults, strict=True)]
        graphs += _by_sentence(batch, _Edges(*columns))
    return graphs, concatenate([grammar.rules, rules_of([[rule] for rule in added])])


def _matched(forests: Hypergraph, found: Fragments, groups: Ids) -> _Edges:
    """Fragments that differ only in their inner nodes become one edge."""
    has_rules, any_label = groups != ABSENT, found["kind"] == ANY_LABEL
    served = np.zeros(forests.node_count, np.bool_)
    served[found["node"][has_rules & ~any_label]] = True
    kept = has_rules & ~(any_label & served[found["node"]])
    found, groups = found[kept], groups[kept]
    ids, first = number_keys(pair_keys(found["node"], groups))
    for variables in found["variables"].T:
        ids, first = number_keys(pair_keys(ids, variables + 1))
    weights = np.log(np.bincount(ids, found["probability"]), dtype=np.float32)
    return _Edges(found["node"][first], found["variables"][first], groups[first], weights)


def _defaults(forests: Hypergraph, matched: _Edges, tokens: Ids, first_group: int) -> _Edges:
    heads, arities = forests.heads(), np.diff(forests.tail_offsets)
    tails = np.full((len(heads), MOST_VARIABLES), ABSENT, np.int32)
    tails[np.arange(MOST_VARIABLES) < arities[:, None]] = forests.tails
    copies = _COPY + tokens[forests.names[heads, 1]]
    groups = first_group + np.choose(arities, [copies, _TO_TOP, _JOIN]).astype(np.int32)
    has_rules = np.bincount(matched.heads, minlength=forests.node_count) > 0
    kept = ((arities > 0) | ~has_rules[heads]) & (heads < forests.node_count - 1)
    return _Edges(heads[kept], tails[kept], groups[kept], forests.values[kept, 0])


def _by_sentence(forests: Hypergraph, edges: _Edges) -> Iterator[Hypergraph]:
    order = np.argsort(edges.heads, kind="stable")
    edge_offsets, nodes = offsets_of(np.bincount(edges.heads)), sentence_offsets(forests).tolist()
    for first, stop in zip(nodes, nodes[1:], strict=False):
        own = order[edge_offsets[first] : edge_offsets[stop]]
        tails, origin = edges.tails[own], forests.names[stop - 1, 1]
        values = np.zeros((len(own), 2), np.float32)
        values[:, 1] = edges.log_probabilities[own]
        yield Hypergraph(
            edge_offsets[first : stop + 1] - edge_offsets[first],
            offsets_of((tails != ABSENT).sum(axis=1)),
            tails[tails != ABSENT] - np.int32(first),
            edges.groups[own],
            values,
            forests.names[first:stop] - np.array([0, origin, origin], np.int32),
        )
