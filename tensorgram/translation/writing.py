"""Lines of space-separated fields, put together without a Python step per line."""

from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.lines import Pieces
from tensorgram.corpus.corpus import Side
from tensorgram.translation.bitext import Links
from tensorgram.translation.numbering import concatenated_ranges, number_keys, offsets_of, pair_keys

LINES_PER_WRITE = 200_000


class Field(NamedTuple):
    """Line k takes the next `lengths[k]` of `ids`, each naming a piece with its own separator."""

    pieces: list[str]
    ids: NDArray[np.integer]
    lengths: NDArray[np.integer]


def constant(text: str, lines: int) -> Field:
    return Field([text + " "], np.zeros(lines, np.int32), np.ones(lines, np.int32))


def numbers(values: NDArray[Any], pattern: str = "%g ") -> Field:
    """`values` is [lines] or [lines, numbers]."""
    flat = values.astype(np.float64).ravel()
    # Keys must not be negative, and the last bit of a double is never printed.
    ids, first = number_keys((flat.view(np.uint64) >> np.uint64(1)).view(np.int64))
    distinct = flat[first]
    pieces = ((pattern + "\n") * len(distinct) % tuple(distinct.tolist())).split("\n")[:-1]
    return Field(pieces, ids, np.full(len(values), values[:1].size))


def words(vocabulary: Sequence[str], ids: NDArray[Any], lengths: NDArray[Any]) -> Field:
    pieces, first = number_keys(ids.astype(np.int64))
    return Field([vocabulary[word] + " " for word in ids[first].tolist()], pieces, lengths)


def sentences(side: Side, chosen: NDArray[Any]) -> Field:
    lengths = side.offsets[chosen + 1] - side.offsets[chosen]
    tokens = side.tokens[concatenated_ranges(side.offsets[chosen], lengths)]
    return words(side.words, tokens, lengths)


def join(fields: Sequence[Field]) -> memoryview:
    """UTF-8 lines. The last piece's separator becomes the newline."""
    lengths = np.sum([field.lengths for field in fields], axis=0)
    offsets = offsets_of(lengths)
    ids, starts = np.empty(offsets[-1], np.int32), offsets[:-1]
    pieces: list[str] = []
    for field in fields:
        ids[concatenated_ranges(starts, field.lengths)] = field.ids + len(pieces)
        starts = starts + field.lengths
        pieces += field.pieces
    return Pieces(pieces).lines(ids, lengths)


def write_text_lines(file: BinaryIO, text: Side) -> None:
    pieces = Pieces.of_words(text.words)
    for start in range(0, len(text.offsets) - 1, LINES_PER_WRITE):
        offsets = text.offsets[start : start + LINES_PER_WRITE + 1]
        file.write(pieces.lines(text.tokens[offsets[0] : offsets[-1]], np.diff(offsets)))


def write_links(file: BinaryIO, links: Links) -> None:
    ids, first = number_keys(pair_keys(*links.points.T))
    spellings = [f"{source}-{target}" for source, target in links.points[first].tolist()]
    write_text_lines(file, Side(spellings, ids, links.offsets))
