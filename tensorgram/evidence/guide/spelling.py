"""What the spelling of words says: which share a prefix, and which look alike."""

import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling import simd
from tensorgram.compiling.jit import in_ranges, inline, kernel
from tensorgram.compiling.simd import Pointer
from tensorgram.corpus.cooccurrence import LOW, Keys, entry_words
from tensorgram.evidence.guide.constants import GuideConstants


def level_forms(words: list[str], constants: GuideConstants) -> Iterator[list[str]]:
    """Each level's form of each word. Case is ignored at every level."""
    folded = [word.casefold() for word in words]
    wide = constants.wide_letters
    for letters in constants.prefix_letters:
        yield [w[:letters] if w.isascii() else prefix(w, letters, wide) for w in folded]
    yield folded


def prefix(word: str, letters: int, wide: int) -> str:
    """Return the word's first letters, where a wide character counts as `wide` of them."""
    if word.isascii() or max(word) < "\u1100":  # the first wide character
        return word[:letters]
    for place, character in enumerate(word):
        letters -= wide if unicodedata.east_asian_width(character) == "W" else 1
        if letters <= 0:
            return word[: place + 1]
    return word


class Letters(NamedTuple):
    """A vocabulary without case or accents."""

    codes: NDArray[np.uint16]
    starts: NDArray[np.int64]
    kinds: NDArray[np.int64]  # by word: a bit for each of its codes, modulo 63


def letters_of(words: list[str], constants: GuideConstants) -> Letters:
    plain = [_plain(word)[: constants.compared_letters] for word in words]
    codes = np.frombuffer("".join(plain).encode("utf-32-le", "surrogatepass"), np.uint32)
    codes = np.where(codes > 0xFFFF, 0xD800 + codes % 0x800, codes)  # onto the unused surrogates
    starts = np.cumsum([0, *map(len, plain)], dtype=np.int64)
    bits = np.append(1 << codes.astype(np.int64) % 63, 0)
    return Letters(codes.astype(np.uint16), starts, np.bitwise_or.reduceat(bits, starts[:-1]))


def _plain(word: str) -> str:
    if word.isascii():
        return word.lower()
    parts = unicodedata.normalize("NFKD", word.casefold())
    return "".join([part for part in parts if not unicodedata.combining(part)]) or word


def similarities(
    keys: Keys, source: Letters, target: Letters, constants: GuideConstants
) -> NDArray[np.float32]:
    """Longest common subsequence over the longer length, where that is unlikely to be chance."""
    out = np.empty(len(keys), np.float32)
    limits = constants.shortest_cognate, constants.least_similarity

    def work(start: int, stop: int) -> None:
        places = np.zeros(1 << 16, np.int64)
        _compare(keys[start:stop], source, target, *limits, places, out[start:stop])

    in_ranges(work, len(keys), step=1 << 14)
    return out


def common_starts(keys: Keys, source: Letters, target: Letters, most: int) -> NDArray[np.int64]:
    """Return how many first letters the two words of each key share, up to `most`."""
    counts, alive = np.zeros(len(keys), np.int64), np.arange(len(keys))
    for place in range(most):
        letters, within = [], np.ones(len(alive), np.bool_)
        for side, words in zip((source, target), entry_words(keys[alive]), strict=True):
            at = side.starts[words] + place
            within &= at < side.starts[words + 1]
            letters.append(side.codes.take(at, mode="clip"))
        alive = alive[within & (letters[0] == letters[1])]
        counts[alive] += 1
    return counts


@inline
def _toggle(places: Pointer, source: Letters, word: int) -> None:
    for place in range(source.starts[word + 1] - source.starts[word]):
        places[source.codes[source.starts[word] + place]] ^= 1 << place


@kernel
def _compare(
    keys: Keys,
    source_arrays: Letters,
    target_arrays: Letters,
    shortest: int,
    least: float,
    place_array: NDArray[np.int64],
    out: NDArray[np.float32],
) -> None:
    """Bit-parallel LCS: `places` holds, for each letter, where the source word has it."""
    source, target = simd.pointer(source_arrays), simd.pointer(target_arrays)
    places, word = simd.pointer(place_array), -1
    for entry in range(len(keys)):
        if keys[entry] >> 32 != word:
            if word >= 0:
                _toggle(places, source, word)
            word = keys[entry] >> 32
            _toggle(places, source, word)
        first, stop = target.starts[keys[entry] & LOW], target.starts[(keys[entry] & LOW) + 1]
        n, m = source.starts[word + 1] - source.starts[word], stop - first
        similarity = 0.0
        # A letter that the other word lacks stays unmatched, which rules out most pairs.
        own, other = source.kinds[word], target.kinds[keys[entry] & LOW]
        most = min(n - simd.count_bits(own & ~other), m - simd.count_bits(other & ~own))
        if (most == max(n, m)) | (min(n, m) >= shortest) & (most >= least * max(n, m)):
            unmatched = everywhere = (1 << n) - 1
            for letter in range(first, stop):
                matches = unmatched & places[target.codes[letter]]
                unmatched = ((unmatched + matches) | (unmatched - matches)) & everywhere
            similarity = (n - simd.count_bits(unmatched)) / max(n, m)
        cognate = similarity > least and min(n, m) >= shortest
        out[entry] = similarity if cognate or similarity == 1.0 else 0.0
