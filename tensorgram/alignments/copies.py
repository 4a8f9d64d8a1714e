"""What every run does with the untranslated copies that `corpus/copies.py` finds.

Their words match perfectly, so they would get the highest scores of all. They get low ones instead,
and a pair whose sides are the same gets its only right links.
"""

from dataclasses import replace

import numpy as np

from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.copies import Copy
from tensorgram.corpus.corpus import Corpus

_HIGHEST_SCORE = -10


def with_copies_treated(block: AlignedBlock, corpus: Corpus) -> AlignedBlock:
    stop = block.first + len(block)
    kinds = corpus.copies[block.first : stop]
    block = replace(
        block, scores=np.where(kinds, block.scores.clip(max=_HIGHEST_SCORE), block.scores)
    )
    copied, counts = kinds == Copy.EXACT, np.diff(block.offsets)
    if not copied.any():
        return block
    wanted = np.where(copied, corpus.source.lengths(block.first, stop), counts)
    offsets = np.concatenate([[0], np.cumsum(wanted)])
    places = (np.arange(offsets[-1]) - np.repeat(offsets[:-1], wanted)).astype(np.int32)
    links, probabilities = np.stack([places, places], axis=1), np.ones(len(places), np.float32)
    new, old = np.repeat(~copied, wanted), np.repeat(~copied, counts)
    links[new], probabilities[new] = block.links[old], block.probabilities[old]
    return replace(block, offsets=offsets, links=links, probabilities=probabilities)
