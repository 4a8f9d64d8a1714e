"""Where a term may start and end among words that the tokeniser has cut at an apostrophe.

A term may leave out a clitic, as in l'hôtel or John's, but aujourd'hui and doesn't are one word.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import regex
from numpy.typing import NDArray

from tensorgram.terms.lexis import Lexis, folded
from tensorgram.terms.matching import find_uses

_TWO_PARTS = regex.compile(r"\b(\w++)'(?=(\w+))")
#: A clitic has at most so many letters, or else is attached to so many different words.
_SHORT, _MANY_HOSTS = 2, 3


class Edges(NamedTuple):
    """For each position, whether its token may be a term's first, and its last."""

    may_start: NDArray[np.bool_]
    may_end: NDArray[np.bool_]


def term_edges(side: Lexis, texts: Iterable[str]) -> Edges:
    """`texts` are the side's sentences as written, which tell an apostrophe from a quote."""
    edges = Edges(*np.ones((2, len(side.tokens)), bool))
    pieces = {piece for text in texts if "'" in text or "’" in text for piece in text.split()}
    written = " ".join(folded(piece) for piece in pieces if "'" in piece or "’" in piece)
    parts = sorted(set(_TWO_PARTS.findall(written)))
    if not parts:
        return edges
    firsts, seconds = (Counter(each) for each in zip(*parts, strict=True))
    has_prefix = np.array([len(one) <= _SHORT or firsts[one] >= _MANY_HOSTS for one, _ in parts])
    has_suffix = np.array([len(one) <= _SHORT or seconds[one] >= _MANY_HOSTS for _, one in parts])
    uses = find_uses(side, ["'".join(each) for each in parts])
    which, starts, stops = uses.at(uses.stops - uses.starts > 1)
    first, last = side.tokens[starts], side.tokens[stops - 1]
    is_whole = np.array(["'" not in word for word in side.words])
    needs_suffix = (side.counts[first] > 1) & (side.counts[first] == np.bincount(which)[which])
    edges.may_start[starts + 1] = edges.may_end[stops - 2] = False  # an apostrophe by itself
    edges.may_start[stops - 1] = has_prefix[which] & is_whole[last]
    edges.may_end[starts] = has_suffix[which] & is_whole[first] & ~needs_suffix
    return edges
