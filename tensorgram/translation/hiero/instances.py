"""The rules that one linked sentence pair holds.

A rule is a phrase pair from which up to two smaller ones are cut. Its `bounds` are [2, 6]: for the
source and the target, the start and stop of the whole, of the first gap and of the second, in
source order; an unused gap is at -1. A side is spelled as word ids with ~k for gap k, and is known
by a 64-bit hash of that.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.bitext import Links
from tensorgram.translation.numbering import Ids, home_slot

LONGEST_PHRASE = 10  # on either side, before gaps are cut
MOST_SYMBOLS = 5  # source words and gaps, in a rule with gaps
SOURCE, TARGET = 0, 1
INSTANCE = np.dtype(
    [
        ("source", "i8"),
        ("target", "i8"),
        ("pair", "i4"),
        ("count", "i4"),
        ("lexical", "f4", 2),  # ln lex(f|e) and ln lex(e|f)
        ("bounds", "i2", (2, 6)),
    ],
    align=True,
)
#: A long pair with few links has millions of rules. Those past this number are left out.
MOST_PER_PAIR = 1 << 17
_MIXER = 0x2545F4914F6CDD1D


class Pairs(NamedTuple):
    """Each field but `links` is for the source, then the target."""

    tokens: tuple[Ids, Ids]
    offsets: tuple[NDArray[np.int64], NDArray[np.int64]]
    lexical: tuple[NDArray[np.float64], NDArray[np.float64]]  # the sum before each token
    links: Links


@kernel
def find_instances(
    pairs: Pairs, start: int, stop: int, side: int, wanted: NDArray[np.int64], found: NDArray[Any]
) -> tuple[int, int]:
    """From pair `start` on, each pair's distinct rules whose `side` may be in the filter `wanted`.

    Returns the first pair that is not done, and the number of rules in `found`.
    """
    size, bounds = 0, np.empty((2, 6), np.int16)
    spelling = np.empty(LONGEST_PHRASE, np.int32)
    for pair in range(start, stop):
        if size + MOST_PER_PAIR > len(found):
            return pair, size
        phrases, holes, linked = _phrase_pairs(pairs, pair)
        first, limit, nearest = size, size + MOST_PER_PAIR, 0
        for phrase in range(len(phrases)):
            _place(bounds, 0, phrases, phrase)
            while nearest < len(holes) and holes[nearest, 0] < bounds[SOURCE, 0]:
                nearest += 1
            one = other = nearest - 1  # which stands for no gap
            while size < limit and one < len(holes):
                _place(bounds, 1, holes, one if one >= nearest else -1)
                _place(bounds, 2, holes, other if other > one else -1)
                if _is_rule(bounds, linked):
                    code = spelled_hash(pairs, pair, bounds, side, spelling)
                    if may_hold(wanted, code):
                        _describe(pairs, pair, bounds, spelling, found, size)
                        size += 1
                one, other = _next_gaps(bounds, holes, nearest, one, other)
        size = _drop_repeats(found, first, size, np.zeros(2 * (size - first) + 1, np.int64))
    return stop, size


@kernel
def _phrase_pairs(pairs: Pairs, pair: int) -> tuple[Ids, Ids, Ids]:
    """The consistent spans (s, t, u, v) by s; those with no unlinked edge; links before a word."""
    n = pairs.offsets[SOURCE][pair + 1] - pairs.offsets[SOURCE][pair]
    m = pairs.offsets[TARGET][pair + 1] - pairs.offsets[TARGET][pair]
    low, high = np.full(n, m, np.int32), np.zeros(n, np.int32)
    before_source, before_target = np.zeros(n + 1, np.int32), np.zeros(m + 1, np.int32)
    for link in range(pairs.links.offsets[pair], pairs.links.offsets[pair + 1]):
        s, u = pairs.links.points[link, 0], pairs.links.points[link, 1]
        low[s], high[s] = min(low[s], u), max(high[s], u + 1)
        before_source[s + 1] += 1
        before_target[u + 1] += 1
    for s in range(n):
        before_source[s + 1] += before_source[s]
    for u in range(m):
        before_target[u + 1] += before_target[u]

    phrases = np.empty((n * LONGEST_PHRASE * LONGEST_PHRASE**2, 4), np.int32)
    holes, count, tight = np.empty((n * LONGEST_PHRASE, 4), np.int32), 0, 0
    for s in range(n):
        u, v = m, 0
        for t in range(s + 1, min(n, s + LONGEST_PHRASE) + 1):
            u, v = min(u, low[t - 1]), max(v, high[t - 1])
            inside = before_source[t] - before_source[s]
            if not 0 < v - u <= LONGEST_PHRASE or before_target[v] - before_target[u] != inside:
                continue
            if high[s] and high[t - 1]:
                holes[tight, 0], holes[tight, 1], holes[tight, 2], holes[tight, 3] = s, t, u, v
                tight += 1
            for first in range(u, max(-1, v - LONGEST_PHRASE - 1), -1):
                for stop in range(v, min(m, first + LONGEST_PHRASE) + 1):
                    if before_target[stop] - before_target[first] != inside:
                        break
                    phrases[count, 0], phrases[count, 1] = s, t
                    phrases[count, 2], phrases[count, 3] = first, stop
                    count += 1
    return phrases[:count], holes[:tight], before_source


@inline
def _place(bounds: Any, part: int, spans: Ids, index: int) -> None:
    for column in range(4):
        bounds[column >> 1, 2 * part + (column & 1)] = spans[index, column] if index >= 0 else -1


@inline
def _next_gaps(bounds: Any, holes: Ids, nearest: int, one: int, other: int) -> tuple[int, int]:
    """The next holes that lie in the phrase; `other == one` is one gap. Gaps never touch."""
    start, stop = bounds[SOURCE, 0], bounds[SOURCE, 1]
    if one >= nearest:
        farthest = holes[one, 1] + MOST_SYMBOLS - 2 - (holes[one, 0] - start)
        other += 1
        while other < len(holes) and holes[other, 0] <= min(farthest, stop - 1):
            if holes[other, 0] > holes[one, 1] and holes[other, 1] <= stop:
                return one, other
            other += 1
    one += 1
    while one < len(holes) and holes[one, 0] < min(stop, start + MOST_SYMBOLS):
        if holes[one, 1] <= stop:
            return one, one
        one += 1
    return len(holes), len(holes)


@inline
def _is_rule(bounds: Any, links_before: Ids) -> bool:
    """Whether the gaps leave few enough symbols, and a link."""
    if bounds[SOURCE, 2] < 0:
        return True
    symbols = bounds[SOURCE, 1] - bounds[SOURCE, 0]
    links = links_before[bounds[SOURCE, 1]] - links_before[bounds[SOURCE, 0]]
    for gap in range(2, 6, 2):
        if bounds[SOURCE, gap] >= 0:
            symbols += 1 - (bounds[SOURCE, gap + 1] - bounds[SOURCE, gap])
            links -= links_before[bounds[SOURCE, gap + 1]] - links_before[bounds[SOURCE, gap]]
    return symbols <= MOST_SYMBOLS and links > 0


@inline
def spell(tokens: Ids, origin: int, bounds: Any, side: int, spelling: Ids, at: int) -> int:
    """Write one side from `at` on, and return where it ends. Its sentence starts at `origin`."""
    position = bounds[side, 0]
    while position < bounds[side, 1]:
        if position == bounds[side, 2]:
            spelling[at], position = ~0, bounds[side, 3]
        elif position == bounds[side, 4]:
            spelling[at], position = ~1, bounds[side, 5]
        else:
            spelling[at], position = tokens[origin + position], position + 1
        at += 1
    return at


@inline
def spelled_hash(pairs: Any, pair: int, bounds: Any, side: int, spelling: Ids) -> int:
    length = spell(pairs.tokens[side], pairs.offsets[side][pair], bounds, side, spelling, 0)
    return hash_of(spelling, length)


@inline
def hash_of(spelling: Ids, length: int) -> int:
    code = 0
    for place in range(length):
        code = ((code ^ (code >> 32 & 0xFFFFFFFF)) + spelling[place] + 3) * _MIXER
    return code ^ (code >> 32 & 0xFFFFFFFF)


@inline
def rule_key(instance: Any) -> int:
    """A hash of both sides, which is never 0."""
    return (instance.source * _MIXER + instance.target) | 1


@inline
def filter_bits(code: int) -> int:
    """A filter is a Bloom filter in which a hash sets three bits of one word."""
    return (1 << (code & 63)) | (1 << (code >> 6 & 63)) | (1 << (code >> 12 & 63))


@inline
def may_hold(wanted: NDArray[np.int64], code: int) -> bool:
    bits = filter_bits(code)
    return wanted[home_slot(code, len(wanted))] & bits == bits


@inline
def _describe(pairs: Any, pair: int, bounds: Any, spelling: Ids, found: Any, at: int) -> None:
    instance = found[at]
    instance.source = spelled_hash(pairs, pair, bounds, SOURCE, spelling)
    instance.target = spelled_hash(pairs, pair, bounds, TARGET, spelling)
    instance.pair, instance.count = pair, 1
    for side in range(2):
        sums, origin, total = pairs.lexical[side], pairs.offsets[side][pair], 0.0
        for part in range(0, 6, 2):
            start, stop = bounds[side, part], bounds[side, part + 1]
            instance.bounds[side, part], instance.bounds[side, part + 1] = start, stop
            if start >= 0:
                total += (sums[origin + stop] - sums[origin + start]) * (-1 if part else 1)
        instance.lexical[side] = total


@inline
def _drop_repeats(found: Any, first: int, stop: int, seen: NDArray[np.int64]) -> int:
    for index in range(first, stop):
        key = rule_key(found[index])
        slot = home_slot(key, len(seen))
        while seen[slot] != 0 and seen[slot] != key:
            slot = slot + 1 if slot + 1 < len(seen) else 0
        if seen[slot] == 0:
            seen[slot], found[first] = key, found[index]
            first += 1
    return first
