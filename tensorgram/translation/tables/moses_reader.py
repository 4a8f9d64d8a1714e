"""Read a phrase table and its reordering table in Moses's formats, filtered to a text."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from tensorgram.corpus.text import read_lines, split_tokens
from tensorgram.errors import TensorgramError
from tensorgram.translation.numbering import number_words
from tensorgram.translation.tables.extraction import MAX_PHRASE_LENGTH
from tensorgram.translation.tables.moses_writer import PHRASE_TABLE, REORDERING_TABLE, SEPARATOR
from tensorgram.translation.tables.phrase_table import PhraseTable

Phrase = tuple[str, ...]
NO_PREFERENCE = [1 / 3] * 6  # for a pair that the reordering table lacks


def read_tables(folder: Path, only_for: Iterable[Sequence[str]]) -> PhraseTable:
    """Links and counts are not read. Source phrases past MAX_PHRASE_LENGTH are left out."""
    wanted = {
        tuple(words[start : start + length])
        for words in only_for
        for start in range(len(words))
        for length in range(1, MAX_PHRASE_LENGTH + 1)
    }
    scores = dict(_entries(folder / PHRASE_TABLE, 4, wanted))
    reordering = dict(_entries(folder / REORDERING_TABLE, 6, wanted))
    sources: dict[Phrase, int] = {}
    source_of = [sources.setdefault(source, len(sources)) for source, _ in scores]
    orientations = [reordering.get(pair, NO_PREFERENCE) for pair in scores]
    return PhraseTable(
        sources=number_words(sources),
        targets=number_words(target for _, target in scores),
        source_of=np.array(source_of, np.int32),
        target_of=np.arange(len(scores), dtype=np.int32),
        scores=np.array(list(scores.values()), np.float32).reshape(-1, 4),
        reordering=np.array(orientations).reshape(-1, 6),
        counts=np.zeros((len(scores), 3), np.float32),
        inner=np.zeros(len(scores), np.int64),
    )


def _entries(
    path: Path, width: int, wanted: set[Phrase]
) -> Iterator[tuple[tuple[Phrase, Phrase], list[float]]]:
    for number, line in enumerate(read_lines(path), 1):
        if not line.strip():
            continue
        fields = line.split(SEPARATOR, 3)
        source = tuple(split_tokens(fields[0]))
        try:
            scores = list(map(float, fields[2].split()))
        except (IndexError, ValueError):
            scores = []
        if not (source and len(scores) == width and min(scores) >= 0 and sum(scores) < math.inf):
            raise TensorgramError(
                f"{path}, line {number} is not a table entry. "
                f"Write source ||| target ||| and {width} probabilities."
            )
        if source in wanted:
            yield (source, tuple(split_tokens(fields[1]))), scores
