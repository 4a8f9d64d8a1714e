"""Join the two directions of a one-way aligner, link for link as fast_align's atools does.

Moses's symal grows in another order, and so now and then keeps other links. `translation/` follows
that order, since it is held to Moses's tables.
"""

from collections.abc import Iterable, Iterator
from itertools import zip_longest

from tensorgram.alignments.formats import Link, LinkReader
from tensorgram.alignments.given import PairLinks, all_marked_links
from tensorgram.errors import TensorgramError

METHODS = ("grow-diag-final-and", "grow-diag-final", "grow-diag", "intersect", "union")
_NEIGHBOURS = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right]


def symmetrize(
    links: Iterable[PairLinks],
    reverse: Iterable[PairLinks] | None = None,
    *,
    method: str = METHODS[0],
    swap: bool = False,
) -> Iterator[list[Link]]:
    """Yield each pair's sorted links, joined with those of the other direction, or swapped.

    Args:
        links, reverse: Each pair's links in any form that `score` takes. Both have the source
            first, as fast_align and eflomal write them. Without `reverse`, nothing is joined.
        method: "grow-diag-final-and", "grow-diag-final", "grow-diag", "intersect" or "union".
        swap: Give the result with the target first.

    >>> list(symmetrize(["0-0 1-1 1-2"], ["0-0 1-1 3-0"]))
    [[(0, 0), (1, 1), (1, 2)]]
    >>> list(symmetrize(["0-1 2-0"], swap=True))
    [[(0, 2), (1, 0)]]
    """
    method = "intersect" if method == "intersection" else method
    if method not in METHODS:
        raise TensorgramError(f"`method={method!r}` is not valid. Give {', '.join(METHODS)}.")
    joined = _each_joined(links, reverse, method)
    return (sorted((j, i) for i, j in each) if swap else sorted(each) for each in joined)


def _each_joined(
    links: Iterable[PairLinks], reverse: Iterable[PairLinks] | None, method: str
) -> Iterator[Iterable[Link]]:
    if reverse is None:
        yield from (pair.possible for pair in all_marked_links(links, "links"))
        return
    names = [
        str(given.path) if isinstance(given, LinkReader) else name
        for given, name in ((links, "links"), (reverse, "reverse"))
    ]
    pairs = zip_longest(*map(all_marked_links, (links, reverse), names))
    for count, (one, other) in enumerate(pairs):
        if one and other:
            yield _joined(one.possible, other.possible, method)
        # Editors leave blank lines at the end of a file.
        elif (one or other).possible or any((a or b).possible for a, b in pairs):
            shorter, longer = names[::-1] if one else names
            raise TensorgramError(
                f"{shorter} has {count:,} lines and {longer} has more. Both must hold one line "
                "for each pair, in the same order."
            )


def _joined(forward: frozenset[Link], reverse: frozenset[Link], method: str) -> Iterable[Link]:
    if method in ("intersect", "union"):
        return forward & reverse if method == "intersect" else forward | reverse
    kept = set(forward & reverse)
    sources, targets = {i for i, _ in kept}, {j for _, j in kept}

    def keep(i: int, j: int) -> None:
        kept.add((i, j))
        sources.add(i)
        targets.add(j)

    waiting, size = sorted(forward ^ reverse), -1
    while size != len(kept):
        size = len(kept)
        for i, j in waiting:
            covers_a_word = i not in sources or j not in targets
            if covers_a_word and any((i + down, j + right) in kept for down, right in _NEIGHBOURS):
                keep(i, j)
    free_words = {"grow-diag-final": 1, "grow-diag-final-and": 2}.get(method)
    for i, j in [*sorted(forward - kept), *sorted(reverse - kept)] if free_words else ():
        if (i not in sources) + (j not in targets) >= (free_words or 0):
            keep(i, j)
    return kept
