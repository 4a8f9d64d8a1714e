"""Cut linked sentence pairs into extended symbols: source words with the target words they emit.

Positions count through the whole corpus, so one running maximum serves every pair.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.corpus import Side
from tensorgram.translation.bitext import LinkedBitext, Links
from tensorgram.translation.numbering import concatenated_ranges, offsets_of, pair_keys

Positions = NDArray[np.int64]


class Segmentation(NamedTuple):
    """Each segment is a sentence of both sides. `source` is the corpus's, cut anew."""

    source: Side  # no segment is empty
    target: Side


def linked_pairs(bitext: LinkedBitext) -> LinkedBitext:
    """Without the pairs that have no link, which say nothing about where to cut."""
    counts = np.diff(bitext.links.offsets)
    kept = np.flatnonzero(counts)

    def keep(side: Side) -> Side:
        lengths = side.lengths()[kept]
        tokens = side.tokens[concatenated_ranges(side.offsets[kept], lengths)]
        return Side(side.words, tokens, offsets_of(lengths))

    links = Links(offsets_of(counts[kept]), bitext.links.points)
    return LinkedBitext(keep(bitext.source), keep(bitext.target), links)


def link_positions(bitext: LinkedBitext) -> tuple[Positions, Positions]:
    pairs, points = bitext.links.pairs(), bitext.links.points
    return bitext.source.offsets[pairs] + points[:, 0], bitext.target.offsets[pairs] + points[:, 1]


def label_words(bitext: LinkedBitext) -> Segmentation:
    """One segment for each source word. Every pair must have a link.

    A target word is emitted as soon as its source words are read and those before it are emitted.
    """
    sources, targets = link_positions(bitext)
    waits_for = np.repeat(bitext.source.offsets[:-1], bitext.target.lengths())
    np.maximum.at(waits_for, targets, sources)
    cuts = np.arange(len(bitext.source.tokens) + 1)
    places = np.searchsorted(np.maximum.accumulate(waits_for), cuts)
    return Segmentation(
        replace(bitext.source, offsets=cuts), replace(bitext.target, offsets=places)
    )


def segment_by_links(bitext: LinkedBitext) -> Segmentation:
    """The shortest segments that no link leaves. Every pair must have a link.

    Between them, a run of unlinked source words is a segment, which takes the unlinked target
    words at that place. Where there is no such run, those words join the next segment.
    """
    sources, targets = link_positions(bitext)
    lengths, starts = bitext.source.lengths(), bitext.source.offsets[:-1]
    stops = np.repeat(bitext.target.offsets[:-1], lengths)
    firsts = np.repeat(bitext.target.offsets[1:], lengths)
    np.maximum.at(stops, sources, targets + 1)
    np.minimum.at(firsts, sources, targets)
    # The target positions at which a cut before each source word may fall.
    earliest = np.append(0, np.maximum.accumulate(stops)[:-1])
    latest = np.minimum.accumulate(firsts[::-1])[::-1]
    is_linked = firsts < stops
    follows_link = np.roll(is_linked, 1)
    is_cut = (earliest <= latest) & (is_linked | follows_link)
    places = np.where(follows_link, earliest, latest)
    is_cut[starts], places[starts] = True, bitext.target.offsets[:-1]
    cuts = np.flatnonzero(is_cut)
    return Segmentation(
        replace(bitext.source, offsets=np.append(cuts, len(is_cut))),
        replace(bitext.target, offsets=np.append(places[cuts], len(bitext.target.tokens))),
    )


def likeliest_translations(bitext: LinkedBitext, words: NDArray[Any]) -> list[str]:
    """The target word that each source word is most often linked to; itself if it has no link."""
    source, target = bitext.source, bitext.target
    sources, targets = link_positions(bitext)
    wanted = np.isin(source.tokens[sources], words)
    links = pair_keys(source.tokens[sources[wanted]], target.tokens[targets[wanted]])
    links, counts = np.unique(links, return_counts=True)
    # The last link of a word stays. In a tie, the rarer target word says more.
    links = links[np.lexsort((-target.frequencies()[links.astype(np.int32)], counts))]
    best = dict(divmod(link, 1 << 32) for link in links.tolist())
    return [target.words[best[w]] if w in best else source.words[w] for w in words.tolist()]
