"""Links as a caller may hand them over: `Alignment`s, lines of a file, or pairs of positions."""

import operator
from collections.abc import Iterable, Iterator

from tensorgram.alignments.alignment import Alignment
from tensorgram.alignments.formats import NO_LINKS, Link, MarkedLinks, parse_line
from tensorgram.corpus.given import is_missing, items_of
from tensorgram.errors import TensorgramError

PairLinks = Alignment | MarkedLinks | str | Iterable[Link] | None


def marked_links(links: PairLinks, name: str, index: int) -> MarkedLinks:
    """Return the links of item `index` of the argument `name`. A missing cell has none."""
    if isinstance(links, MarkedLinks):
        return links
    if isinstance(links, str):
        return parse_line(name, index + 1, links.split())
    if links is None or is_missing(links):
        return NO_LINKS
    try:
        positions = links.links if isinstance(links, Alignment) else links
        found = frozenset((operator.index(i), operator.index(j)) for i, j in positions)
    except (TypeError, ValueError):
        found = None
    if found is None or any(min(link) < 0 for link in found):
        raise TensorgramError(
            f"{name}[{index}] is not a pair's links. Give an Alignment, a line like '0-0 1-2', "
            "or 0-based positions like [(0, 0), (1, 2)]."
        )
    return MarkedLinks(found, found)


def all_marked_links(pairs: Iterable[PairLinks], name: str) -> Iterator[MarkedLinks]:
    return (marked_links(links, name, k) for k, links in enumerate(items_of(pairs, name)))
