"""How well each token of a corpus is accounted for by the other side."""

import numpy as np

from tensorgram.alignments.block import AlignedBlock
from tensorgram.filtering.stretches import best_link_probabilities
from tensorgram.terms.lexis import Ints, Lexis


class Coverage:
    """Each member has an array for each side, with a value for each position. Add every block."""

    def __init__(self, sides: tuple[Lexis, Lexis]) -> None:
        self._sides = sides
        #: The sum of a token's links, each weighed by the token's share in its partner. A phrase
        #: that stands twice and is translated once is thus covered by half.
        self.shares = [np.zeros(len(side.tokens), np.float32) for side in sides]
        #: The probability of a token's likeliest link, and its partner's position, or -1.
        self.best = [np.zeros(len(side.tokens), np.float32) for side in sides]
        self.partners: list[Ints] = [np.full(len(side.tokens), -1) for side in sides]

    def add(self, block: AlignedBlock) -> None:
        pairs = np.repeat(block.first + np.arange(len(block)), np.diff(block.offsets))
        bounds = [side.offsets[[block.first, block.first + len(block)]] for side in self._sides]
        # Counted from the block's first token.
        places = [
            side.offsets[pairs] - first + links
            for side, (first, _), links in zip(self._sides, bounds, block.links.T, strict=True)
        ]
        probabilities = block.probabilities
        for side, (first, stop) in enumerate(bounds):
            own, other = places[side], places[1 - side]
            claimed = np.bincount(other, probabilities)[other].clip(0.05)
            shares = np.bincount(own, probabilities**2 / claimed, stop - first)
            self.shares[side][first:stop] = shares.clip(max=1)
            best = best_link_probabilities(stop - first, own, probabilities)
            self.best[side][first:stop] = best
            is_best = probabilities == best[own]
            self.partners[side][first + own[is_best]] = bounds[1 - side][0] + other[is_best]
