"""Choose the pairs that a report shows."""

import numpy as np

from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.corpus import Corpus

_GRIDS = 6
_WORST_PAIRS = 20
_WORST_GRIDS = 4
_CANDIDATES = 2000
_READABLE_LENGTHS = (7, 18)
_LONGEST_GRID = 100
_COMPACT_GRID = 40


def pairs_to_draw(corpus: Corpus, gold_lines: int) -> list[int]:
    """Early pairs of a readable size, those with gold first."""
    n, m = corpus.source.lengths(0, _CANDIDATES), corpus.target.lengths(0, _CANDIDATES)
    shortest, longest = _READABLE_LENGTHS
    misfit = np.maximum(shortest - np.minimum(n, m), np.maximum(n, m) - longest).clip(0)
    ranked = np.lexsort((misfit, corpus.lines[: len(n)] >= gold_lines))
    return sorted(ranked[np.maximum(n, m)[ranked] <= _LONGEST_GRID][:_GRIDS].tolist())


class WorstPairs:
    """The lowest-scoring pairs of a stream of blocks, worst first."""

    def __init__(self) -> None:
        self.ranked: list[tuple[float, int]] = []  # score and kept pair

    def add_block(self, block: AlignedBlock) -> None:
        lowest = np.argsort(block.scores, kind="stable")[:_WORST_PAIRS]
        found = zip(block.scores[lowest].tolist(), (lowest + block.first).tolist(), strict=True)
        self.ranked = sorted([*self.ranked, *found])[:_WORST_PAIRS]

    def to_draw(self, corpus: Corpus) -> list[int]:
        """The worst few, passing over long ones while there are others."""
        sides = corpus.source, corpus.target
        sizes = {k: max(side.lengths(k, k + 1)[0] for side in sides) for _, k in self.ranked}
        drawable = [pair for pair, size in sizes.items() if size <= _LONGEST_GRID]
        return sorted(drawable, key=lambda pair: sizes[pair] > _COMPACT_GRID)[:_WORST_GRIDS]
