"""The edits of TER (Snover et al., 2006), compiled, for tuning.

Shifts are chosen greedily, by the rules of tercom and sacreBLEU, but the edit distance has no beam.
Reported scores come from sacreBLEU itself.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.numbering import Ids

LONGEST_SHIFT, FARTHEST_SHIFT, MOST_SHIFTS_TRIED = 10, 50, 1000


class _Work(NamedTuple):
    words: Ids
    shifted: Ids
    reference: Ids
    distances: Ids  # [words + 1, reference + 1]
    row: Ids  # [reference + 1]
    partners: Ids  # [reference]: the word that each is aligned with, or the one before its place
    wrong_words: Ids  # [words + 1]: how many before each are not matched
    wrong_references: Ids  # [reference + 1]


@kernel
def ter_edits(words: Ids, lengths: Ids, reference: Ids) -> NDArray[np.int32]:
    """For translations given in a row."""
    edits, first, m = np.empty(len(lengths), np.int32), 0, len(reference)
    for index, n in enumerate(lengths):
        work = _Work(
            words[first : first + n].copy(),
            np.empty(n, np.int32),
            reference,
            np.empty((n + 1, m + 1), np.int32),
            np.empty(m + 1, np.int32),
            np.empty(m, np.int32),
            np.zeros(n + 1, np.int32),
            np.zeros(m + 1, np.int32),
        )
        shifts, tried = 0, 0
        while True:
            distance = _align(work)
            gain, length, start, goal, tried = _best_shift(work, distance, tried)
            if gain <= 0 or tried >= MOST_SHIFTS_TRIED:
                break
            _shift(work, start, length, goal)
            for place in range(n):
                work.words[place] = work.shifted[place]
            shifts += 1
        edits[index], first = shifts + distance, first + n
    return edits


@inline
def _align(work: Any) -> int:
    """The edit distance, with the alignment of its cheapest path."""
    words, reference, distances = work.words, work.reference, work.distances
    for i in range(len(words) + 1):
        for j in range(len(reference) + 1):
            distances[i, j] = i + j
            if i and j:
                replaced = distances[i - 1, j - 1] + (words[i - 1] != reference[j - 1])
                distances[i, j] = min(replaced, distances[i - 1, j] + 1, distances[i, j - 1] + 1)
    i, j = len(words), len(reference)
    while i or j:
        differ = not (i and j) or words[i - 1] != reference[j - 1]
        if i and j and distances[i, j] == distances[i - 1, j - 1] + differ:
            work.partners[j - 1], work.wrong_words[i], work.wrong_references[j] = (
                i - 1,
                differ,
                differ,
            )
            i, j = i - 1, j - 1
        elif i and distances[i, j] == distances[i - 1, j] + 1:
            work.wrong_words[i], i = 1, i - 1
        else:
            work.partners[j - 1], work.wrong_references[j], j = i - 1, 1, j - 1
    for i in range(len(words)):
        work.wrong_words[i + 1] += work.wrong_words[i]
    for j in range(len(reference)):
        work.wrong_references[j + 1] += work.wrong_references[j]
    return distances[len(words), len(reference)]


@inline
def _best_shift(work: Any, distance: int, tried: int) -> tuple[int, int, int, int, int]:
    """Its gain, length, start and goal, and `tried` anew. Ties go to long, then early, shifts."""
    n, m = len(work.words), len(work.reference)
    best = (0, 0, 0, 0)
    for start in range(n):
        for match in range(max(0, start - FARTHEST_SHIFT), min(m, start + FARTHEST_SHIFT + 1)):
            for length in range(1, min(LONGEST_SHIFT, n - start, m - match) + 1):
                if work.words[start + length - 1] != work.reference[match + length - 1]:
                    break
                if (
                    work.wrong_words[start + length] == work.wrong_words[start]
                    or work.wrong_references[match + length] == work.wrong_references[match]
                    or start <= work.partners[match] < start + length
                    or tried >= MOST_SHIFTS_TRIED
                ):
                    continue
                previous = -1
                for place in range(match - 1, match + length):
                    goal = work.partners[place] + 1 if place >= 0 else 0
                    if goal != previous:
                        _shift(work, start, length, goal)
                        gain = distance - _shifted_distance(work, min(start, goal))
                        if (gain, length, -start, -goal) > best:
                            best = (gain, length, -start, -goal)
                        previous, tried = goal, tried + 1
    return best[0], best[1], -best[2], -best[3], tried


@inline
def _shift(work: Any, start: int, length: int, goal: int) -> None:
    n = len(work.words)
    lands = min(goal - length if goal > start + length else goal, n - length)
    for place in range(n):
        if lands <= place < lands + length:
            work.shifted[place] = work.words[start + place - lands]
        else:
            rest = place if place < lands else place - length
            work.shifted[place] = work.words[rest if rest < start else rest + length]


@inline
def _shifted_distance(work: Any, unchanged: int) -> int:
    """The first words are as they were, and so are their rows of the table."""
    row, reference = work.row, work.reference
    unchanged = min(unchanged, len(work.words))
    for j in range(len(row)):
        row[j] = work.distances[unchanged, j]
    for i in range(unchanged, len(work.shifted)):
        diagonal, left = row[0], i + 1
        row[0] = left
        for j in range(len(reference)):
            replaced = diagonal + (work.shifted[i] != reference[j])
            diagonal = row[j + 1]
            left = row[j + 1] = min(replaced, diagonal + 1, left + 1)
    return row[len(reference)]
