"""Sentences as a Python program may hand them over: in lists, generators, arrays or columns."""

import os
from collections.abc import Iterable, Iterator, Mapping, Set, Sized
from itertools import zip_longest
from typing import Any

from tensorgram.corpus.corpus import Sentence
from tensorgram.errors import TensorgramError

_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")  # pandas' and NumPy's
_ENDED: Any = object()


def items_of(given: Any, name: str) -> Iterator[Any]:
    """Iterate over one item for each pair, with Arrow's scalars as Python values.

    A string, a dict, a set or a data frame is refused, since it would give letters, keys or column
    names, or lose the order.
    """
    kind = type(given).__name__
    if isinstance(given, str | bytes | os.PathLike) or not isinstance(given, Iterable):
        raise TensorgramError(
            f"{name} is a single {kind}. Give a list, with an item for each pair."
        )
    is_table = hasattr(type(given), "columns") or hasattr(type(given), "column_names")
    if is_table or isinstance(given, Mapping):
        raise TensorgramError(
            f"{name} is a {kind}, which would give its keys or its columns. Give one column, "
            'as in table["en"].'
        )
    if isinstance(given, set | frozenset):
        raise TensorgramError(f"{name} is a {kind}, which has no order. Give a list.")
    return (item.as_py() if hasattr(item, "as_py") else item for item in given)


def is_missing(cell: object) -> bool:
    """Whether this is what a table holds in place of a value, such as None or NaN."""
    if type(cell).__name__ in _MISSING_TYPES:
        return True
    return not isinstance(cell, Iterable) and bool(cell != cell)


def sentence_pairs(source: Any, target: Any = None) -> Iterator[tuple[Sentence, Sentence]]:
    """Pair up two iterables of sentences as they are read, or check one iterable of pairs.

    A missing cell becomes an empty sentence.
    """
    sources = items_of(source, "source")
    pairs: Iterator[tuple[Any, Any]]
    if target is None:
        pairs = (_two_sides(pair, line) for line, pair in enumerate(sources))
    else:
        pairs = _zipped(sources, items_of(target, "target"))
        if isinstance(source, Sized) and isinstance(target, Sized) and len(source) != len(target):
            raise _unequal(
                f"The source has {len(source):,} sentences and the target has {len(target):,}"
            )
    return (
        (_sentence(first, "source", line), _sentence(second, "target", line))
        for line, (first, second) in enumerate(pairs)
    )


def _zipped(sources: Iterator[Any], targets: Iterator[Any]) -> Iterator[tuple[Any, Any]]:
    for line, pair in enumerate(zip_longest(sources, targets, fillvalue=_ENDED)):
        if pair[0] is _ENDED or pair[1] is _ENDED:
            sides = ("source", "target") if pair[0] is _ENDED else ("target", "source")
            raise _unequal(f"The {sides[0]} has {line:,} sentences and the {sides[1]} has more")
        yield pair


def _unequal(counts: str) -> TensorgramError:
    return TensorgramError(f"{counts}. Give one translation for each sentence, in the same order.")


def _two_sides(pair: Any, line: int) -> tuple[Any, Any]:
    if isinstance(pair, tuple | list) and len(pair) == 2:
        return pair[0], pair[1]
    raise TensorgramError(
        f"source[{line}] is not a pair of sentences. Give the translations as `target`, or give "
        "(source, target) pairs."
    )


def _sentence(sentence: Any, side: str, line: int) -> Sentence:
    if isinstance(sentence, str):
        return sentence
    if is_missing(sentence):
        return ""
    if isinstance(sentence, Iterable) and not isinstance(sentence, Mapping | Set):
        tokens = list(sentence)  # a copy, as offsets are read from it later
        if all(isinstance(token, str) and token for token in tokens):
            return tokens
    raise TensorgramError(
        f"{side}[{line}] is not a sentence. Give a string or a list of non-empty strings."
    )
