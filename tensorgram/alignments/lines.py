"""Turn arrays into lines of text without a Python step per token.

Every output line is a run of pieces from a small table: words, positions or probabilities.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.block import AlignedBlock
from tensorgram.compiling import simd
from tensorgram.compiling.jit import kernel
from tensorgram.compiling.simd import LANES

_NEWLINE = ord("\n")


class Pieces:
    """Numbered strings. One that may end a line ends in a space, which becomes the newline."""

    def __init__(self, pieces: Sequence[str]) -> None:
        """No piece may hold a newline."""
        text = np.frombuffer(bytearray("\n".join([*pieces, ""]), "utf-8", "replace"), np.uint8)
        ends = text == _NEWLINE
        self._text = np.pad(text[~ends], (0, LANES))
        self._starts = np.zeros(len(pieces) + 1, np.int64)
        self._starts[1:] = np.flatnonzero(ends) - np.arange(len(pieces))
        self._sizes = np.diff(self._starts).astype(np.int32)

    @classmethod
    def of_words(cls, words: Sequence[str]) -> "Pieces":
        return cls([word + " " for word in words])

    def lines(self, ids: NDArray[np.integer], lengths: NDArray[np.integer]) -> memoryview:
        """UTF-8 text whose line k joins the next `lengths[k]` pieces named by `ids`."""
        # Fresh arrays of one type, so that read-only or mapped input compiles no second kernel.
        ids, lengths = np.array(ids, np.int32), np.array(lengths, np.int64)
        if lengths.sum() != len(ids) or ids.min(initial=0) < 0:
            raise ValueError("The line lengths do not match the pieces.")
        size = self._sizes.take(ids).sum() + np.count_nonzero(lengths == 0)
        text = np.empty(size + LANES, np.uint8)
        _join(self._text, self._starts, ids, lengths, text)
        return text[:size].data


@kernel
def _join(
    pieces: NDArray[np.uint8],
    starts: NDArray[np.int64],
    ids: NDArray[np.int32],
    lengths: NDArray[np.int64],
    text: NDArray[np.uint8],
) -> None:
    """Whole vectors are copied, and the next piece overwrites what lies past this one's end."""
    written = first = 0
    for length in lengths:
        for index in range(first, first + length):
            start, stop = starts[ids[index]], starts[ids[index] + 1]
            for byte in range(0, stop - start, LANES):
                simd.store(
                    simd.pointer(text),
                    written + byte,
                    simd.load(simd.pointer(pieces), start + byte),
                )
            written += stop - start
        first += length
        if length == 0:
            written += 1
        text[written - 1] = _NEWLINE


def link_lines(links: NDArray[np.int32], lengths: NDArray[np.int64]) -> memoryview:
    """The links as `i-j`, `lengths[k]` of them on line k."""
    count = int(links.max(initial=0)) + 1
    pieces = Pieces([f"{i}-" for i in range(count)] + [f"{j} " for j in range(count)])
    return pieces.lines((links + np.array([0, count], np.int32)).ravel(), 2 * lengths)


_THOUSANDTHS = Pieces([f"{value / 1000:.3f} " for value in range(1001)])


def probability_lines(block: AlignedBlock, lengths: NDArray[np.int64]) -> memoryview:
    """The probabilities of the block's links, laid out as `link_lines` lays out the links."""
    return _THOUSANDTHS.lines(np.rint(block.probabilities.clip(0, 1) * 1000), lengths)
