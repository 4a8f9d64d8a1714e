"""An ordinary weighted automaton, for either side of an intersection."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from tensorgram.translation.numbering import ABSENT, word_ids
from tensorgram.translation.sigma.automaton import TargetAutomaton, lone_arcs
from tensorgram.translation.sigma.spelling import BEGIN, END, Spelling


class Arc(NamedTuple):
    source: int
    word: str
    target: int
    score: float = 0.0


class Acceptor(NamedTuple):
    """A weighted automaton over words. It starts in state 0, and may be ambiguous or cyclic.

    arcs: each is `(state, word, next state)` or `(state, word, next state, score)`.
    finals: the score of ending in each final state.

    Scores are logarithms of weights, and add up along a path.
    """

    arcs: Sequence[Arc]
    finals: Mapping[int, float]

    def most_words(self) -> int | None:
        """Return the number of arcs on its longest path, or None if it has a cycle."""
        sources = defaultdict(list)
        for arc in self.arcs:
            sources[arc.target].append(arc.source)
        depths: dict[int, int] = {}
        try:
            for state in TopologicalSorter(sources).static_order():
                depths[state] = max((depths[source] + 1 for source in sources[state]), default=0)
        except CycleError:
            return None
        return max(depths.values(), default=0)


def sentence_acceptor(words: Sequence[str]) -> Acceptor:
    arcs = [Arc(place, word, place + 1) for place, word in enumerate(words)]
    return Acceptor(arcs, {len(words): 0.0})


def target_automaton(acceptor: Acceptor, spelling: Spelling, words: list[str]) -> TargetAutomaton:
    """Convert an acceptor to the arrays that the intersection reads, with its score as the feature.

    `words` is the vocabulary of the grammar's rules; arcs of other words are left out.
    """
    cells = spelling.cells_of(word_ids((arc.word for arc in acceptor.arcs), words)).tolist()
    # Nothing precedes BEGIN or follows END, so any state will do on their far sides.
    rows = [(BEGIN, 0, 0, 0.0), *((END, state, 0, end) for state, end in acceptor.finals.items())]
    rows += [
        (cell, arc.source, arc.target, arc.score)
        for cell, arc in zip(cells, acceptor.arcs, strict=True)
        if cell != ABSENT
    ]
    labels, sources, targets, scores = map(np.array, zip(*sorted(rows), strict=True))
    arcs = lone_arcs(labels)
    for side, end, states in (("left", "source", sources), ("right", "target", targets)):
        _, firsts, classes = np.unique(states, return_index=True, return_inverse=True)
        arcs[side], arcs[end] = firsts[classes], states
    values = scores.astype(np.float32).reshape(-1, 1)
    no_bigrams, no_tokens = np.zeros((0, 0), np.float32), np.zeros((len(arcs), 0), np.int64)
    return TargetAutomaton(arcs, values, no_bigrams, no_tokens)
