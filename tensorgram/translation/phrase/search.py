"""Stack decoding (Koehn et al., 2003), with each stack filled best first.

Stack k holds the hypotheses that translate k source words. A candidate is a hypothesis of an
earlier stack and a span that may follow it. The candidates wait in one heap, ranked by an estimate
that needs no language model query; each pop scores one option in full and lets the span's next
option take its place (Huang and Chiang, 2007).

Every popped hypothesis stays in `lattice`. Those with the same future form a list through `worse`,
best first, and only the first is extended. Hypothesis 0 is the empty one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import inline, kernel
from tensorgram.translation.heap import ENTRY, drop_top, push, replace_top
from tensorgram.translation.lm.automaton import Automaton, advance, sentence_start
from tensorgram.translation.lm.model import END
from tensorgram.translation.numbering import ABSENT, Ids, Records, home_slot
from tensorgram.translation.phrase.coverage import cover, fill_futures, future_of, orientation
from tensorgram.translation.phrase.options import Options, score_in_context
from tensorgram.translation.tables.extraction import MONOTONE, OTHER

_STEP = [("window", "i8"), ("gap", "i4"), ("start", "i4"), ("stop", "i4"), ("previous", "i4")]
HYPOTHESIS = np.dtype(
    [
        ("score", "f8"),
        *_STEP,
        ("option", "i4"),
        ("state", "i4"),
        ("worse", "i4"),
        ("lm_score", "f4"),  # of the last phrase, unweighted
        ("next", "f4", 3),  # what each orientation of the next phrase will add
    ],
    align=True,
)
CANDIDATE = np.dtype(
    [
        ("score", "f8"),  # all but the option's own part
        ("future", "f8"),
        *_STEP,
        ("orientation", "i4"),
        ("rank", "i4"),  # the next option's place in Options.ranked
        ("stop_rank", "i4"),
    ],
    align=True,
)


class Search(NamedTuple):
    stack_size: int
    pop_limit: int
    distortion_limit: int
    jump_weight: float
    lm_weight: float


class _Work(NamedTuple):
    spans: Ids
    futures: NDArray[np.float64]
    lattice: Records
    stacks: Ids  # [words + 1, stack_size]
    stack_sizes: Ids
    candidates: Records
    heap: Records
    popped: Records  # a heap of the current stack's hypotheses
    table: Ids  # for recombination: the worst so far of each list


@kernel
def search(spans: Ids, options: Options, lm: Automaton, limits: Search) -> tuple[NDArray[Any], int]:
    """The lattice of a sentence, and its best complete hypothesis."""
    n, longest = spans.shape
    most_candidates = limits.stack_size * longest * (limits.distortion_limit + 1)
    work = _Work(
        spans,
        np.empty((n + 1, n + 1)),
        np.empty(1 + n * limits.pop_limit, HYPOTHESIS),
        np.empty((n + 1, limits.stack_size), np.int32),
        np.zeros(n + 1, np.int32),
        np.empty(most_candidates, CANDIDATE),
        np.empty(most_candidates, ENTRY),
        np.empty(limits.pop_limit, ENTRY),
        np.empty(4 * limits.stack_size, np.int32),
    )
    fill_futures(work.futures, spans, options.futures)
    _add_empty_hypothesis(work, lm)
    used = 1
    for covered in range(1, n + 1):
        candidates = _gather_candidates(work, options, limits, covered)
        popped = _pop_best(work, options, lm, limits, candidates, used)
        _recombine(work, covered, popped)
        used += popped
    return work.lattice, work.stacks[n, 0]


@inline
def _add_empty_hypothesis(work: _Work, lm: Automaton) -> None:
    empty = work.lattice[0]
    empty.score = empty.window = empty.gap = empty.start = empty.stop = 0
    empty.next[0] = empty.next[1] = empty.next[2] = 0
    empty.previous = empty.option = empty.worse = ABSENT
    empty.state = sentence_start(lm)
    work.stacks[0, 0], work.stack_sizes[0] = 0, 1


@inline
def _gather_candidates(work: _Work, options: Options, limits: Search, covered: int) -> int:
    """Heap the candidates for a stack. As in Moses, a phrase must leave the gap within a jump."""
    n, longest = work.spans.shape
    count = 0
    for length in range(1, min(longest, covered) + 1):
        for place in range(work.stack_sizes[covered - length]):
            previous = work.stacks[covered - length, place]
            before = work.lattice[previous]
            reach = max(0, limits.distortion_limit - length)
            for start in range(before.gap, min(before.gap + reach, n - length) + 1):
                phrase = work.spans[start, length - 1]
                taken = (before.window >> (start - before.gap)) & ((1 << length) - 1)
                if phrase == ABSENT or taken or abs(start - before.stop) > limits.distortion_limit:
                    continue
                candidate = work.candidates[count]
                candidate.previous = previous
                candidate.start, candidate.stop = start, start + length
                candidate.rank = options.offsets[phrase]
                candidate.stop_rank = options.offsets[phrase + 1]
                _score_step(candidate, before, work.futures, limits.jump_weight)
                count = push(work.heap, count, _priority(candidate, options), count)
    return count


@inline
def _score_step(candidate: Any, before: Any, futures: NDArray[np.float64], weight: float) -> None:
    start, stop = candidate.start, candidate.stop
    gap, window = cover(before.gap, before.window, start, stop)
    turn = orientation(before.start, before.stop, start, stop)
    candidate.gap, candidate.window, candidate.orientation = gap, window, turn
    candidate.score = before.score + before.next[turn] - weight * abs(start - before.stop)
    candidate.future = future_of(futures, gap, window, stop, weight)


@inline
def _priority(candidate: Any, options: Options) -> float:
    option = options.options[options.ranked[candidate.orientation, candidate.rank]]
    reordering = option.previous[candidate.orientation] + option.next[MONOTONE]
    return candidate.score + candidate.future + option.estimate + reordering


@inline
def _pop_best(
    work: _Work, options: Options, lm: Automaton, limits: Search, candidates: int, used: int
) -> int:
    popped = 0
    while candidates > 0 and popped < limits.pop_limit:
        item = work.heap[0].item
        candidate, hypothesis = work.candidates[item], work.lattice[used + popped]
        _extend(hypothesis, candidate, work, options, lm, limits.lm_weight)
        likely_next = MONOTONE if candidate.stop == candidate.gap else OTHER
        outlook = hypothesis.score + candidate.future + hypothesis.next[likely_next]
        popped = push(work.popped, popped, outlook, used + popped)
        candidate.rank += 1
        if candidate.rank < candidate.stop_rank:
            replace_top(work.heap, candidates, _priority(candidate, options), item)
        else:
            candidates = drop_top(work.heap, candidates)
    return popped


@inline
def _extend(
    hypothesis: Any, candidate: Any, work: _Work, options: Options, lm: Automaton, lm_weight: float
) -> None:
    hypothesis.option = options.ranked[candidate.orientation, candidate.rank]
    option = options.options[hypothesis.option]
    state = work.lattice[candidate.previous].state
    lm_score, state = score_in_context(lm, options.words, option, state)
    complete = candidate.gap == len(work.spans)
    if complete:
        lm_score += advance(lm, state, END)[0]
    own_score = option.score + option.previous[candidate.orientation] + lm_weight * lm_score
    hypothesis.score = candidate.score + own_score
    hypothesis.lm_score, hypothesis.state = lm_score, state
    hypothesis.gap, hypothesis.window = candidate.gap, candidate.window
    hypothesis.start, hypothesis.stop = candidate.start, candidate.stop
    hypothesis.previous, hypothesis.worse = candidate.previous, ABSENT
    for turn in range(3):
        hypothesis.next[turn] = 0 if complete else option.next[turn]


@inline
def _recombine(work: _Work, covered: int, popped: int) -> None:
    """Fill the stack, best first, and list each other hypothesis behind its equal."""
    table, slots = work.table, len(work.table)
    for slot in range(slots):
        table[slot] = ABSENT
    complete = covered == len(work.spans)
    while popped > 0 and work.stack_sizes[covered] < work.stacks.shape[1]:
        index = work.popped[0].item
        popped = drop_top(work.popped, popped)
        hypothesis = work.lattice[index]
        slot = 0
        if not complete:
            key = ((hypothesis.window * 1021 + hypothesis.stop) << 32) + hypothesis.state
            slot = home_slot(key, slots)
            while table[slot] != ABSENT and not _same_future(hypothesis, work.lattice[table[slot]]):
                slot = slot + 1 if slot + 1 < slots else 0
        if table[slot] == ABSENT:
            work.stacks[covered, work.stack_sizes[covered]] = index
            work.stack_sizes[covered] += 1
        else:
            work.lattice[table[slot]].worse = index
        table[slot] = index


@inline
def _same_future(one: Any, other: Any) -> bool:
    """Within a stack the window fixes the gap. The start matters only while a swap can follow."""
    return (
        one.state == other.state
        and one.window == other.window
        and one.stop == other.stop
        and (one.start == other.start or one.start < one.gap)
        and one.next[0] == other.next[0]
        and one.next[1] == other.next[1]
        and one.next[2] == other.next[2]
    )
