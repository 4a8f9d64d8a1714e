"""The grammar that a text needs, from a linked corpus.

One pass over the corpus counts the rules whose source side the text has. A second counts their
target sides over all sources, so that filtering changes no score. A count is the number of
sentence pairs that hold the rule.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import kernel, streamed
from tensorgram.corpus.corpus import Side
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.hiero.features import RULE_FEATURES
from tensorgram.translation.hiero.filters import Filter, filter_of, source_filter
from tensorgram.translation.hiero.grammar import PHRASE_LABEL, Grammar
from tensorgram.translation.hiero.instances import (
    INSTANCE,
    LONGEST_PHRASE,
    MOST_PER_PAIR,
    SOURCE,
    TARGET,
    Pairs,
    find_instances,
    rule_key,
    spell,
)
from tensorgram.translation.hypergraph.rules import Rules
from tensorgram.translation.numbering import (
    ABSENT,
    Ids,
    best_first,
    build_index,
    concatenated_ranges,
    home_slot,
    number_keys,
    offsets_of,
    probe,
)
from tensorgram.translation.tables.lexical import token_weights

Instances = NDArray[Any]
#: Of each source side's rules only so many are kept, those of highest count and lexical weight.
RULES_PER_SOURCE = 100
_PAIRS_PER_JOB = 256
_NOT_NEGATIVE = np.int64(2**63 - 1)


def extract_grammar(
    bitext: LinkedBitext, text: Side, span_limit: int, discount: float, table_limit: int
) -> Grammar:
    sides = (bitext.source, bitext.target)
    source_sums, target_sums = (np.append(0.0, np.cumsum(w)) for w in token_weights(bitext))
    pairs = Pairs(
        (sides[0].tokens, sides[1].tokens),
        (sides[0].offsets, sides[1].offsets),
        (source_sums, target_sums),
        bitext.links,
    )
    rules = _distinct_rules(pairs, source_filter(text, bitext.source.words, span_limit))
    source_of = number_keys(rules["source"] & _NOT_NEGATIVE)[0]
    source_counts = np.bincount(source_of, rules["count"])
    rules, sizes = _commonest(rules, source_of, max(table_limit, RULES_PER_SOURCE))
    groups = offsets_of(sizes)

    symbols, offsets = _spelled(pairs, rules, TARGET)
    bounds, counts = rules["bounds"], rules["count"] - discount
    gaps = (bounds[:, SOURCE, 2::2] >= 0).sum(axis=1)
    columns = {
        "p(f|e)": np.log(counts / _target_counts(pairs, rules)),
        "lex(f|e)": rules["lexical"][:, SOURCE],
        "p(e|f)": np.log(counts / np.repeat(source_counts, sizes)),
        "lex(e|f)": rules["lexical"][:, TARGET],
        "rule_penalty": np.ones(len(rules)),
        "word_penalty": gaps - np.diff(offsets),
        "gaps": gaps,
        "swaps": (gaps == 2) & (bounds[:, TARGET, 4] < bounds[:, TARGET, 2]),
        "rarity": -1 / rules["count"],
    }
    features = np.stack([columns[name] for name in RULE_FEATURES], axis=1, dtype=np.float32)
    indicators = np.full(len(rules), ABSENT, np.int32)
    source_symbols, source_offsets = _spelled(pairs, rules[groups[:-1]], SOURCE)
    return Grammar(
        [PHRASE_LABEL],
        np.zeros(len(sizes), np.int32),
        Side(bitext.source.words, np.maximum(source_symbols, ~0), source_offsets),
        Rules(
            bitext.target.words, symbols, offsets, groups, RULE_FEATURES, features, (), indicators
        ),
    )


def _instances(pairs: Pairs, side: int, wanted: Filter) -> Iterator[Instances]:
    count = len(pairs.links.offsets) - 1

    def work(start: int) -> list[Instances]:
        stop, chunks = min(start + _PAIRS_PER_JOB, count), []
        while start < stop:
            found = np.empty(2 * MOST_PER_PAIR, INSTANCE)
            start, size = find_instances(pairs, start, stop, side, wanted, found)
            chunks.append(found[:size])
        return chunks

    for chunks in streamed(work, range(0, count, _PAIRS_PER_JOB)):
        yield from chunks


def _distinct_rules(pairs: Pairs, wanted: Filter) -> Instances:
    """Each rule's first instance, with its count and its highest lexical weights."""
    rules, table, size = np.empty(0, INSTANCE), np.empty(0, np.int32), 0
    for chunk in _instances(pairs, SOURCE, wanted):
        if size + len(chunk) > len(rules):
            earlier, rules = rules[:size], np.empty(3 * (size + len(chunk)), INSTANCE)
            table = np.full(len(rules) * 3 // 2, ABSENT, np.int32)
            _merge(earlier, rules, table, 0)
        size = _merge(chunk, rules, table, size)
    return rules[:size]


@kernel
def _merge(chunk: Instances, rules: Instances, table: Ids, size: int) -> int:
    for instance in chunk:
        key = rule_key(instance)
        slot = home_slot(key, len(table))
        while table[slot] != ABSENT and rule_key(rules[table[slot]]) != key:
            slot = slot + 1 if slot + 1 < len(table) else 0
        if table[slot] == ABSENT:
            table[slot], rules[size] = size, instance
            size += 1
        else:
            rule = rules[table[slot]]
            rule.count += instance.count
            for side in range(2):
                rule.lexical[side] = max(rule.lexical[side], instance.lexical[side])
    return size


def _commonest(rules: Instances, source_of: Ids, limit: int) -> tuple[Instances, NDArray[np.int64]]:
    """The kept rules by source side, and how many each has."""
    by_source, sizes = np.argsort(source_of, kind="stable"), np.bincount(source_of)
    offsets, sizes = offsets_of(sizes), np.minimum(sizes, limit)
    merits = rules["count"] + 1 / (2 - rules["lexical"].sum(axis=1, dtype=np.float64))
    ranked = by_source[best_first(merits[by_source], offsets)]
    return rules[ranked[concatenated_ranges(offsets[:-1], sizes)]], sizes


def _target_counts(pairs: Pairs, rules: Instances) -> NDArray[np.int32]:
    target_of, first = number_keys(rules["target"] & _NOT_NEGATIVE)
    codes, counts = rules["target"][first], np.zeros(len(first), np.int32)
    index = build_index(codes)
    for chunk in _instances(pairs, TARGET, filter_of(codes)):
        _count_targets(chunk, index, codes, counts)
    return counts[target_of]


@kernel
def _count_targets(chunk: Instances, index: Ids, codes: NDArray[np.int64], counts: Ids) -> None:
    for instance in chunk:
        target = index[probe(index, codes, instance.target)]
        if target != ABSENT:
            counts[target] += 1


@kernel
def _spelled(pairs: Pairs, rules: Instances, side: int) -> tuple[Ids, NDArray[np.int64]]:
    symbols = np.empty(len(rules) * LONGEST_PHRASE, np.int32)
    offsets = np.zeros(len(rules) + 1, np.int64)
    for index, rule in enumerate(rules):
        origin = pairs.offsets[side][rule.pair]
        tokens = pairs.tokens[side]
        offsets[index + 1] = spell(tokens, origin, rule.bounds, side, symbols, offsets[index])
    return symbols[: offsets[-1]], offsets
