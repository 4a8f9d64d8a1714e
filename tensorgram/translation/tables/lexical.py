"""Word translation probabilities: relative frequencies of links."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.numbering import Ids, find_keys, number_keys, pair_keys

NULL = "NULL"
DECIMALS = 7  # Moses scores phrases from the tables as it printed them


@dataclass(frozen=True)
class LexicalTable:
    """p(word | given) for the pairs seen. An unlinked word is paired with NULL."""

    words: list[str]
    given_words: list[str]
    word: Ids  # [entries]
    given: Ids  # [entries]
    probabilities: NDArray[np.float64]  # [entries]


def lexical_tables(bitext: LinkedBitext) -> tuple[LexicalTable, LexicalTable]:
    """p(source word | target word) and p(target word | source word)."""
    pairs = bitext.links.pairs()
    source_words, linked_sources, lone_sources = _split(
        bitext.source, bitext.source.offsets[pairs] + bitext.links.points[:, 0]
    )
    target_words, linked_targets, lone_targets = _split(
        bitext.target, bitext.target.offsets[pairs] + bitext.links.points[:, 1]
    )
    source_nulls = np.full_like(lone_targets, source_words.index(NULL))
    target_nulls = np.full_like(lone_sources, target_words.index(NULL))
    sources = np.concatenate([linked_sources, lone_sources, source_nulls])
    targets = np.concatenate([linked_targets, target_nulls, lone_targets])
    entries, first = number_keys(pair_keys(sources, targets))
    counts, sources, targets = np.bincount(entries), sources[first], targets[first]

    def share_of(given: Ids) -> NDArray[np.float64]:
        shares = counts / np.bincount(given, counts)[given]
        # np.round would scale first, and so break ties such as 1/256 otherwise than printf does.
        return np.array([round(share, DECIMALS) for share in shares.tolist()])

    return (
        LexicalTable(source_words, target_words, sources, targets, share_of(targets)),
        LexicalTable(target_words, source_words, targets, sources, share_of(sources)),
    )


def _split(side: Side, linked: NDArray[np.int64]) -> tuple[list[str], Ids, Ids]:
    """The vocabulary with NULL, the word at each link, and the words without a link."""
    lone = np.ones(len(side.tokens), np.bool_)
    lone[linked] = False
    words = side.words if NULL in side.words else [*side.words, NULL]
    return words, side.tokens[linked], side.tokens[lone]


def token_weights(bitext: LinkedBitext) -> list[NDArray[np.float64]]:
    """For each source token, then each target token: ln of its mean p(word | linked word).

    A rule holds all the links of its words, so its lexical weight is a sum of these.
    """
    pairs, sides = bitext.links.pairs(), (bitext.source, bitext.target)
    ends = [side.offsets[pairs] + bitext.links.points[:, k] for k, side in enumerate(sides)]
    weights = []
    for own, table in enumerate(lexical_tables(bitext)):
        tokens, keys = sides[own].tokens, pair_keys(table.word, table.given)
        link_counts = np.bincount(ends[own], minlength=len(tokens))
        lone = np.flatnonzero(link_counts == 0)
        owners = np.concatenate([ends[own], lone])
        nulls = np.full(len(lone), table.given_words.index(NULL), np.int32)
        given = np.concatenate([sides[1 - own].tokens[ends[1 - own]], nulls])
        probabilities = table.probabilities[find_keys(keys, pair_keys(tokens[owners], given))]
        means = np.bincount(owners, probabilities, len(tokens)) / np.maximum(link_counts, 1)
        weights.append(np.log(np.maximum(means, 10.0**-DECIMALS)))
    return weights
