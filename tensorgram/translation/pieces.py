"""Cut a text to translate, so that neither one search nor one grammar grows without bound."""

from collections.abc import Iterator

import numpy as np

from tensorgram.corpus.corpus import Side
from tensorgram.errors import TensorgramError
from tensorgram.translation.decoding import SourceText
from tensorgram.translation.numbering import concatenated_ranges
from tensorgram.translation.settings import LONGEST_PIECE


def pieces(text: Side) -> tuple[Side, list[int]]:
    """Pieces of 1 to LONGEST_PIECE tokens, and the line of each."""
    counts = -(-text.lengths() // LONGEST_PIECE)
    lines = np.repeat(np.arange(len(counts)), counts)
    starts = text.offsets[lines] + LONGEST_PIECE * concatenated_ranges(0 * counts, counts)
    return Side(text.words, text.tokens, np.append(starts, len(text.tokens))), lines.tolist()


def blocks(text: Side, tokens: int | None) -> Iterator[Side]:
    """Runs of sentences of about so many tokens, or the whole text. No run is empty."""
    first, size = 0, tokens or len(text.tokens)
    while first < len(text.offsets) - 1:
        start = text.offsets[first]
        stop = min(int(np.searchsorted(text.offsets, start + size)), len(text.offsets) - 1)
        offsets = text.offsets[first : stop + 1]
        yield Side(text.words, text.tokens[start : offsets[-1]], offsets - start)
        first = stop


def check_lengths(text: SourceText) -> None:
    """For a text that a grammar must parse in whole lines."""
    lengths = text.words.lengths()
    if lengths.max(initial=0) > LONGEST_PIECE:
        line = int(np.argmax(lengths > LONGEST_PIECE))
        raise TensorgramError(
            f"{text.name}, line {line + 1:,} has {lengths[line]:,} tokens. A line to tune on, or "
            f"one with parse trees, may have {LONGEST_PIECE}. Split or remove it."
        )
