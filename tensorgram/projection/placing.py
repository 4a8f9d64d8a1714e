"""Choose all of a pair's spans together, so that they nest as in the source and never cross.

Siblings share out their parent's stretch by a beam search, and then each does so for its children.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from tensorgram.corpus.spans import Span
from tensorgram.projection.candidates import Candidate, Weights, candidates
from tensorgram.projection.cues import Floats, Stretches
from tensorgram.projection.marks import Mark, ProjectedSpan
from tensorgram.projection.sentence import Sentence

_BEAM, _TRIED = 16, 6
_NEARNESS = 0.5  # of each further word to a point, for its say in where the point goes
_HOLE = 1.0  # what a doubled space, or one before a comma, says for a placeholder's standing there
#: A span that its siblings have pushed to a less likely stretch is left unplaced.
_LEAST_CONFIDENCE = 0.002


class Hints(NamedTuple):
    """What is known of some marks, by their numbers, without the links."""

    fixed: dict[int, Span]  # where the target has them already
    anchors: dict[int, list[Span]]  # where they belong, if one of these is free
    points: set[int]  # they hold no text of the target
    unlinked: set[int]  # they have no place but at an anchor


@dataclass(frozen=True)
class _Room:
    """The words of a mark on both sides, and its characters in the target."""

    source: range
    target: range
    start: int
    stop: int
    confidence: float


@dataclass(frozen=True)
class Placer:
    links: Floats  # [source words, target words]: probabilities
    source: Sentence
    target: Sentence
    #: A span is left unplaced below this score. It is what leaving it out costs.
    least_score: float
    weights: Weights

    def place(self, marks: Sequence[Mark], hints: Hints | None = None) -> list[ProjectedSpan]:
        """An empty mark gets an empty span, and an unplaced one stands at its parent's end."""
        children, hints = defaultdict(list), hints or Hints({}, {}, set(), set())
        for number, mark in enumerate(marks):
            children[mark.parent].append(number)
        n, m = self.links.shape
        whole = _Room(range(n), range(m), 0, len(self.target.text), 1.0)
        rooms = {root: whole for root in children if root < 0}
        for parent in sorted(children):  # a mark comes after its parent
            rooms |= self._place_siblings(
                {k: marks[k] for k in children[parent]}, rooms[parent], hints
            )
        return [
            ProjectedSpan(
                mark.label, *mark[:2], room.start, room.stop, room.confidence, room.confidence > 0
            )
            for mark, room in ((mark, rooms[number]) for number, mark in enumerate(marks))
        ]

    def _place_siblings(
        self, marks: dict[int, Mark], room: _Room, hints: Hints
    ) -> dict[int, _Room]:
        own = {number: self.source.words_in(*mark[:2]) for number, mark in marks.items()}
        known = {number: hints.fixed[number] for number in marks if number in hints.fixed}
        for number in (number for number in marks if number in hints.anchors):
            for start, stop in hints.anchors[number]:
                is_free = all(stop <= other[0] or other[1] <= start for other in known.values())
                if number not in known and is_free and room.start <= start and stop <= room.stop:
                    known[number] = start, stop
        rooms = {
            k: _Room(own[k], self.target.words_in(*span), *span, 1.0) for k, span in known.items()
        }
        spans = {
            k: words
            for k, words in own.items()
            if words and k not in rooms and k not in hints.points
        }
        linked = {k: words for k, words in spans.items() if k not in hints.unlinked}
        rooms |= self._share_out(
            linked, room, [self._whole_words(*span) for span in known.values()]
        )
        taken = [each.target for each in rooms.values()]
        for number in own.keys() - rooms.keys():
            found = (
                None if number in spans else self._point(marks[number], own[number], room, taken)
            )
            place, confidence = found or (room.stop, 0.0)
            rooms[number] = _Room(own[number], range(0), place, place, confidence)
        return rooms

    def _whole_words(self, start: int, stop: int) -> list[int]:
        words = self.target.spans
        return [
            j
            for j in self.target.words_in(start, stop)
            if start <= words[j][0] and words[j][1] <= stop
        ]

    def _share_out(
        self, spans: dict[int, range], room: _Room, occupied: list[list[int]]
    ) -> dict[int, _Room]:
        options = {number: self._options(words, room) for number, words in spans.items()}
        # Each state: its score, the words that it has taken as bits, and its choices as a chain.
        beam: list[tuple[float, int, tuple | None]] = [
            (0.0, sum({1 << j for words in occupied for j in words}), None)
        ]
        for number in sorted(
            (k for k in options if options[k]), key=lambda k: -options[k][0].score
        ):
            longer = [
                (
                    score + option.score - self.least_score,
                    taken | _bits(option),
                    (number, option, chain),
                )
                for score, taken, chain in beam
                for option in islice(_free(options[number], taken), _TRIED)
            ]
            beam = sorted([*longer, *beam], key=lambda state: -state[0])[:_BEAM]
        rooms, chain = {}, beam[0][2]
        while chain:
            number, (first, stop, _, confidence), chain = chain
            bounds = self.target.spans[first][0], self.target.spans[stop - 1][1]
            rooms[number] = _Room(spans[number], range(first, stop), *bounds, confidence)
        return rooms

    def _options(self, words: range, room: _Room) -> list[Candidate]:
        if not room.target:
            return []
        found = candidates(
            Stretches(self.links, words, room.target, self.source, self.target), self.weights
        )
        if words == room.source:  # a mark around all of its parent needs no link
            best = max([0.0, *(each.score for each in found[:1])]) - self.least_score + 1
            found.insert(0, Candidate(room.target.start, room.target.stop, best, room.confidence))
        return [
            each
            for each in found
            if each.score > self.least_score and each.confidence >= _LEAST_CONFIDENCE
        ]

    def _point(
        self, mark: Mark, own: range, room: _Room, taken: list[range]
    ) -> tuple[int, float] | None:
        """The edge that best parts the images of the words before and after the mark."""
        if own.start <= room.source.start or own.stop >= room.source.stop:
            return room.start if own.start <= room.source.start else room.stop, room.confidence
        links = self.links[:, room.target.start : room.target.stop]
        before, after = (
            (links[rows] * _NEARNESS ** np.arange(len(rows))[:, None]).max(0)
            for rows in (
                range(own.start - 1, room.source.start - 1, -1),
                range(own.stop, room.source.stop),
            )
        )
        if not (before.any() or after.any()):
            return None
        # It keeps to the side that it touches in the source.
        follows = self.source.spans[own.start - 1][1] >= mark.start
        leads = self.source.spans[own.stop][0] <= mark.stop
        if follows != leads:
            before, after = (before, after * _NEARNESS) if follows else (before * _NEARNESS, after)
        agreed = np.concatenate([[0], (before - after).cumsum()]) + after.sum()
        total = max(before.sum() + after.sum(), 1)
        edges = np.arange(room.target.start, room.target.stop + 1)
        if own:
            agreed += _HOLE * self.target.holes[edges]
        for span in taken:
            agreed[(span.start < edges) & (edges < span.stop)] = -1
        best = np.flatnonzero(agreed >= agreed.max() - 1e-6)
        edge = room.target.start + int(best[0 if follows else -1])
        low = self.target.spans[edge - 1][1] if edge > room.target.start else room.start
        high = self.target.spans[edge][0] if edge < room.target.stop else room.stop
        place = low if follows else high if leads else (low + high + 1) // 2
        return place, float(np.clip(agreed.max() / total, _LEAST_CONFIDENCE, 1))


def _bits(option: Candidate) -> int:
    return (1 << option.stop) - (1 << option.first)


def _free(options: list[Candidate], taken: int) -> Iterator[Candidate]:
    return (option for option in options if not _bits(option) & taken)
