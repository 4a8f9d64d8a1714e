"""Rank the recurring stretches of a side by how much they look like the corpus's own terms."""

from itertools import combinations, islice

import numpy as np

from tensorgram.terms.apostrophes import Edges
from tensorgram.terms.lexis import Floats, Ints, Lexis

LONGEST = 5  # tokens
#: No term starts or ends with a word whose glue is above this.
MOST_GLUE = 0.7
_FEWEST_USES = 2
_FRAGMENT = 0.85  # a phrase with this share of its uses inside one longer term is only a part of it
_MOST_TOKENS = 1 << 22  # that are searched, from sentences all over the corpus


def candidates(side: Lexis, edges: Edges, count: int) -> dict[tuple[str, ...], float]:
    """The best `count` stretches with their scores, best first.

    A term recurs, stands by itself between glue or punctuation, and comes in clumps, where a topic
    is at hand. Its words keep together. A sentence that is repeated counts once.
    """
    distinct = np.flatnonzero(side.originals == np.arange(len(side.originals)))
    is_read = np.zeros(len(side.originals), bool)
    is_read[distinct[:: 1 + len(side.tokens) // _MOST_TOKENS]] = True
    starts = np.flatnonzero(np.repeat(is_read, np.diff(side.offsets)))
    counts = np.bincount(side.tokens[starts], minlength=len(side.words))
    may_be_edge = (side.glue <= MOST_GLUE) & (side.has_letters)
    starts = starts[may_be_edge[side.tokens[starts]] & edges.may_start[starts]]
    ends_phrase = side.is_punctuation[side.tokens] & (edges.may_start | edges.may_end)
    phrases, found = np.zeros(len(starts), np.int64), []
    for length in range(1, LONGEST + 1):
        last = side.tokens[starts + length - 1]
        _, phrases, uses = np.unique(
            phrases * len(side.words) + last, return_inverse=True, return_counts=True
        )
        is_kept = (uses[phrases] >= _FEWEST_USES) & ~ends_phrase[starts + length - 1]
        ends_well = is_kept & may_be_edge[last] & edges.may_end[starts + length - 1]
        firsts, scores, totals = _scores(
            side, starts[ends_well], phrases[ends_well], length, counts
        )
        best = np.argsort(-scores, kind="stable")[:count]
        found += [
            (-float(scores[k]), int(firsts[k]), length, int(totals[k])) for k in best.tolist()
        ]
        is_kept &= ~side.is_last[starts + length - 1]
        starts, phrases = starts[is_kept], phrases[is_kept]
    listed = {tuple(side.words_at(s, s + n)): (-score, uses) for score, s, n, uses in sorted(found)}
    fragments = {
        part
        for phrase, (score, uses) in listed.items()
        for part in (phrase[s:t] for s, t in combinations(range(len(phrase) + 1), 2))
        if part != phrase and part in listed
        if uses >= _FRAGMENT * listed[part][1] and score > listed[part][0] / 2
    }
    whole = ((phrase, score) for phrase, (score, _) in listed.items() if phrase not in fragments)
    return dict(islice(whole, count))


def _scores(
    side: Lexis, starts: Ints, phrases: Ints, length: int, counts: Ints
) -> tuple[Ints, Floats, Ints]:
    """Each distinct phrase's first position, its score and its uses."""
    _, first, phrases, uses = np.unique(
        phrases, return_index=True, return_inverse=True, return_counts=True
    )
    words = side.tokens[starts[first, None] + np.arange(length)]
    alone = np.bincount(phrases, side.framing(starts, starts + length), len(uses))
    plain = (1 - side.glue[words[:, 0]]) * (1 - side.glue[words[:, -1]])
    scores = np.log1p(alone) ** 1.5 * np.sqrt(plain * alone / uses)
    scores *= np.sqrt(side.clumping[words].max(1) * side.sizes[words].sum(1).clip(max=3))
    scores *= np.minimum(side.before_punctuation[words[:, -1]] + 0.1, 1) ** 0.5
    if length > 1:
        scores *= 1.5 * (uses / counts[words].min(1)) ** 0.25
        scores *= 1 - 0.5 * side.glue[words[:, 1:-1]].max(1, initial=0)
    return starts[first], scores, uses
