"""Tree-to-string rules from linked forests, by GHKM (Galley et al., 2004; Mi and Huang, 2008).

A *frontier node* has links, and none from outside it enters its target span. A rule is a fragment
whose root and variables are frontier nodes: minimal if it has no other such node, else composed.
Its count is the fragment's probability in the forest. An unlinked target word goes to the highest
rule that can take it.

Fragments with one outline share their rules and counts, which the many bracketings of a forest
would otherwise split.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import kernel, streamed
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.forest.forests import TOP, posteriors, scores_of, sentence_offsets
from tensorgram.translation.forest.fragments import EVERYTHING, VARIABLE, Fragments, fragments, mix
from tensorgram.translation.forest.projection import Projection
from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.numbering import ABSENT, Ids, Keys

Result = TypeVar("Result")
LONGEST_TARGET = 10  # words and variables
LEAST_COUNT = 0.05  # in one pair
MOST_IF_COMPOSED = 2  # variables


class Frontier(NamedTuple):
    """Each field is by node."""

    holds: NDArray[np.bool_]
    names: Ids
    pairs: NDArray[np.int64]  # but for the goal
    targets: NDArray[np.int64]  # [nodes, 2]: a start and a stop
    probabilities: NDArray[np.float64]


class Targets(NamedTuple):
    codes: Keys  # a hash of the symbols and the variables' labels; ABSENT if there are too many
    symbols: Ids  # [rules, LONGEST_TARGET]: word ids, and ~k for variable k
    lengths: Ids


class LinkedForests:
    """The training pairs, with the forests of their source side."""

    def __init__(self, bitext: LinkedBitext, forests: Sequence[Hypergraph]) -> None:
        self.bitext, self.forests, self._projection = bitext, forests, Projection(bitext)

    def each(self, work: Callable[[Fragments, Frontier], Result]) -> Iterator[Result]:
        """Call `work` on each batch's fragments, of which `are_rules` picks the rules."""

        def batch(forests: Hypergraph) -> Result:
            frontier = self._frontier(forests)
            floors = LEAST_COUNT / np.maximum(frontier.probabilities, LEAST_COUNT / 2)
            tokens = self.bitext.source.tokens
            found = fragments(forests, tokens, frontier.holds, floors, EVERYTHING, MOST_IF_COMPOSED)
            return work(found, frontier)

        return streamed(batch, self.forests)

    def _frontier(self, forests: Hypergraph) -> Frontier:
        names, source, target = forests.names, self.bitext.source, self.bitext.target
        spans, linked, crossed = self._projection(names)
        tops = names[sentence_offsets(forests)[1:] - 1]
        pairs = np.searchsorted(source.offsets, tops[:, 1], side="right") - 1
        pairs = np.repeat(pairs, np.diff(sentence_offsets(forests)))
        widths = source.offsets[pairs + 1] - source.offsets[pairs]
        roots = np.flatnonzero(names[:-1, 2] - names[:-1, 1] == widths)
        spans[roots] = target.offsets[pairs[roots, None] + np.arange(2)]
        holds = linked & ~crossed & (names[:, 0] != TOP)
        return Frontier(holds, names, pairs, spans, posteriors(forests, scores_of(forests))[1])

    def targets(self, found: Fragments, chosen: NDArray[np.int64], frontier: Frontier) -> Targets:
        targets = Targets(
            np.empty(len(chosen), np.int64),
            np.zeros((len(chosen), LONGEST_TARGET), np.int32),
            np.empty(len(chosen), np.int32),
        )
        _spell(found, chosen, frontier, self.bitext.target.tokens, targets)
        return targets


def are_rules(found: Fragments, frontier: Frontier) -> NDArray[np.bool_]:
    return frontier.holds[found["node"]] & (found["kind"] != VARIABLE)


def counts_of(found: Fragments, chosen: NDArray[np.int64], frontier: Frontier) -> NDArray[Any]:
    return found["probability"][chosen] * frontier.probabilities[found["node"][chosen]]


@kernel
def _spell(
    found: Fragments, chosen: NDArray[np.int64], frontier: Frontier, tokens: Ids, targets: Targets
) -> None:
    for row in range(len(chosen)):
        fragment, code, length = found[chosen[row]], 1, 0  # a code of 0 could stay 0
        position, stop = frontier.targets[fragment.node, 0], frontier.targets[fragment.node, 1]
        while position < stop and length < LONGEST_TARGET:
            symbol, following = tokens[position], position + 1
            for place in range(fragment.arity):
                variable = fragment.variables[place]
                if frontier.targets[variable, 0] == position:
                    symbol, following = ~place, frontier.targets[variable, 1]
                    code = mix(code, ~frontier.names[variable, 0])
            targets.symbols[row, length] = symbol
            code, position, length = mix(code, symbol), following, length + 1
        targets.codes[row], targets.lengths[row] = code if position == stop else ABSENT, length
