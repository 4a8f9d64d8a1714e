"""The tree fragments of packed forests, bottom-up: the source sides of tree-to-string rules.

A fragment's leaves are words and variables, and a variable is a node at which it is cut off. It is
known by two hashes: `shape` of all its labels, brackets and words, and `outline` of its root's
label and its leaves alone.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.hiero.filters import Filter
from tensorgram.translation.hiero.instances import may_hold
from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.numbering import ABSENT, Ids

MOST_WORDS = 7  # in a fragment without variables
MOST_LEAVES = 5  # in any other
MOST_VARIABLES = 3
_MOST_PER_NODE = 1024
#: A fragment's kinds. ANY_LABEL is a word without its label, for where a parser gives it a new one.
TREE, VARIABLE, ANY_LABEL = range(3)
FRAGMENT = np.dtype(
    [
        ("shape", "i8"),
        ("outline", "i8"),
        ("leaves", "i8"),  # a polynomial hash, so that two join
        ("probability", "f4"),  # of its edges, given the root
        ("node", "i4"),
        ("variables", "i4", MOST_VARIABLES),  # from left to right, then ABSENT
        ("size", "i1"),
        ("arity", "i1"),
        ("kind", "i1"),
        ("composed", "?"),  # it could be cut below its root
    ],
    align=True,
)
Fragments = NDArray[Any]
EVERYTHING: Filter = np.full(1, -1, np.int64)
_MIXER = 0x2545F4914F6CDD1D
_POWERS = np.array([pow(_MIXER, size, 1 << 64) for size in range(MOST_WORDS)], np.uint64).view("i8")


def fragments(
    forests: Hypergraph,
    tokens: Ids,
    cuts: NDArray[np.bool_],
    floors: NDArray[np.float64],
    known: Filter = EVERYTHING,
    most_if_composed: int = MOST_VARIABLES,
) -> Fragments:
    """By node, those with variables only at `cuts`, and `known` shapes in all their subtrees.

    A fragment less probable than its root's floor is left out. So are those that hold it.
    One that could be cut again has `most_if_composed` variables at most.
    """
    room = 64 * forests.node_count + _MOST_PER_NODE
    while True:
        found = np.empty(room, FRAGMENT)
        size = _enumerate(forests, tokens, cuts, floors, known, most_if_composed, found)
        if size >= 0:
            return found[:size]
        room *= 4


@kernel
def _enumerate(
    forests: Hypergraph,
    tokens: Ids,
    cuts: NDArray[np.bool_],
    floors: NDArray[np.float64],
    known: Filter,
    most_if_composed: int,
    found: Fragments,
) -> int:
    """The number found, or -1 if they might not fit."""
    firsts, size = np.zeros(len(cuts) + 1, np.int64), 0
    for node in range(len(cuts)):
        label, limit = forests.names[node, 0], size + _MOST_PER_NODE
        if limit > len(found):
            return -1
        if cuts[node]:
            _leaf(found[size], node, label, ~label, VARIABLE)
            size += 1
        for edge in range(forests.edge_offsets[node], forests.edge_offsets[node + 1]):
            place = forests.tail_offsets[edge]
            if forests.tail_offsets[edge + 1] == place:
                word = tokens[forests.names[node, 1]]
                _leaf(found[size], node, label, word, TREE)
                _leaf(found[size + 1], node, ABSENT, word, ANY_LABEL)
                size += 2
            if forests.tail_offsets[edge + 1] != place + 2:
                continue
            left, right = forests.tails[place], forests.tails[place + 1]
            probability = np.exp(forests.values[edge, 0])
            for first in range(firsts[left], firsts[left + 1]):
                one = found[first]
                if probability * one.probability < floors[node]:
                    continue
                for second in range(firsts[right], firsts[right + 1]):
                    other = found[second]
                    product = probability * one.probability * other.probability
                    if product < floors[node] or size == limit:
                        continue
                    composed = _composes(one, cuts[left]) or _composes(other, cuts[right])
                    if _fit(one, other, most_if_composed if composed else MOST_VARIABLES):
                        _join(found[size], node, label, one, other)
                        found[size].probability, found[size].composed = product, composed
                        size += may_hold(known, found[size].shape)
        firsts[node + 1] = size
    return size


@inline
def mix(code: int, value: int) -> int:
    """A hash of both, which is not negative."""
    code = (np.int64(code) * _MIXER + value + 3) * _MIXER  # type: ignore[assignment]
    code = (code ^ (code >> 32 & 0xFFFFFFFF)) * _MIXER
    return (code ^ (code >> 29 & 0x7FFFFFFFF)) & 0x7FFFFFFFFFFFFFFF


@inline
def _leaf(fragment: Any, node: int, label: int, symbol: int, kind: int) -> None:
    fragment.leaves = mix(1, symbol)
    fragment.shape = fragment.outline = mix(fragment.leaves, label)
    fragment.probability, fragment.node, fragment.kind = 1.0, node, kind
    fragment.size, fragment.arity, fragment.composed = 1, kind == VARIABLE, False
    for place in range(MOST_VARIABLES):
        fragment.variables[place] = node if place < fragment.arity else ABSENT


@inline
def _composes(child: Any, at_cut: bool) -> bool:
    return child.composed or at_cut and child.kind != VARIABLE


@inline
def _fit(left: Any, right: Any, most_variables: int) -> bool:
    arity = left.arity + right.arity
    if arity > most_variables or left.kind == ANY_LABEL or right.kind == ANY_LABEL:
        return False
    return left.size + right.size <= (MOST_LEAVES if arity else MOST_WORDS)


@inline
def _join(fragment: Any, node: int, label: int, left: Any, right: Any) -> None:
    fragment.shape = mix(mix(left.shape, label), right.shape)
    fragment.leaves = left.leaves * _POWERS[right.size] + right.leaves
    fragment.outline = mix(fragment.leaves, label)
    fragment.node, fragment.kind = node, TREE
    fragment.size, fragment.arity = left.size + right.size, left.arity + right.arity
    for place in range(MOST_VARIABLES):
        if place < left.arity:
            fragment.variables[place] = left.variables[place]
        else:
            fragment.variables[place] = right.variables[place - left.arity]
