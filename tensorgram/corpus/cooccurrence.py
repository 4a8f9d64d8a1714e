"""The entries of a sparse lexicon: the word pairs that meet in some sentence pair.

An entry's key is `source word << 32 | target word`, and its number is its place among the sorted
keys. The kernels go through a shard one source word at a time, with a plain array over the
target words in place of a hash table.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling import simd
from tensorgram.compiling.jit import in_threads, inline, kernel, thread_count
from tensorgram.corpus.batches import Shard
from tensorgram.errors import TensorgramError

Keys = NDArray[np.int64]
LOW = (1 << 32) - 1
MAX_ENTRIES = (1 << 31) - 1
_MASK_BITS = 63
_AHEAD = 12  # rows between asking for their memory and using it


class Occurrences(NamedTuple):
    """A shard's source tokens, grouped by word. Each stands for one row of cells."""

    first: NDArray[np.int64]  # [source words + 1]
    rows: NDArray[np.int32]  # [tokens, 3]: first cell, first target token, target length
    target: NDArray[np.int32]  # the shard's target tokens


def entry_keys(source: NDArray[np.integer], target: NDArray[np.integer]) -> Keys:
    """A word numbered -1 gives a negative key, which no entry has."""
    return source.astype(np.int64) << 32 | target


def entry_words(keys: Keys) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    return keys >> 32, keys & LOW


def look_up(keys: Keys, wanted: Keys) -> NDArray[np.int64]:
    """The number of each wanted key, or -1 if it is missing."""
    if len(keys) == 0:
        return np.full(len(wanted), -1)
    places = np.searchsorted(keys, wanted)
    return np.where(keys.take(places, mode="clip") == wanted, places, -1)


def rows_or_zero(table: NDArray[Any], numbers: NDArray[np.integer]) -> NDArray[Any]:
    """The table's rows, with zeros for those numbered -1."""
    if len(table) == 0:
        return np.zeros((len(numbers), *table.shape[1:]), table.dtype)
    rows = table.take(numbers, axis=0)
    rows[numbers < 0] = 0
    return rows


def union(key_sets: Iterable[Keys], most: int = MAX_ENTRIES) -> Keys:
    """Merge sorted sets as they come, equal sizes first, so each key is copied only a few times."""
    stack: list[Keys] = []
    for keys in key_sets:
        while stack and len(stack[-1]) < 2 * len(keys):
            keys = _merged(stack.pop(), keys)
        stack.append(keys)
        _check_size(keys, most)
    keys = stack.pop() if stack else np.empty(0, np.int64)
    while stack:
        keys = _merged(stack.pop(), keys)
    _check_size(keys, most)
    return keys


def _check_size(keys: Keys, most: int) -> None:
    if len(keys) > min(most, MAX_ENTRIES):
        limit = "fit the memory" if most < MAX_ENTRIES else "can be numbered"
        raise TensorgramError(
            f"The corpus has more distinct word pairs than the {min(most, MAX_ENTRIES):,} that "
            f"{limit}. Use estimator=guided, which prunes them, raise memory=, lowercase the "
            "text, or lower `max_length`."
        )


def _merged(a: Keys, b: Keys) -> Keys:
    merged = np.empty(len(a) + len(b), np.int64)
    merged.resize(_merge(a, b, merged), refcheck=False)
    return merged


def shard_entries(shard: Shard, number_cells: bool) -> tuple[Keys, NDArray[np.int32]]:
    """Return the shard's own keys, and if wanted each cell's place among them.

    With the cells, the keys are sorted only by source word. One sweep on one thread then gives
    both, and a word's new entries lie in the order in which its sentences are aligned.
    """
    if not number_cells:
        return shard_keys(shard), np.empty(0, np.int32)
    found, cells = _occurrences(shard), np.empty(shard.cell_count, np.int32)
    return _keys_as_met(shard, found, (0, len(found.first) - 1), cells), cells


def shard_keys(shard: Shard) -> Keys:
    """Return the shard's own keys, sorted."""
    found = _occurrences(shard)
    found.rows[:, 0] = 0  # nobody wants the cells, so all rows share one place

    def work(words: tuple[int, int]) -> Keys:
        row = np.empty(shard.own.shape[2], np.int32)
        return np.sort(_keys_as_met(shard, found, words, row))

    return np.concatenate(in_threads(work, _word_ranges(found)))


def _keys_as_met(
    shard: Shard, found: Occurrences, words: tuple[int, int], cells: NDArray[np.int32]
) -> Keys:
    rows = found.rows[found.first[words[0]] : found.first[words[1]]]
    keys = np.empty(rows[:, 2].sum() + 1, np.int64)  # only the pages that get used are real
    entry_of = np.full(len(shard.own.corpus.target.words), -1, np.int32)
    keys.resize(_list_keys(found, *words, entry_of, keys, cells), refcheck=False)
    return keys


def shard_cells(shard: Shard, keys: Keys) -> NDArray[np.int32]:
    """The entry of each of the shard's cells. `keys` must hold them all."""
    found, cells = _occurrences(shard), np.empty(shard.cell_count, np.int32)
    target_words = len(shard.own.corpus.target.words)
    in_threads(
        lambda words: _number_cells(found, *words, keys, np.empty(target_words, np.int32), cells),
        _word_ranges(found),
    )
    return cells


def _occurrences(shard: Shard) -> Occurrences:
    own, corpus = shard.own, shard.own.corpus
    tokens, starts = [], []
    for side in (corpus.source, corpus.target):
        begin = side.offsets[shard.first]
        tokens.append(np.array(side.tokens[begin : side.offsets[shard.stop]]))
        starts.append(np.asarray(side.offsets[own.pairs] - begin))
    first = np.zeros(len(corpus.source.words) + 2, np.int64)
    rows = np.empty((own.lengths[:, 0].sum(), 3), np.int32)
    _group_by_word(tokens[0], starts[0], starts[1], own.lengths, own.cell_starts, first, rows)
    return Occurrences(first[:-1], rows, tokens[1])


def _word_ranges(found: Occurrences) -> list[tuple[int, int]]:
    pieces = 4 * thread_count() if len(found.rows) > 4096 else 1
    cuts = np.searchsorted(found.first, np.arange(pieces) * len(found.rows) // pieces).tolist()
    return list(zip(cuts, [*cuts[1:], len(found.first) - 1], strict=True))


@kernel
def _group_by_word(
    source: NDArray[np.int32],
    source_starts: NDArray[np.int64],
    target_starts: NDArray[np.int64],
    lengths: NDArray[np.int64],
    cell_starts: NDArray[np.int64],
    first: NDArray[np.int64],
    rows: NDArray[np.int32],
) -> None:
    """A counting sort; `first` runs one place ahead while it serves as the write cursor."""
    for pair in range(len(lengths)):
        for i in range(lengths[pair, 0]):
            first[source[source_starts[pair] + i] + 2] += 1
    for word in range(2, len(first)):
        first[word] += first[word - 1]
    for pair in range(len(lengths)):
        for i in range(lengths[pair, 0]):
            cursor = source[source_starts[pair] + i] + 1
            row = first[cursor]
            first[cursor] += 1
            rows[row, 0] = cell_starts[pair] + i * lengths[pair, 1]
            rows[row, 1], rows[row, 2] = target_starts[pair], lengths[pair, 1]


@inline
def _prefetch_row(at: Occurrences, row: int, cells: simd.Pointer) -> None:
    length = at.rows[3 * row + 2]
    for place in (0, length // 3, 2 * length // 3, length - 1):
        simd.prefetch(cells, at.rows[3 * row] + place)
        simd.prefetch(at.target, at.rows[3 * row + 1] + place)


@kernel
def _list_keys(
    found: Occurrences,
    start: int,
    stop: int,
    entry_array: NDArray[np.int32],
    key_array: Keys,
    cell_array: NDArray[np.int32],
) -> int:
    """A target word is new to a source word if its latest entry is older than that word's first."""
    at, entry_of = simd.pointer(found), simd.pointer(entry_array)
    keys, cells = simd.pointer(key_array), simd.pointer(cell_array)
    count, last_row = 0, len(found.rows) - 1
    for word in range(start, stop):
        first_entry = count
        for row in range(at.first[word], at.first[word + 1]):
            _prefetch_row(at, min(row + _AHEAD, last_row), cells)
            sentence = simd.offset(at.target, at.rows[3 * row + 1])
            numbered = simd.offset(cells, at.rows[3 * row])
            length = at.rows[3 * row + 2]
            for first in range(0, length, _MASK_BITS):
                # Marking the new ones first spares the others an unpredictable branch.
                new = 0
                for j in range(min(first + _MASK_BITS, length) - 1, first - 1, -1):
                    numbered[j] = entry = entry_of[sentence[j]]
                    new = new << 1 | (entry < first_entry)
                while new:
                    j, new = first + simd.lowest_bit(new), new & new - 1
                    if entry_of[sentence[j]] < first_entry:  # the sentence may repeat it
                        keys[count], entry_of[sentence[j]] = word << 32 | sentence[j], count
                        count += 1
                    numbered[j] = entry_of[sentence[j]]
    return count


@kernel
def _number_cells(
    found: Occurrences,
    start: int,
    stop: int,
    key_array: Keys,
    entry_array: NDArray[np.int32],
    cell_array: NDArray[np.int32],
) -> None:
    at, keys = simd.pointer(found), simd.pointer(key_array)
    entry_of, cells = simd.pointer(entry_array), simd.pointer(cell_array)
    for word in range(start, stop):
        if at.first[word] == at.first[word + 1]:
            continue
        entry = _first_at_least(key_array, word << 32)
        while entry < len(key_array) and keys[entry] >> 32 == word:
            entry_of[keys[entry] & LOW] = entry
            entry += 1
        for row in range(at.first[word], at.first[word + 1]):
            _prefetch_row(at, min(row + _AHEAD, len(found.rows) - 1), cells)
            sentence = simd.offset(at.target, at.rows[3 * row + 1])
            for j in range(at.rows[3 * row + 2]):
                cells[at.rows[3 * row] + j] = entry_of[sentence[j]]


@kernel
def _first_at_least(keys: Keys, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@kernel
def _merge(a_array: Keys, b_array: Keys, merged_array: Keys) -> int:
    a, b, merged = simd.pointer(a_array), simd.pointer(b_array), simd.pointer(merged_array)
    i = j = count = 0
    while i < len(a_array) and j < len(b_array):
        x, y = a[i], b[j]
        merged[count] = min(x, y)
        i, j, count = i + (x <= y), j + (y <= x), count + 1
    for rest in range(i, len(a_array)):
        merged[count + rest - i] = a[rest]
    for rest in range(j, len(b_array)):
        merged[count + rest - j] = b[rest]
    return count + len(a_array) - i + len(b_array) - j
