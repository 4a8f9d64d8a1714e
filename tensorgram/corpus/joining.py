"""Add a few pairs to a corpus, except those that it holds already; or take a few of its own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Corpus, Side
from tensorgram.corpus.spool import Spool

_PAIRS_AT_ONCE = 1 << 18


def join(corpus: Corpus, extra: Corpus, scratch: Path | None) -> tuple[Corpus, list[int]]:
    """The longer corpus, and the number in it of each extra pair.

    A second copy of a pair would confirm the first one's guesses, which training leaves out.
    """
    sides = (corpus.source, corpus.target), (extra.source, extra.target)
    renumbered = [_in_words_of(side, more) for side, more in zip(*sides, strict=True)]
    keys = [_key(renumbered, pair) for pair in range(len(extra))]
    numbers = _found_in(corpus, renumbered, set(keys))
    added: list[int] = []
    for pair, key in enumerate(keys):
        if key not in numbers:
            numbers[key] = len(corpus) + len(added)
            added.append(pair)

    def longer(old: tuple[Side, Side], new: tuple[Side, Side]) -> tuple[Side, Side]:
        source, target = (_appended(*both, added, scratch) for both in zip(old, new, strict=True))
        return source, target

    if added:
        cased = longer(corpus.cased, extra.as_written) if corpus.cased else None
        lines = np.concatenate([corpus.lines, corpus.line_count + np.arange(len(added))])
        source, target = longer(*sides)
        corpus = replace(corpus, source=source, target=target, lines=lines, cased=cased)
    return corpus, [numbers[key] for key in keys]


def sample(corpus: Corpus, pairs: int) -> Corpus:
    """Evenly spread, with the same numbers for its words."""
    chosen = np.unique(np.linspace(0, len(corpus) - 1, pairs).astype(np.int64))

    def sampled(side: Side) -> Side:
        tokens, lengths = [], []
        for some in np.array_split(chosen, 64):  # reading one pair maps its neighbours too
            starts, stops = np.asarray(side.offsets[some]), np.asarray(side.offsets[some + 1])
            lengths.append(own := stops - starts)
            places = np.arange(own.sum()) + np.repeat(stops - np.cumsum(own), own)
            tokens.append(np.asarray(side.tokens)[places])
            corpus.release()
        return Side(side.words, np.concatenate(tokens), np.cumsum(np.concatenate([[0], *lengths])))

    return Corpus(sampled(corpus.source), sampled(corpus.target), corpus.lines[chosen], [])


def _in_words_of(side: Side, more: Side) -> Side:
    """With -1, -2 and so on for the words that `side` lacks."""
    known = {word: number for number, word in enumerate(side.words)}
    numbers = np.array([known.get(word, -1 - k) for k, word in enumerate(more.words)], np.int32)
    return replace(more, words=side.words, tokens=numbers[more.tokens])


def _key(sides: list[Side], pair: int) -> tuple[bytes, ...]:
    return tuple(s.tokens[s.offsets[pair] : s.offsets[pair + 1]].tobytes() for s in sides)


def _found_in(
    corpus: Corpus, extra: list[Side], keys: set[tuple[bytes, ...]]
) -> dict[tuple[bytes, ...], int]:
    sides, found = [corpus.source, corpus.target], {}
    wanted = _outlines(extra, 0, len(extra[0].offsets) - 1)
    for first in range(0, len(corpus), _PAIRS_AT_ONCE):
        outlines = _outlines(sides, first, min(first + _PAIRS_AT_ONCE, len(corpus)))
        for pair in (first + np.flatnonzero(np.isin(outlines, wanted))).tolist():
            if (key := _key(sides, pair)) in keys and key not in found:
                found[key] = pair
    return found


def _outlines(sides: list[Side], first: int, stop: int) -> NDArray[np.int64]:
    """A hash of each pair's lengths and middle words, which spares most comparisons."""
    outlines = np.zeros(stop - first, np.int64)
    for side in sides:
        lengths = side.lengths(first, stop)
        middles = side.tokens[side.offsets[first:stop] + lengths // 2]
        outlines = (outlines * 1009 + lengths) * 1_000_003 + middles
    return outlines


def _appended(side: Side, more: Side, pairs: list[int], scratch: Path | None) -> Side:
    numbers = {word: number for number, word in enumerate(side.words)}
    sentences = [[numbers.setdefault(w, len(numbers)) for w in more.sentence(p)] for p in pairs]
    tokens = Spool(np.int32, scratch)
    for part in (side.tokens, *map(np.array, sentences)):
        tokens.append(part)
    ends = side.offsets[-1] + np.cumsum([len(sentence) for sentence in sentences])
    return Side(list(numbers), tokens.array(), np.concatenate([side.offsets, ends]))
