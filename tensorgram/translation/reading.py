"""Tokenised text and link files as arrays, checked against each other."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments import formats
from tensorgram.corpus.corpus import Side
from tensorgram.corpus.settings import LONGEST_SENTENCE
from tensorgram.corpus.text import read_lines, split_tokens
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT, Progress
from tensorgram.translation.bitext import LinkedBitext, Links
from tensorgram.translation.numbering import number_words, offsets_of
from tensorgram.translation.settings import HEURISTICS
from tensorgram.translation.symmetrize import symmetrize

_PLAIN_LINK = re.compile(r"[0-9]{1,9}-[0-9]{1,9}")


class LinkedFiles(NamedTuple):
    """A corpus and one aligner's links: a single file, or two directions to join."""

    source: Path
    target: Path
    links: Path
    reverse: Path | None = None
    heuristic: str = HEURISTICS[0]


def read_side(path: str | Path, progress: Progress = SILENT) -> Side:
    return number_words(map(split_tokens, read_lines(path, progress=progress)))


def check_line_counts(names: Sequence[object], counts: Sequence[int]) -> None:
    if counts[0] != counts[1]:
        raise TensorgramError(
            f"{names[0]} has {counts[0]:,} line{'s' * (counts[0] != 1)} and {names[1]} has "
            f"{counts[1]:,}. They must have one line per sentence, in the same order."
        )


def read_bitexts(sets: Sequence[LinkedFiles], progress: Progress = SILENT) -> list[LinkedBitext]:
    """A text that several sets share is read once."""
    side_of, bitexts = cache(read_side), []
    with progress.task("Reading", None, "pairs") as advance:
        for files in sets:
            source, target = side_of(files.source, progress), side_of(files.target, progress)
            counts = [len(source.offsets) - 1, len(target.offsets) - 1]
            check_line_counts([files.source, files.target], counts)
            links = read_links(files.links, source, target)
            if files.reverse is not None:
                reverse = read_links(files.reverse, source, target)
                links = symmetrize(links, reverse, files.heuristic)
            if len(links.points) == 0:
                raise TensorgramError(f"{files.links} gives no links. Align the corpus first.")
            bitexts.append(LinkedBitext(source, target, links))
            advance(counts[0])
    return bitexts


def read_links(path: Path, source: Side, target: Side) -> Links:
    """Sorted links, with repeats dropped. Possible links count as links."""
    links = _parse(path)
    lines, pairs = len(links.offsets) - 1, len(source.offsets) - 1
    check_line_counts([str(path), "the corpus"], [lines, pairs])
    owners = links.pairs()
    lengths = np.stack([source.lengths(), target.lengths()], axis=1).astype(np.int32)[owners]
    if len(outside := np.flatnonzero((links.points >= lengths).any(axis=1))):
        (i, j), (n, m) = links.points[outside[0]], lengths[outside[0]]
        raise TensorgramError(
            f"{path}, line {owners[outside[0]] + 1}: link {i}-{j} is outside a pair of {n} and {m} "
            "tokens. Links are 0-based, with the source position first."
        )
    if len(long := np.flatnonzero(lengths.max(axis=1) > LONGEST_SENTENCE)):
        raise TensorgramError(
            f"{path}, line {owners[long[0]] + 1} links a sentence past the limit of "
            f"{LONGEST_SENTENCE:,} tokens. Split the pair, or leave its line of links empty."
        )
    return _sorted_unique(owners, links.points, pairs)


def _parse(path: Path) -> Links:
    # A corpus has few distinct links, so read them as words and parse each once.
    text = read_side(path)
    if all(map(_PLAIN_LINK.fullmatch, text.words)):
        points = np.array([word.split("-") for word in text.words], np.int32).reshape(-1, 2)
        return Links(text.offsets, points[text.tokens])
    lines = [pair.possible for pair in formats.read_links(path)]
    points = np.array([link for line in lines for link in line], np.int32).reshape(-1, 2)
    return Links(offsets_of([len(line) for line in lines]), points)


def _sorted_unique(owners: NDArray[np.int64], points: NDArray[np.int32], pairs: int) -> Links:
    shape = (pairs, LONGEST_SENTENCE, LONGEST_SENTENCE)
    cells = np.sort((owners * LONGEST_SENTENCE + points[:, 0]) * LONGEST_SENTENCE + points[:, 1])
    owners, *positions = np.unravel_index(cells[np.diff(cells, prepend=-1) > 0], shape)
    counts = np.bincount(owners, minlength=pairs)
    return Links(offsets_of(counts), np.stack(positions, axis=1).astype(np.int32))
