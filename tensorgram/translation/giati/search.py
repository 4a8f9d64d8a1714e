"""Viterbi beam search through a transducer.

Position j of a sentence holds the best path into each state that has read j words. All paths lie
in one array, position after position. A symbol is crossed in one step, however many words it reads.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.giati.transducer import ROOT, Graph
from tensorgram.translation.numbering import ABSENT, Ids, Records

PATH = np.dtype([("score", "f8"), ("state", "i4"), ("symbol", "i4"), ("previous", "i8")])
#: A source phrase of `length` words in the text, which the symbols `first : stop` read.
MATCH = np.dtype([("length", "i4"), ("first", "i4"), ("stop", "i4")])


class Matches(NamedTuple):
    """`phrases[offsets[k] : offsets[k + 1]]` end with token k. One of them has length 1."""

    offsets: NDArray[np.int64]
    phrases: Records


class Search(NamedTuple):
    bonuses: NDArray[np.float64]  # [symbols]: added to the log probability
    ranked: Ids  # [symbols]: those of each source phrase, by falling score from ROOT
    beam: float
    always_back_off: bool  # or only from a state with no arc for the source phrase


class _Scratch(NamedTuple):
    places: NDArray[np.int64]  # [states]: the newest path into each, which may be stale
    reached: NDArray[np.int64]  # [symbols]: the last path that took each from a longer history


@kernel
def best_paths(
    graph: Graph, matches: Matches, search: Search, sentences: NDArray[np.int64], taken: Ids
) -> NDArray[np.float64]:
    """Return each sentence's score, and write each symbol of its path at its last token in `taken`.

    `sentences` holds offsets into the text.
    """
    scratch = _Scratch(
        np.zeros(len(graph.finals), np.int64), np.zeros(len(search.ranked), np.int64)
    )
    paths, scores = np.empty(1024, PATH), np.empty(len(sentences) - 1)
    visit = 0
    for sentence in range(len(scores)):
        start, length = sentences[sentence], sentences[sentence + 1] - sentences[sentence]
        firsts = np.zeros(length + 2, np.int64)  # of each position's paths
        paths[0].score, paths[0].state, firsts[1] = 0.0, graph.start[0], 1
        for j in range(1, length + 1):
            size, best = firsts[j], -np.inf
            for index in range(matches.offsets[start + j - 1], matches.offsets[start + j]):
                match = matches.phrases[index]
                for path in range(firsts[j - match.length], firsts[j - match.length + 1]):
                    if size + match.stop - match.first > len(paths):
                        paths = _grown(paths, size + match.stop - match.first)
                    visit += 1
                    size, best = _extend(
                        graph, search, scratch, paths, path, match, visit, firsts[j], size, best
                    )
            firsts[j + 1] = _prune(paths, firsts[j], size, best - search.beam)
        path, scores[sentence] = _best_ending(graph, paths, firsts[length], firsts[length + 1])
        for j in range(length, 0, -1):
            taken[start + j - 1] = ABSENT
            if path >= firsts[j]:
                taken[start + j - 1], path = paths[path].symbol, paths[path].previous
    return scores


@kernel
def _grown(paths: NDArray[Any], needed: int) -> NDArray[Any]:
    larger = np.empty(2 * needed, PATH)
    for path in range(len(paths)):
        larger[path] = paths[path]
    return larger


@inline
def _extend(
    graph: Graph,
    search: Search,
    scratch: _Scratch,
    paths: NDArray[Any],
    path: int,
    match: Any,
    visit: int,
    first: int,
    size: int,
    best: float,
) -> tuple[int, float]:
    """Follow a path by each symbol of a match, from the longest history that has seen the symbol.

    The new position has the paths `first : size`, and the score `best`. Returns their new values.
    """
    state, so_far = paths[path].state, paths[path].score
    while True:
        if state == ROOT:
            low, high = match.first, match.stop
        else:
            low = _first_arc(graph, state, match.first)
            high = graph.offsets[state + 1]
        has_arc = False
        for index in range(low, high):
            arc = search.ranked[index] if state == ROOT else index
            symbol = graph.symbols[arc]
            if symbol >= match.stop:
                break
            has_arc = True
            score = so_far + graph.scores[arc] + search.bonuses[symbol]
            if score < best - search.beam:
                if state == ROOT:
                    break
            elif scratch.reached[symbol] != visit:
                best, target = max(best, score), graph.next_states[arc]
                place = scratch.places[target]
                if not (first <= place < size and paths[place].state == target):
                    place, size = size, size + 1
                    scratch.places[target] = place
                    paths[place].state, paths[place].score = target, -np.inf
                if score > paths[place].score:
                    paths[place].score, paths[place].symbol = score, symbol
                    paths[place].previous = path
            scratch.reached[symbol] = visit
        if state == ROOT or has_arc and not search.always_back_off:
            return size, best
        state, so_far = graph.shorter[state], so_far + graph.backoffs[state]


@inline
def _first_arc(graph: Graph, state: int, symbol: int) -> int:
    """The state's first arc with this symbol or a later one."""
    low, high = graph.offsets[state], graph.offsets[state + 1]
    while low < high:
        middle = (low + high) >> 1
        if graph.symbols[middle] < symbol:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _prune(paths: NDArray[Any], first: int, stop: int, floor: float) -> int:
    """Close up the paths that reach `floor`, with the best in front, and return where they stop.

    Extended first, the best path makes the next position's beam tight from the start.
    """
    size = first
    for path in range(first, stop):
        score, state = paths[path].score, paths[path].state
        symbol, previous = paths[path].symbol, paths[path].previous
        if score >= floor:
            place = first if score > paths[first].score else size
            paths[size] = paths[place]
            paths[place].score, paths[place].state = score, state
            paths[place].symbol, paths[place].previous = symbol, previous
            size += 1
    return size


@inline
def _best_ending(graph: Graph, paths: NDArray[Any], first: int, stop: int) -> tuple[int, float]:
    best, best_score = first, -np.inf
    for path in range(first, stop):
        score = paths[path].score + graph.finals[paths[path].state]
        if score > best_score:
            best, best_score = path, score
    return best, best_score
