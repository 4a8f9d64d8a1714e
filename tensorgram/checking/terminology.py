"""Check that the glossary's terms are translated as it asks, and that none is forbidden."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.block import AlignedBlock
from tensorgram.checking.coverage import Coverage
from tensorgram.checking.findings import Fault
from tensorgram.checking.renderings import Renderings, other_partners
from tensorgram.corpus.glossary import GlossaryEntry
from tensorgram.terms.inflections import are_alike
from tensorgram.terms.lexis import Floats, Ints, joined, ranges
from tensorgram.terms.linked import LinkedText
from tensorgram.terms.matching import Phrase, PhraseForms, Uses, find_uses

_SURE = 0.95
#: Of a term whose translation stands in the pair, but for another of the source's words.
_ELSEWHERE = 0.7
#: Of a forbidden word in a pair without its source term, where it may be right for another.
_OTHER_SENSE = 0.4
#: Of the right stem with a long ending, in a text too short to show which endings are usual.
_DOUBTFUL_FORM = 0.4
_LIKELY_FORM = 0.5  # the likeness from which a use hides the shorter terms within it
_PROVEN_FORM = 0.8  # the likeness of a form that is translated rightly elsewhere
_ENOUGH_PAIRS, _LEAST_SUPPORT = 200, 0.1
Stretch = tuple[int, int]  # of positions


class Terminology:
    """Give `check` each block, once `coverage` has it; then take the `faults`."""

    def __init__(
        self,
        text: LinkedText,
        entries: Iterable[GlossaryEntry],
        coverage: Coverage,
        weights: Floats,
    ) -> None:
        self._text, self._coverage, self._weights = text, coverage, weights
        numbers: dict[str, int] = {}
        sources: list[Phrase] = []
        #: For each source term's number, or None for every term, the target terms as written.
        self._allowed: dict[int | None, dict[Phrase, str]] = defaultdict(dict)
        self._forbidden: dict[int | None, dict[Phrase, str]] = defaultdict(dict)
        phrase = cache(text.phrase)
        for entry in entries:
            source, target = phrase(0, entry.source), phrase(1, entry.target)
            term = numbers.setdefault(joined(source), len(numbers)) if source else None
            if term == len(sources):
                sources.append(source)
            if target:
                listed = self._forbidden if entry.is_forbidden else self._allowed
                listed[term][target] = entry.target
        lists = (*self._allowed.values(), *self._forbidden.values())
        self._renderings = Renderings(text, (phrase for each in lists for phrase in each))
        self._has_translation = np.array([bool(self._allowed[k]) for k in numbers.values()], bool)
        #: A likeness is 1 for the glossary's own form, and less for what may be an inflection.
        self._uses, self._likeness = self._source_uses(sources)
        self._pairs = text.source.sentences_of(self._uses.starts)
        self._offered = self._translations_offered()
        self._is_right = np.zeros(self._offered.shape[1], bool)
        #: Each use with its confidence, and any stretch that stands in place of the right one.
        self._broken: list[tuple[int, float, Stretch | None]] = []

    def check(self, block: AlignedBlock) -> None:
        uses = self._text.placer.within(block, self._uses)
        own = slice(*np.searchsorted(self._offered[0], [uses.start, uses.stop]))
        offered = self._offered[0, own]
        self._is_right[own] = ~self._is_taken(offered, self._offered[1:, own])
        wanted = uses.start + np.flatnonzero(self._has_translation[self._uses.terms[uses]])
        broken = np.setdiff1d(wanted, offered[self._is_right[own]])
        places = self._text.placer.place(block, self._uses.at(broken), self._weights)
        confidences = np.where(np.isin(broken, offered), _ELSEWHERE, _SURE)
        columns = broken, confidences, places.starts[:, 0], places.stops[:, 0], places.support
        for use, confidence, start, stop, support in zip(
            *(c.tolist() for c in columns), strict=True
        ):
            if confidence == _SURE and self._may_be_a_form((start, stop), use):
                confidence = _DOUBTFUL_FORM
            self._broken.append(
                (use, confidence, (start, stop) if support > _LEAST_SUPPORT else None)
            )

    def faults(self, threshold: float) -> Iterator[tuple[int, Fault]]:
        """With each one's pair. A forbidden term that replaces the right one is reported alone."""
        reported, (source, target) = set(), self._text.surfaces
        for pair, term, fault in self._forbidden_uses():
            reported.add((pair, term))
            yield pair, fault
        right = np.unique(self._offered[0, self._is_right])
        proven = set(map(self._form, right[self._likeness[right] < _PROVEN_FORM].tolist()))
        terms, starts, stops = (column.tolist() for column in self._uses)
        for use, confidence, stretch in self._broken:
            likeness = float(self._likeness[use])
            is_proven = likeness < _PROVEN_FORM and self._form(use) in proven
            confidence *= _PROVEN_FORM if is_proven else likeness
            if confidence >= threshold and (self._pairs[use], terms[use]) not in reported:
                pair, span = source.locate(starts[use], stops[use])
                found = target.written(*stretch) if stretch else ""
                yield pair, Fault("term", 0, *span, confidence, self._expected(terms[use]), found)

    def _may_be_a_form(self, stretch: Stretch, use: int) -> bool:
        if self._text.inflections[1].knows_its_endings:
            return False
        words, term = self._text.target.words_at(*stretch), int(self._uses.terms[use])
        return any(are_alike(words, phrase) for phrase in self._allowed[term])

    def _expected(self, term: int | None) -> str:
        return " | ".join(self._allowed[term].values()) if term is not None else ""

    def _form(self, use: int) -> tuple[int, Phrase]:
        term, start, stop = (int(column[use]) for column in self._uses)
        return term, tuple(self._text.source.words_at(start, stop))

    def _source_uses(self, sources: list[Phrase]) -> tuple[Uses, Floats]:
        """In order, each with its likeness. One within a longer term's use is left to that one."""
        source, inflections = self._text.source, self._text.inflections[0]
        exact = find_uses(source, list(map(joined, sources)))
        inflected, alike = PhraseForms(source, sources, inflections.forms).uses()
        # Several words in a row are seldom like a term by chance.
        alike = 0.99 * alike ** (1 / (inflected.stops - inflected.starts) ** 2)
        uses = Uses(*np.hstack([exact, inflected]))
        alike = np.append(np.ones(len(exact.terms)), alike)
        order = np.lexsort((-uses.terms, -alike, -uses.stops, uses.starts))
        is_new = np.diff(np.stack(uses.at(order)[1:]), prepend=-1).any(0)  # each stretch's best
        uses, alike = uses.at(order[is_new]), alike[order[is_new]]
        hides = (alike > _LIKELY_FORM) & self._has_translation[uses.terms]
        is_free = uses.stops > np.maximum.accumulate(np.append(0, uses.stops * hides))[:-1]
        return uses.at(is_free), alike[is_free]

    def _translations_offered(self) -> Ints:
        """[3, offers], in order: a use, and where its pair has a translation that is allowed."""
        terms, of_use = np.unique(self._uses.terms, return_inverse=True)
        allowed = [self._allowed[term] for term in terms.tolist()]
        bounds = np.cumsum([0, *map(len, allowed)])
        uses = np.repeat(np.arange(len(of_use)), np.diff(bounds)[of_use])
        phrases = [phrase for own in allowed for phrase in own]
        wanted = ranges(bounds[of_use], bounds[of_use + 1])
        offers = self._renderings.in_pairs(phrases, wanted, self._pairs[uses])
        offers[0] = uses[offers[0]]
        offers = offers[:, np.lexsort(offers[::-1])]
        return offers[:, np.diff(offers, prepend=-1).any(0)]

    def _is_taken(self, uses: Ints, stretches: Ints) -> NDArray[np.bool_]:
        """Whether each stretch translates other words, while its use is not linked to it."""
        starts, stops = self._uses.starts, self._uses.stops
        partners = other_partners(self._coverage, np.stack([starts[uses], stops[uses]]), stretches)
        if len(self._text.corpus) >= _ENOUGH_PAIRS:
            return partners >= 0
        # A short text's links are weak, so there the other words must be a term's too.
        before = np.searchsorted(starts, partners, "right") - 1
        return (before >= 0) & (partners < stops[before])

    def _forbidden_uses(self) -> Iterator[tuple[int, int | None, Fault]]:
        best: dict[Stretch, tuple[float, int, int | None]] = {}
        for term, phrases in self._forbidden.items():
            for phrase in phrases:
                for stretch, pair, confidence in self._uses_of_forbidden(phrase, term):
                    if confidence > best.get(stretch, (0,))[0]:
                        best[stretch] = confidence, pair, term
        for stretch, (confidence, pair, term) in best.items():
            _, span = self._text.surfaces[1].locate(*stretch)
            found = self._text.surfaces[1].written(*stretch)
            fault = Fault("term", 1, *span, confidence, self._expected(term), found)
            yield pair, term if confidence == _SURE else None, fault

    def _uses_of_forbidden(
        self, phrase: Phrase, term: int | None
    ) -> Iterator[tuple[Stretch, int, float]]:
        """With each one's pair and confidence. A part or a form of an allowed term is none."""
        target, inflections = self._text.target, self._text.inflections[1]
        exact = set(zip(*self._renderings.exact(phrase).tolist(), strict=True))
        loose, _ = PhraseForms(target, [phrase], self._renderings.forms).uses()
        for stretch in exact | set(zip(loose.starts.tolist(), loose.stops.tolist(), strict=True)):
            pair = int(target.offsets.searchsorted(stretch[0], "right")) - 1
            first, stop = self._pairs.searchsorted([pair, pair + 1])
            uses = first + np.flatnonzero(self._uses.terms[first:stop] == term)
            is_for_term = len(uses) and not (
                self._is_taken(uses, np.tile(np.array(stretch)[:, None], len(uses))).all()
            )
            if is_for_term and stretch in exact:
                allowed = list(map(self._renderings.exact, self._allowed[term]))
            else:
                own = slice(*self._offered[0].searchsorted([first, stop]))
                allowed = [self._offered[1:, own][:, self._is_right[own]]]
            if any(((s <= stretch[0]) & (stretch[1] <= t)).any() for s, t in allowed):
                continue
            words = target.words_at(*stretch)
            # Only its link to the source term shows that a longer word is a compound.
            if is_for_term or stretch in exact or all(map(inflections.likeness, phrase, words)):
                yield stretch, pair, _SURE if is_for_term or term is None else _OTHER_SENSE
