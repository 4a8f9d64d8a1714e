"""The tree-to-string grammar that a text needs, in three passes over the training forests.

The first notes all their fragments in a filter, which bounds the search for the text's. The second
counts the rules of the text's outlines. The third counts their target sides over all sources, so
that filtering changes no score.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import kernel
from tensorgram.translation.forest.features import RULE_FEATURES
from tensorgram.translation.forest.fragments import ANY_LABEL, Fragments
from tensorgram.translation.forest.ghkm import (
    LONGEST_TARGET,
    Frontier,
    LinkedForests,
    are_rules,
    counts_of,
)
from tensorgram.translation.hiero.filters import Filter
from tensorgram.translation.hiero.instances import filter_bits
from tensorgram.translation.hypergraph.rules import Rules
from tensorgram.translation.numbering import (
    ABSENT,
    Ids,
    Keys,
    best_first,
    build_index,
    concatenated_ranges,
    home_slot,
    number_keys,
    offsets_of,
    pair_keys,
    probe,
)
from tensorgram.translation.tables.lexical import token_weights

#: Of each outline's rules only so many are kept, those of highest count.
RULES_PER_OUTLINE = 40
_FILTER_WORDS_PER_NODE = 4
_LEAST_TO_MERGE = 1 << 19


class TreeGrammar(NamedTuple):
    """A fragment of shape `shapes[k]` has the rules of group `groups[k]`."""

    shapes: Keys
    groups: Ids
    rules: Rules


class _Counted(NamedTuple):
    """Each field is by rule."""

    outlines: Ids
    targets: Keys
    counts: NDArray[np.number]
    pairs: NDArray[np.number]  # how many hold it
    source_weights: NDArray[np.float32]  # ln lex(f|e)
    target_weights: NDArray[np.float32]
    has_words: NDArray[np.bool_]  # in its source
    symbols: Ids
    lengths: Ids

    def at(self, rows: NDArray[Any]) -> "_Counted":
        return _Counted(*(field[rows] for field in self))


class _Numbering:
    """Ids for the distinct keys."""

    def __init__(self, keys: Keys) -> None:
        keys = np.ascontiguousarray(keys)
        self.ids, self.first = number_keys(keys)
        self.keys = keys[self.first]
        self._index = build_index(self.keys)

    def find(self, wanted: Keys) -> Ids:
        return _look_up(self._index, self.keys, np.ascontiguousarray(wanted))


def known_shapes(corpus: LinkedForests) -> Filter:
    nodes = sum(forests.node_count for forests in corpus.forests)
    known = np.zeros(_FILTER_WORDS_PER_NODE * nodes, np.int64)
    for shapes in corpus.each(lambda found, _: found["shape"].copy()):
        _note(known, shapes)
    return known


def extract_grammar(
    corpus: LinkedForests, shapes: Keys, outlines: Keys, discount: float, table_limit: int
) -> TreeGrammar:
    """For the fragments with these shapes and outlines."""
    wanted_shapes, wanted_outlines = _Numbering(shapes), _Numbering(outlines)
    rules, seen = _count_rules(corpus, wanted_shapes, wanted_outlines)
    outline_of_shape = wanted_outlines.ids[wanted_shapes.first[seen]]
    used = np.zeros(len(wanted_outlines.keys), np.bool_)
    used[outline_of_shape] = True
    group_of = np.cumsum(used, dtype=np.int32) - 1

    order = np.flatnonzero(used[rules.outlines])
    order = order[np.argsort(rules.outlines[order], kind="stable")]
    groups = group_of[rules.outlines[order]]
    totals, sizes = np.bincount(groups, rules.counts[order]), np.bincount(groups)
    offsets, sizes = offsets_of(sizes), np.minimum(sizes, max(table_limit, RULES_PER_OUTLINE))
    order = order[best_first(rules.counts[order], offsets)]
    rules = rules.at(order[concatenated_ranges(offsets[:-1], sizes)])
    table = Rules(
        corpus.bitext.target.words,
        rules.symbols[np.arange(LONGEST_TARGET) < rules.lengths[:, None]],
        offsets_of(rules.lengths),
        offsets_of(sizes),
        RULE_FEATURES,
        _features(rules, np.repeat(totals, sizes), _target_counts(corpus, rules), discount),
        (),
        np.full(len(rules.counts), ABSENT, np.int32),
    )
    return TreeGrammar(wanted_shapes.keys[seen], group_of[outline_of_shape], table)


def _count_rules(
    corpus: LinkedForests, shapes: _Numbering, outlines: _Numbering
) -> tuple[_Counted, NDArray[np.bool_]]:
    """The rules of the outlines, and which of the shapes some rule has."""
    sums = [np.append(0.0, np.cumsum(weights)) for weights in token_weights(corpus.bitext)]

    def count(found: Fragments, frontier: Frontier) -> tuple[_Counted, Ids]:
        ids = outlines.find(found["outline"])
        chosen = np.flatnonzero(are_rules(found, frontier) & (ids != ABSENT))
        targets = corpus.targets(found, chosen, frontier)
        nodes, variables = found["node"][chosen], found["variables"][chosen]
        weights = []
        sides: list[NDArray[Any]] = [frontier.names[:, 1:], frontier.targets]
        for before, spans in zip(sums, sides, strict=True):
            inside = np.append(before[spans[:, 1]] - before[spans[:, 0]], 0.0)
            weights.append((inside[nodes] - inside[variables].sum(axis=1)).astype(np.float32))
        rules = _Counted(
            ids[chosen],
            targets.codes,
            counts_of(found, chosen, frontier),
            _first_in_pair(targets.codes ^ ids[chosen], frontier.pairs[nodes]),
            weights[0],
            weights[1],
            (found["size"] > found["arity"])[chosen],
            targets.symbols,
            targets.lengths,
        )
        fit = np.flatnonzero(targets.codes != ABSENT)
        return _merged([rules.at(fit)]), shapes.find(found["shape"][chosen[fit]])

    parts, waiting, seen = [], 0, np.zeros(len(shapes.keys) + 1, np.bool_)
    for rules, found_shapes in corpus.each(count):
        seen[found_shapes] = True
        parts.append(rules)
        waiting += len(rules.counts)
        if waiting > max(_LEAST_TO_MERGE, len(parts[0].counts)):
            parts, waiting = [_merged(parts)], 0
    return _merged(parts), seen[:-1]


def _first_in_pair(keys: Keys, pairs: NDArray[np.int64]) -> NDArray[np.float64]:
    marks = np.zeros(len(keys))
    marks[number_keys(pair_keys(pairs, number_keys(keys)[0]))[1]] = 1
    return marks


def _merged(parts: list[_Counted]) -> _Counted:
    """Each rule once, with its summed count and its highest lexical weights."""
    rules = _Counted(*map(np.concatenate, zip(*parts, strict=True)))
    ids, first = number_keys(rules.targets ^ rules.outlines)
    counts, pairs = np.bincount(ids, rules.counts), np.bincount(ids, rules.pairs)
    distinct = rules.at(first)._replace(counts=counts, pairs=pairs)
    np.maximum.at(distinct.source_weights, ids, rules.source_weights)
    np.maximum.at(distinct.target_weights, ids, rules.target_weights)
    return distinct


def _target_counts(corpus: LinkedForests, rules: _Counted) -> NDArray[np.float64]:
    wanted = _Numbering(rules.targets)

    def count(found: Fragments, frontier: Frontier) -> tuple[Ids, NDArray[np.float64]]:
        chosen = np.flatnonzero(are_rules(found, frontier) & (found["kind"] != ANY_LABEL))
        ids = wanted.find(corpus.targets(found, chosen, frontier).codes)
        return ids, counts_of(found, chosen, frontier)

    totals = np.zeros(len(wanted.keys) + 1)
    for ids, counts in corpus.each(count):
        np.add.at(totals, ids, counts)
    return totals[wanted.ids]


def _features(
    rules: _Counted, sources: NDArray[np.float64], targets: NDArray[np.float64], discount: float
) -> NDArray[np.float32]:
    counts = rules.counts * (1 - discount / rules.pairs)
    is_variable = rules.symbols < 0
    words = rules.lengths - is_variable.sum(axis=1)
    in_order = rules.symbols == -np.cumsum(is_variable, axis=1, dtype=np.int8)
    columns = {
        "tree_p(f|e)": np.log(counts / targets),
        "tree_lex(f|e)": rules.source_weights,
        "tree_p(e|f)": np.log(counts / sources),
        "tree_lex(e|f)": rules.target_weights,
        "tree_rules": np.ones(len(counts)),
        "tree_words": words,
        "tree_unlexicalised": ~rules.has_words,
        "tree_swaps": (is_variable & ~in_order).any(axis=1),
        "tree_rarity": -1 / rules.pairs,
        "word_penalty": -words,
    }
    return np.stack([columns[name] for name in RULE_FEATURES], axis=1, dtype=np.float32)


@kernel
def _note(known: Filter, codes: Keys) -> None:
    for code in codes:
        known[home_slot(code, len(known))] |= filter_bits(code)


@kernel
def _look_up(index: Ids, keys: Keys, wanted: Keys) -> Ids:
    found = np.empty(len(wanted), np.int32)
    for place in range(len(wanted)):
        found[place] = index[probe(index, keys, wanted[place])]
    return found
