"""What every run does with the untranslated copies that `corpus/copies.py` finds.

A pair whose sides are the same gets its only right links. A copy's words match perfectly, so it
gets the highest score of all, unless an encoder or the filter is to judge whether it is a
translation.
"""

from dataclasses import replace

import numpy as np

from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.copies import Copy
from tensorgram.corpus.corpus import Corpus

_HIGHEST_SCORE = -10


def with_low_scores_for_copies(block: AlignedBlock, corpus: Corpus) -> AlignedBlock:
    is_copy = corpus.copies[block.first : block.first + len(block)] != Copy.NONE
    lowered = block.scores.clip(max=_HIGHEST_SCORE)
    return replace(block, scores=np.where(is_copy, lowered, block.scores))


def with_copies_treated(block: AlignedBlock, corpus: Corpus, lower_scores: bool) -> AlignedBlock:
    if lower_scores:
        block = with_low_scores_for_copies(block, corpus)
    stop = block.first + len(block)
    copied, counts = corpus.copies[block.first : stop] == Copy.EXACT, np.diff(block.offsets)
    if not copied.any():
        return block
    wanted = np.where(copied, corpus.source.lengths(block.first, stop), counts)
    offsets = np.concatenate([[0], np.cumsum(wanted)])
    # Each link's place in the block, which for a copy's links is any, as they are then set.
    taken = np.arange(offsets[-1]) + np.repeat(block.offsets[:-1] - offsets[:-1], wanted)
    own = np.flatnonzero(np.repeat(copied, wanted))
    links, probabilities = (
        np.concatenate([part, np.ones((1, *part.shape[1:]), part.dtype)]).take(
            taken, 0, mode="clip"
        )
        for part in (block.links, block.probabilities)
    )
    links[own] = (own - np.repeat(offsets[:-1][copied], wanted[copied]))[:, None]
    probabilities[own] = 1
    return replace(block, offsets=offsets, links=links, probabilities=probabilities)
