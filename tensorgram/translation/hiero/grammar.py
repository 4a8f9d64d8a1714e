"""A synchronous context-free grammar."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tensorgram.corpus.corpus import Side
from tensorgram.translation.hypergraph.rules import Rule, Rules, rules_of
from tensorgram.translation.numbering import Ids, offsets_of

PHRASE_LABEL = "X"


class Gap(NamedTuple):
    label: str


class Production(NamedTuple):
    head: str
    source: Sequence[str | Gap]
    rule: Rule  # its tails are the gaps in source order


@dataclass(frozen=True)
class Grammar:
    """Group g of `rules` rewrites `heads[g]` as sentence g of `sources`."""

    labels: list[str]  # PHRASE_LABEL first
    heads: Ids
    sources: Side  # a token is a word, or ~label for a gap
    rules: Rules


def grammar_of(productions: Iterable[Production]) -> Grammar:
    groups: dict[tuple[str, tuple[str | Gap, ...]], list[Rule]] = {}
    for head, source, rule in productions:
        groups.setdefault((head, tuple(source)), []).append(rule)
    labels, words = {PHRASE_LABEL: 0}, dict[str, int]()
    heads = [labels.setdefault(head, len(labels)) for head, _ in groups]
    tokens = [
        words.setdefault(symbol, len(words))
        if isinstance(symbol, str)
        else ~labels.setdefault(symbol.label, len(labels))
        for _, source in groups
        for symbol in source
    ]
    offsets = offsets_of([len(source) for _, source in groups])
    sources = Side(list(words), np.array(tokens, np.int32), offsets)
    return Grammar(list(labels), np.array(heads, np.int32), sources, rules_of([*groups.values()]))
