"""A target automaton over the words of one hypergraph, as the intersection reads it.

Paths run from the arc of BEGIN to an arc of END. In a σ-automaton any phrase may follow any other,
so all phrases end in one state, HUB. What depends on two phrases in a row (distortion,
reordering and the bigram) is worked out where two arcs meet, and is never stored as arcs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.translation.numbering import ABSENT, Records

HUB = 0
ARC = np.dtype(
    [
        ("word", "i4"),  # a cell
        ("source", "i4"),  # states
        ("target", "i4"),
        ("left", "i4"),  # one arc for all those that behave alike towards what precedes them
        ("right", "i4"),  # and towards what follows
        ("box", "i4"),  # the phrase that it is part of
        ("word_before", "i4"),  # its neighbours in that phrase, or ABSENT
        ("word_after", "i4"),
        ("start", "i4"),  # the phrase's source span; ABSENT if it has no place in the source
        ("stop", "i4"),
        ("reordering", "f4", 6),  # the phrase's: towards the previous phrase, then the next
    ],
    align=True,
)
TokenSets = NDArray[np.int64]  # [sets, width]: token t is bit t % 64 of column t // 64


class TargetAutomaton(NamedTuple):
    arcs: Records  # sorted by word
    values: NDArray[np.float32]  # [arcs, features]
    bigrams: NDArray[np.float32]  # [words, words]; empty unless it is a σ-automaton
    #: [arcs]: the tokens of each one's phrase, which the phrase's first arc consumes. Of width 0
    #: if there are none to count.
    tokens: TokenSets
    token_count: int = 0
    may_drop: bool = False  # whether END consumes the tokens that are left

    def relaxed(self) -> "TargetAutomaton":
        """Forget the tokens."""
        return self._replace(tokens=np.zeros((len(self.arcs), 0), np.int64), token_count=0)


def lone_arcs(words: NDArray[Any]) -> NDArray[Any]:
    """Arcs from HUB to HUB, each a box of its own with no place in the source."""
    arcs = np.zeros(len(words), ARC)
    arcs["word"] = words
    arcs["left"] = arcs["right"] = arcs["box"] = np.arange(len(words))
    arcs["word_before"] = arcs["word_after"] = arcs["start"] = arcs["stop"] = ABSENT
    return arcs


def token_sets(starts: NDArray[Any], stops: NDArray[Any], token_count: int) -> TokenSets:
    """The tokens of each span."""
    tokens = np.arange(-(-token_count // 64) * 64)
    inside = (starts[:, None] <= tokens) & (tokens < stops[:, None])
    return np.packbits(inside, axis=1, bitorder="little").view("<i8")
