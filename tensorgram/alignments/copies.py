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
    places = (np.arange(offsets[-1]) - np.repeat(offsets[:-1], wanted)).astype(np.int32)
    links, probabilities = np.stack([places, places], axis=1), np.ones(len(places), np.float32)
    new, old = np.repeat(~copied, wanted), np.repeat(~copied, counts)
    links[new], probabilities[new] = block.links[old], block.probabilities[old]
    return replace(block, offsets=offsets, links=links, probabilities=probabilities)
