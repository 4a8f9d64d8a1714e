"""What every kind of input to a projection offers, and another aligner's links for it."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple, Protocol

import numpy as np

from tensorgram.alignments.formats import read_links
from tensorgram.errors import TensorgramError
from tensorgram.projection.markup import Carried
from tensorgram.projection.projecting import NO_LINKS, Links, Pair


class Item(NamedTuple):
    pair: Pair
    number: int  # its line in a file of links, from 1
    id: str = ""
    is_extra: bool = False  # a further plural form, which has no line of its own
    is_left_alone: bool = False  # locked or untranslated, which is no fault
    site: Any = None  # where its result goes


class Task(Protocol):
    """The pairs of some files, read and checked. They can be gone through several times."""

    result_name: str

    @property
    def items(self) -> Iterable[Item]: ...

    def write(self, results: Iterable[tuple[Item, Carried]], file: BinaryIO) -> None: ...


def token_pairs(task: Task) -> Iterator[tuple[list[str], list[str]]]:
    return ((item.pair.tokens(0), item.pair.tokens(1)) for item in task.items)


def given_links(path: str, task: Task) -> Iterator[Links]:
    """Read another aligner's links. A possible link has a probability of a half."""
    lines, count = iter(read_links(path)), 0
    for item in task.items:
        if item.is_extra:
            yield NO_LINKS
            continue
        if (line := next(lines, None)) is None:
            raise _unequal(path, count, task)
        count += 1
        links = np.array(sorted(line.possible), np.int64).reshape(-1, 2)
        n, m = len(item.pair.source.spans), len(item.pair.target.spans)
        if item.pair.skipped or item.is_left_alone:
            yield NO_LINKS
            continue
        for i, j in links[(links >= (n, m)).any(1)][:1]:
            raise TensorgramError(
                f"{path}, line {count}: link {i}-{j} is outside a pair of {n} and {m} tokens. "
                "Links are 0-based, source first, between the tokens of the text without its tags."
            )
        yield links, np.array([1 if (i, j) in line.sure else 0.5 for i, j in links.tolist()])
    if last := max((k for k, line in enumerate(lines, 1) if line.possible), default=0):
        raise _unequal(path, count + last, task)


def _unequal(path: str, count: int, task: Task) -> TensorgramError:
    pairs = sum(not item.is_extra for item in task.items)
    return TensorgramError(
        f"{path} has links for {count:,} pairs, and the text has {pairs:,}. Give a line for each."
    )
