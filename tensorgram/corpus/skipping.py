"""Why a pair is skipped, and the compact list of those that were."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MARKER_BYTE = 0xFF  # never occurs in UTF-8
MOSES_RATIO = 9


class Skipped(NamedTuple):
    line: int  # 0-based
    reason: str


class Reason(IntEnum):
    KEPT = 0
    EMPTY = 1
    EMPTY_SOURCE = 2
    EMPTY_TARGET = 3
    LONG_SOURCE = 4
    LONG_TARGET = 5
    RATIO = 6
    OVERSIZED = 7
    NO_SEPARATOR = 8
    MANY_SEPARATORS = 9
    NO_RECORD = 10
    FUZZY = 11
    NOT_FOR_TRANSLATION = 12
    UNTRANSLATED = 13
    CREDITS = 14
    LONG_CELL = 15


_WORDING = {
    Reason.EMPTY: "both sides are empty",
    Reason.EMPTY_SOURCE: "the source is empty",
    Reason.EMPTY_TARGET: "the target is empty",
    Reason.LONG_SOURCE: "the source is too long (over {max_length} tokens)",
    Reason.LONG_TARGET: "the target is too long (over {max_length} tokens)",
    Reason.RATIO: f"the length ratio is above {MOSES_RATIO}",
    Reason.OVERSIZED: "the line is too long (over 1 MiB)",
    Reason.NO_SEPARATOR: "no separator between the two sides",
    Reason.MANY_SEPARATORS: "too many separators to tell the two sides apart",
    Reason.NO_RECORD: "the line is not a JSON record",
    Reason.FUZZY: "the translation is marked as fuzzy",
    Reason.NOT_FOR_TRANSLATION: "the unit is marked as not to be translated",
    Reason.UNTRANSLATED: "the target is marked as still needing translation",
    Reason.CREDITS: "the message holds the translators' credits",
    Reason.LONG_CELL: "a field is too long (over 100,000 characters)",
}


def marker(reason: Reason) -> bytes:
    """What stands in a block of text in place of a line that cannot be read."""
    return bytes([MARKER_BYTE, ord("0") + reason])


def describe(reason: int, max_length: int) -> str:
    return _WORDING[Reason(reason)].format(max_length=max_length)


def reason_to_skip(n: int, m: int, max_length: int, limit_ratio: bool = False) -> Reason:
    """Judge a pair by its lengths. A negative length is the negated reason of a marker."""
    if min(n, m) < 0:
        return Reason(-min(n, m))
    if n == 0:
        return Reason.EMPTY_SOURCE if m else Reason.EMPTY
    if m == 0:
        return Reason.EMPTY_TARGET
    if max(n, m) > max_length:
        return Reason.LONG_SOURCE if n > max_length else Reason.LONG_TARGET
    if limit_ratio and max(n, m) > MOSES_RATIO * min(n, m):
        return Reason.RATIO
    return Reason.KEPT


def reasons_to_skip(
    n: NDArray[np.int16], m: NDArray[np.int16], max_length: int, limit_ratio: bool
) -> NDArray[np.uint8]:
    """`reason_to_skip` for many pairs, called once for each distinct shape."""
    shapes, inverse = np.unique(np.stack([n, m], axis=1).view(np.int32)[:, 0], return_inverse=True)
    lengths = shapes.view(np.int16).reshape(-1, 2).tolist()
    reasons = [reason_to_skip(n, m, max_length, limit_ratio) for n, m in lengths]
    return np.array(reasons, np.uint8)[inverse]


class SkippedPairs(Sequence[Skipped]):
    """Behaves as a list, at 9 bytes an entry: a tight length limit skips most of a corpus."""

    def __init__(self, lines: NDArray[np.int64], reasons: NDArray[np.uint8], max_length: int):
        self._lines, self._reasons = lines, reasons
        self._wording = {int(reason): describe(reason, max_length) for reason in _WORDING}

    def __len__(self) -> int:
        return len(self._lines)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            entries = zip(self._lines[index].tolist(), self._reasons[index].tolist(), strict=True)
            return [Skipped(line, self._wording[reason]) for line, reason in entries]
        return Skipped(int(self._lines[index]), self._wording[int(self._reasons[index])])

    def __iter__(self) -> Iterator[Skipped]:
        for start in range(0, len(self), 4096):
            yield from self[start : start + 4096]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)
