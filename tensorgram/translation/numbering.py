"""Dense ids for words, for pairs of ids and for n-grams: counting is then `np.bincount`."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.corpus.corpus import Side

Ids = NDArray[np.int32]
Keys = NDArray[np.int64]
Records = NDArray[np.void]  # of a structured dtype
ABSENT = -1


def number_words(sentences: Iterable[Sequence[str]]) -> Side:
    """Number the tokens in order of first occurrence. Empty sentences are kept."""
    ids: dict[str, int] = defaultdict(count().__next__)
    tokens, offsets = array("i"), array("q", [0])
    for sentence in sentences:
        tokens.extend(map(ids.__getitem__, sentence))
        offsets.append(len(tokens))
    return Side(list(ids), np.array(tokens, np.int32), np.array(offsets, np.int64))


def word_ids(words: Iterable[str], vocabulary: Sequence[str], missing: int = ABSENT) -> Ids:
    ids = dict(zip(vocabulary, count()))
    return np.array([ids.get(word, missing) for word in words], np.int32)


def offsets_of(lengths: NDArray[Any] | Sequence[int]) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def concatenated_ranges(starts: NDArray[Any], lengths: NDArray[Any]) -> NDArray[np.int64]:
    """The indices start, start + 1, ... of each range, one range after another."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


@kernel
def best_first(values: NDArray[np.float64], offsets: NDArray[np.int64]) -> Ids:
    """The indices of each range between two offsets, by falling value."""
    order = np.arange(len(values), dtype=np.int32)
    for group in range(len(offsets) - 1):
        start, stop = offsets[group], offsets[group + 1]
        if stop - start > 1:
            for rank, member in enumerate(np.argsort(-values[start:stop])):
                order[start + rank] = start + member
    return order


def pair_keys(first: NDArray[Any], second: NDArray[Any]) -> Keys:
    """One key for two ids; negative if either id is."""
    keys = first.astype(np.int64)
    keys <<= 32
    keys |= second
    return keys


@inline
def home_slot(key: int, slots: int) -> int:
    """Where probing for `key` starts, in a hash table of fewer than 2^32 slots."""
    mixed = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64(((mixed >> np.uint64(32)) * np.uint64(slots)) >> np.uint64(32))  # type: ignore


@inline
def probe(table: Ids, keys: Keys, key: int) -> int:
    """The slot that holds the id of `key`, or the empty one where it belongs."""
    slot = home_slot(key, len(table))
    while table[slot] != ABSENT and keys[table[slot]] != key:
        slot = slot + 1 if slot + 1 < len(table) else 0
    return slot


@kernel
def number_keys(keys: Keys) -> tuple[Ids, Ids]:
    """The id of each key, ABSENT for a negative one, and where each id first occurs."""
    table = np.full(len(keys) * 3 // 2 + 1, ABSENT, np.int32)
    distinct = np.empty(len(keys), np.int64)
    first = np.empty(len(keys), np.int32)
    ids = np.full(len(keys), ABSENT, np.int32)
    found = 0
    for position, key in enumerate(keys):
        if key >= 0:
            slot = probe(table, distinct, key)
            if table[slot] == ABSENT:
                table[slot], distinct[found], first[found] = found, key, position
                found += 1
            ids[position] = table[slot]
    return ids, first[:found].copy()


@kernel
def build_index(distinct: Keys) -> Ids:
    """A hash table for `probe`, of indices into `distinct`."""
    table = np.full(2 * len(distinct) + 1, ABSENT, np.int32)
    for index, key in enumerate(distinct):
        table[probe(table, distinct, key)] = index
    return table


@kernel
def find_keys(distinct: Keys, wanted: Keys) -> Ids:
    """The index in `distinct` of each wanted key, or ABSENT."""
    table = build_index(distinct)
    found = np.full(len(wanted), ABSENT, np.int32)
    for position, key in enumerate(wanted):
        if key >= 0:
            found[position] = table[probe(table, distinct, key)]
    return found


class Ngrams(NamedTuple):
    """The distinct n-grams of one length in a text."""

    at: Ids  # [tokens]: the n-gram that starts at each position, or ABSENT
    first: Ids  # [n-grams]: where each first starts
    keys: Keys  # [n-grams]: the id of all but its last word, paired with that word


def number_ngrams(text: Side, longest: int) -> Iterator[Ngrams]:
    """The n-grams of each length from 1. None crosses a sentence's end or holds an ABSENT token."""
    at = np.zeros(len(text.tokens), np.int32)
    for length in range(1, longest + 1):
        keys = extension_keys(text, at, length)
        at, first = number_keys(keys)
        yield Ngrams(at, first, keys[first])


def extension_keys(text: Side, shorter: Ids, length: int) -> Keys:
    """The key of the n-gram of `length` at each position, from the ids of those one shorter."""
    last_words = np.full(len(text.tokens), ABSENT, np.int32)
    tail = text.tokens[length - 1 :]
    last_words[: len(tail)] = tail
    if length > 1:
        crossing = text.offsets - (length - 1)
        last_words[crossing[crossing >= 0]] = ABSENT
    return pair_keys(shorter, last_words)
