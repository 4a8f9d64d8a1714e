"""Each source token's likeliest translations, to which Marian limits its output layer."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from tensorgram.alignments.formats import read_links
from tensorgram.alignments.given import PairLinks, all_marked_links, items_of
from tensorgram.corpus.corpus import Sentence
from tensorgram.corpus.text import read_lines, split_tokens
from tensorgram.errors import TensorgramError

_WHITE_SPACE = frozenset(" \t\n\r\v\f")  # ends a field for Marian
_END = object()


class ShortlistEntry(NamedTuple):
    source: str
    target: str
    probability: float  # the share of the source token's links that go to this target


def shortlist(
    links: Iterable[PairLinks],
    source: Iterable[Sentence],
    target: Iterable[Sentence],
    *,
    top: int = 100,
) -> list[ShortlistEntry]:
    """Count the links between tokens, and return each source token's best translations.

    Memory follows the number of distinct linked pairs of tokens, not the text.

    Args:
        links: Each pair's links, in any form that `score` takes.
        source, target: The tokens that they refer to, as strings or lists.
        top: How many translations a source token keeps.

    >>> shortlist(["0-0 1-1", "0-0"], ["the cat", "the"], ["le chat", "la"], top=1)[1]
    ShortlistEntry(source='the', target='la', probability=0.5)
    """
    sides = items_of(source, "source"), items_of(target, "target")
    return _counted(links, *sides, top, ("links", "source", "target"))


def write_shortlist(paths: tuple[str, str, str], top: int, file: BinaryIO) -> list[ShortlistEntry]:
    """Write `target source probability` lines, from the files of links, source and target."""
    source, target = (read_lines(path, composed=False) for path in paths[1:])
    found = _counted(read_links(paths[0]), source, target, top, paths)
    file.writelines(
        f"{each.target} {each.source} {each.probability:.7f}\n".encode()
        for each in found
        if not _WHITE_SPACE.intersection(each.source + each.target)
    )
    return found


def _counted(
    links: Iterable[PairLinks],
    source: Iterator[Sentence],
    target: Iterator[Sentence],
    top: int,
    names: tuple[str, str, str],
) -> list[ShortlistEntry]:
    if top < 1:
        raise TensorgramError(f"`top={top}` is not valid. Give a number from 1.")
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for line, pair in enumerate(all_marked_links(links, names[0]), 1):
        sides = [next(side, _END) for side in (source, target)]
        if _END in sides and pair.possible:
            raise _unequal(names[1 + sides.index(_END)], names[0])
        ours, theirs = map(_tokens, sides)
        for i, j in pair.possible:
            if i >= len(ours) or j >= len(theirs):
                raise TensorgramError(
                    f"{names[0]}, line {line:,}: link {i}-{j} is outside a pair of {len(ours)} and "
                    f"{len(theirs)} tokens. Links are 0-based, source first."
                )
            counts[ours[i]][theirs[j]] += 1
    for name, rest in zip(names[1:], (source, target), strict=True):
        if any(map(_tokens, rest)):
            raise _unequal(names[0], name)
    if not counts:
        raise TensorgramError(f"{names[0]} holds no links. Align the text first.")
    return [each for token in sorted(counts) for each in _best(token, counts[token], top)]


def _best(source: str, counts: Counter[str], top: int) -> Iterator[ShortlistEntry]:
    total, ranked = counts.total(), sorted(counts, key=lambda target: (-counts[target], target))
    return (ShortlistEntry(source, target, counts[target] / total) for target in ranked[:top])


def _tokens(sentence: object) -> list[str]:
    if isinstance(sentence, str):
        return split_tokens(sentence)
    return list(sentence) if isinstance(sentence, Iterable) else []


def _unequal(shorter: str, longer: str) -> TensorgramError:
    return TensorgramError(
        f"{shorter} has fewer lines than {longer}. All must hold one line for each pair."
    )
