"""Warn of documents that are no translation of each other, or that are in another order."""

from collections.abc import Sequence

import numpy as np
from torch.nn.functional import normalize

from tensorgram.beads.chart.band import Band, Ints, with_borders
from tensorgram.beads.evidence.anchors import anchors
from tensorgram.beads.evidence.matches import Matches
from tensorgram.beads.search import Path, Search

#: Of the side that pairs up better, the expected share of the letters that are rightly paired.
_LEAST_PAIRED = 0.45
#: Lengths alone can pair much of any text, so below this share the words must agree too.
_WELL_PAIRED, _MOST_DOUBTED = 0.9, 0.45
_RIVALS = range(3, 23)  # pairs further back, whose targets a right one should beat
_LEAST_MOVED = 5  # anchors between sentences that the path leaves alone
_CONFIRMING = 5.0  # nats of word evidence, which such an anchor must have
_CLOSE = 6  # sentences, from one of those to the next


def warnings_of(search: Search, path: Path, numbers: Sequence[Ints]) -> list[list[str]]:
    """For each pair of documents. `numbers` give each side's sentences as the user counts them."""
    sides, borders, matches = search.sides, search.borders, list(search.matches.values())
    weights, shapes = np.where(path.is_paired, path.probabilities, 0), np.diff(path.items, axis=0)
    paired = weights.repeat(shapes[:, 0]), weights.repeat(shapes[:, 1])
    source_shares, target_shares = (
        np.bincount(side.documents, own * side.letters) / np.bincount(side.documents, side.letters)
        for side, own in zip(sides, paired, strict=True)
    )
    shares = np.maximum(source_shares, target_shares)
    moved = anchors(matches, borders, among=(paired[0] < 0.5, paired[1] < 0.5))
    moved = moved[_support(moved, matches, borders) > _CONFIRMING]
    starts = np.searchsorted(moved[:, 0], borders[:, 0])
    is_doubtful = shares < _LEAST_PAIRED
    is_middling = ~is_doubtful & (shares < _WELL_PAIRED)
    if is_middling.any():
        is_middling &= ~_encoder_agrees(search, path)
    if is_middling.any():
        is_doubtful |= is_middling & _lack_support(search, path)
    found: list[list[str]] = [[] for _ in source_shares]
    for k, share in enumerate(shares):
        if passage := _densest(moved[starts[k] : starts[k + 1]]):
            (s, u), (t, v) = ((numbers[0][i], numbers[1][j]) for i, j in passage)
            found[k].append(
                "Some text seems to be in another order, and was left alone: the source's "
                f"sentences {s:,} to {t:,} match the target's {u:,} to {v:,}. Put it in the same "
                "order, or align it by itself."
            )
        if is_doubtful[k]:
            found[k].append(
                f"Only about {share:.0%} of the text pairs up. It seems to be no translation, or "
                "to be in another order. Check the files. If they are right, an `encoder` may "
                "find more."
            )
    return found


def _encoder_agrees(search: Search, path: Path) -> np.ndarray:
    """By document: whether most source sentences are nearer to their own target than to others.

    That spares learning another lexicon. Without an encoder, the answer is no.
    """
    count, beads = len(search.borders) - 1, path.beads[path.is_paired]
    if search.vectors is None or len(beads) < _RIVALS.stop:
        return np.zeros(count, bool)
    source, target = (
        normalize(side.sentences[beads[:, k]]) for k, side in enumerate(search.vectors)
    )
    own, *rivals = ((source * target.roll(step, 0)).sum(1).numpy() for step in (0, *_RIVALS))
    documents = search.sides[0].documents[beads[:, 0]]
    nearest = np.bincount(documents, own > np.max(rivals, axis=0), count)
    return nearest > (1 - _MOST_DOUBTED) * np.bincount(documents, minlength=count)


def _lack_support(search: Search, path: Path) -> np.ndarray:
    """By document: whether the words of many pairs speak against them.

    A lexicon comes to agree with any path that it was learned from. So a third of the pairs are
    judged by a lexicon of the others.
    """
    beads = path.beads[path.is_paired]
    is_judged = (np.arange(len(beads)) % 3 == 0) & (beads[:, 2:] - beads[:, :2] == 1).all(1)
    matches = search.matches["spelling"], search.lexicon_of(beads[~is_judged])
    cells, count = beads[is_judged, :2], len(search.borders) - 1
    documents = search.sides[0].documents[cells[:, 0]]
    doubted = np.bincount(documents, _support(cells, matches, search.borders) <= 0, count)
    return doubted > _MOST_DOUBTED * np.bincount(documents, minlength=count)


def _support(cells: Ints, matches: Sequence[Matches], borders: Ints) -> np.ndarray:
    """For rising cells, the log of how much likelier than chance their two sentences' words are."""
    band = Band.around(with_borders(cells, borders), 1, borders, widest=1)
    places, total = band.cell(*cells.T), np.zeros(len(cells))
    for own in matches if len(cells) else ():
        evidence = own.evidence(band, (1, 1), is_rough=True)
        total += evidence.source_runs[places, 0] + evidence.target_runs[places, 0]
    return total


def _densest(points: Ints) -> list[Ints]:
    """The ends of the longest run of anchors that lie close together, if it is long enough."""
    breaks = np.flatnonzero(np.diff(points, axis=0).max(1, initial=0) > _CLOSE) + 1
    run = max(np.split(points, breaks), key=len)
    return [run[0], run[-1]] if len(run) >= _LEAST_MOVED else []
