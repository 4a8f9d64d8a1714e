"""Split UTF-8 text into tokens and number them, without a Python object per token.

Word k is `letters[starts[k] : starts[k + 1] - 1]`, followed by a newline. `slots` is an
open-addressed table of word numbers, at most half full, with -1 for a free slot.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.corpus.skipping import MARKER_BYTE

Array = NDArray[Any]
TAB, NEWLINE, RETURN, SPACE, ZERO = b"\t\n\r 0"
FIRST_CAPACITY = 1 << 15


class Vocabulary:
    def __init__(self, max_length: int) -> None:
        self.max_length = max_length
        self.count = 0
        self.letters = np.empty(0, np.uint8)
        self.starts = np.zeros(FIRST_CAPACITY + 1, np.int64)
        self.slots = np.full(2 * FIRST_CAPACITY, -1, np.int32)

    def number(self, block: bytes) -> tuple[NDArray[np.int32], NDArray[np.int16]]:
        """The word numbers in a block of whole lines, and each line's length.

        A line of too many tokens has length max_length + 1 and a marker has its negated reason.
        Neither adds any numbers.
        """
        text = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero(text == NEWLINE)
        ids = np.empty(len(text) // 2 + 1, np.int32)
        lengths = np.empty(len(ends), np.int16)
        bounds = np.empty((self.max_length + 1, 2), np.int64)
        if (needed := self.starts[self.count] + len(text)) > len(self.letters):
            self.letters = np.pad(self.letters, (0, needed))
        line = filled = 0
        while True:
            table = (self.letters, self.starts, self.slots)
            line, filled, self.count = _number_lines(
                text, ends, line, ids, filled, lengths, bounds, *table, self.count
            )
            if line == len(ends):
                return ids[:filled], lengths
            self.starts = np.pad(self.starts, (0, len(self.starts) - 1))
            self.slots = np.full(2 * len(self.slots), -1, np.int32)
            _refill(self.letters, self.starts, self.slots, self.count)

    def words(self) -> list[str]:
        return self.letters[: self.starts[self.count]].tobytes().decode().split("\n")[:-1]


@inline
def _first_slot(text: Array, start: int, stop: int, slots: Array) -> int:
    code = np.uint64(0xCBF29CE484222325)  # FNV-1a
    for place in range(start, stop):
        code = (code ^ np.uint64(text[np.uint64(place)])) * np.uint64(0x100000001B3)
    return np.int64(code ^ (code >> np.uint64(32))) & (len(slots) - 1)  # type: ignore[return-value]


@inline
def _spells(text: Array, start: int, stop: int, letters: Array, starts: Array, word: int) -> bool:
    first = starts[word]
    if starts[word + 1] - first - 1 != stop - start:
        return False
    for k in range(stop - start):  # noqa: SIM110
        if text[np.uint64(start + k)] != letters[np.uint64(first + k)]:
            return False
    return True


@inline
def _split(text: Array, place: int, stop: int, bounds: Array) -> int:
    """Write the bounds of a line's tokens, as many as fit, and count them."""
    while stop > place and (
        text[stop - 1] == SPACE or text[stop - 1] == TAB or text[stop - 1] == RETURN
    ):
        stop -= 1
    length = 0
    while place < stop and length < len(bounds):
        start = place
        while place < stop and text[np.uint64(place)] != SPACE and text[np.uint64(place)] != TAB:
            place += 1
        if place > start:
            bounds[length, 0], bounds[length, 1] = start, place
            length += 1
        place += 1
    return length


@kernel
def _number_lines(
    text: Array,
    ends: Array,
    line: int,
    ids: Array,
    filled: int,
    lengths: Array,
    bounds: Array,
    letters: Array,
    starts: Array,
    slots: Array,
    count: int,
) -> tuple[int, int, int]:
    """Go on from `line` until the text ends or the next line might overfill the table."""
    while line < len(ends) and count + len(bounds) < len(starts):
        first = ends[line - 1] + 1 if line else 0
        if text[first] == MARKER_BYTE:
            length = ZERO - np.int64(text[first + 1])
        else:
            length = _split(text, first, ends[line], bounds)
        lengths[line] = length
        line += 1
        for token in range(length if length < len(bounds) else 0):
            start, stop = bounds[token, 0], bounds[token, 1]
            slot = _first_slot(text, start, stop, slots)
            while slots[slot] >= 0 and not _spells(text, start, stop, letters, starts, slots[slot]):
                slot = (slot + 1) & (len(slots) - 1)
            if slots[slot] < 0:
                slots[slot] = count
                for k in range(stop - start):
                    letters[starts[count] + k] = text[start + k]
                starts[count + 1] = starts[count] + stop - start + 1
                count += 1
                letters[starts[count] - 1] = NEWLINE
            ids[filled] = slots[slot]
            filled += 1
    return line, filled, count


@kernel
def _refill(letters: Array, starts: Array, slots: Array, count: int) -> None:
    for word in range(count):
        slot = _first_slot(letters, starts[word], starts[word + 1] - 1, slots)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = word


@kernel
def renumber(ids: Array, forms: Array, numbers: Array, order: Array, count: int) -> int:
    """Replace each id by its form's rank of first occurrence, and return the number of ranks.

    `numbers` maps a form to its rank, or -1 before it is seen; `order` is the inverse.
    """
    for place in range(len(ids)):
        form = forms[ids[place]]
        if numbers[form] < 0:
            numbers[form] = count
            order[count] = form
            count += 1
        ids[place] = numbers[form]
    return count
