"""Turn arrays into lines of text without a Python step per token.

Every output line is a run of pieces from a small table: words, positions or probabilities.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.block import AlignedBlock
from tensorgram.compiling.jit import kernel

_NEWLINE = ord("\n")


class Pieces:
    """Numbered strings. One that may end a line ends in a space, which becomes the newline."""

    def __init__(self, pieces: Sequence[str]) -> None:
        """No piece may hold a newline."""
        text = np.frombuffer(bytearray("\n".join([*pieces, ""]), "utf-8", "replace"), np.uint8)
        ends = text == _NEWLINE
        self._text = text[~ends]
        self._starts = np.zeros(len(pieces) + 1, np.int64)
        self._starts[1:] = np.flatnonzero(ends) - np.arange(len(pieces))

    @classmethod
    def of_words(cls, words: Sequence[str]) -> "Pieces":
        return cls([word + " " for word in words])

    def lines(self, ids: NDArray[np.integer], lengths: NDArray[np.integer]) -> memoryview:
        """UTF-8 text whose line k joins the next `lengths[k]` pieces named by `ids`."""
        # Fresh arrays of one type, so that read-only or mapped input compiles no second kernel.
        ids, lengths = np.array(ids, np.int32), np.array(lengths, np.int64)
        if lengths.sum() != len(ids) or ids.min(initial=0) < 0:
            raise ValueError("The line lengths do not match the pieces.")
        sizes = self._starts[1:][ids] - self._starts[ids]
        text = np.empty(sizes.sum() + np.count_nonzero(lengths == 0), np.uint8)
        _join(self._text, self._starts, ids, lengths, text)
        return text.data


@kernel
def _join(
    pieces: NDArray[np.uint8],
    starts: NDArray[np.int64],
    ids: NDArray[np.int32],
    lengths: NDArray[np.int64],
    text: NDArray[np.uint8],
) -> None:
    written = first = 0
    for length in lengths:
        for index in range(first, first + length):
            for byte in range(starts[ids[index]], starts[ids[index] + 1]):
                text[written] = pieces[byte]
                written += 1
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
