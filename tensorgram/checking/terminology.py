"""Check that the glossary's terms are translated as it asks, and that none is forbidden."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np

from tensorgram.alignments.block import AlignedBlock
from tensorgram.checking.coverage import Coverage
from tensorgram.checking.findings import Fault
from tensorgram.corpus.glossary import GlossaryEntry
from tensorgram.terms.candidates import MOST_GLUE
from tensorgram.terms.lexis import Floats, joined
from tensorgram.terms.linked import LinkedText
from tensorgram.terms.matching import find_uses
from tensorgram.terms.placing import Uses

_SURE = 0.95
#: Of a term whose translation stands in the pair, but for another of the source's words.
_ELSEWHERE = 0.7
#: Of a forbidden word in a pair without its source term, where it may be right for another.
_OTHER_SENSE = 0.4
_LINKED, _ENOUGH_PAIRS = 0.5, 200
_SLACK = 2  # other words that may stand among those of a translation
Phrase = tuple[str, ...]
Stretch = tuple[int, int]  # of positions


class _Use(NamedTuple):
    start: int
    stop: int
    term: int
    pair: int
    likeness: float  # 1 for the glossary's own form, and less for what may be an inflection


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
        self._sources: list[Phrase] = []
        #: For each source term's number, or None for every term, the target terms as written.
        self._allowed: dict[int | None, dict[Phrase, str]] = defaultdict(dict)
        self._forbidden: dict[int | None, dict[Phrase, str]] = defaultdict(dict)
        for entry in entries:
            source, target = text.phrase(0, entry.source), text.phrase(1, entry.target)
            term = numbers.setdefault(joined(source), len(numbers)) if source else None
            if term == len(self._sources):
                self._sources.append(source)
            if target:
                (self._forbidden if entry.is_forbidden else self._allowed)[term][target] = (
                    entry.target
                )
        self._forms = cache(text.inflections[1].forms_and_compounds)
        self._form_set = cache(lambda word: frozenset(self._forms(word)))
        self._exact = self._exact_targets()
        self._uses = self._source_uses()
        self._starts = [use.start for use in self._uses]
        self._broken: list[
            tuple[_Use, float, str]
        ] = []  # with its confidence, and what stands there
        self._kept: dict[int, list[Stretch]] = defaultdict(list)  # by pair: the right translations
        self._kept_forms: set[tuple[int, Phrase]] = set()

    def check(self, block: AlignedBlock) -> None:
        text, broken = self._text, []
        bounds = text.source.offsets[[block.first, block.first + len(block)]]
        for use in self._uses[slice(*np.searchsorted(self._starts, bounds))]:
            stretches = [s for t in self._allowed[use.term] for s in self._stretches(t, use.pair)]
            if own := [stretch for stretch in stretches if not self._is_taken(stretch, use)]:
                self._kept[use.pair] += own
                self._kept_forms.add(self._form(use))
            elif self._allowed[use.term]:
                broken.append((use, _ELSEWHERE if stretches else _SURE))
        if not broken:
            return
        starts, stops, terms = np.array([use[:3] for use, _ in broken]).T
        places = text.placer.place(block, Uses(terms, starts, stops), self._weights)
        for k, (use, confidence) in enumerate(broken):
            stretch = int(places.starts[k, 0]), int(places.stops[k, 0])
            found = text.surfaces[1].written(*stretch) if places.support[k] > 0.1 else ""
            self._broken.append((use, confidence, found))

    def faults(self) -> Iterator[tuple[int, Fault]]:
        """With each one's pair. A forbidden term that replaces the right one is reported alone."""
        reported = set()
        for pair, term, fault in self._forbidden_uses():
            reported.add((pair, term))
            yield pair, fault
        for use, confidence, found in self._broken:
            if (use.pair, use.term) not in reported:
                # A form that is translated rightly elsewhere is surely the term's.
                confidence *= max(use.likeness, 0.8 if self._form(use) in self._kept_forms else 0)
                _, span = self._text.surfaces[0].locate(use.start, use.stop)
                yield use.pair, Fault("term", 0, *span, confidence, self._expected(use.term), found)

    def _expected(self, term: int | None) -> str:
        return " | ".join(self._allowed[term].values()) if term is not None else ""

    def _form(self, use: _Use) -> tuple[int, Phrase]:
        return use.term, tuple(self._text.source.words_at(use.start, use.stop))

    def _source_uses(self) -> list[_Use]:
        """In order. A use that lies within a longer term's is left to that one."""
        source, inflections = self._text.source, self._text.inflections[0]
        exact = find_uses(source, [joined(phrase) for phrase in self._sources])
        found = {
            (a, b): (1.0, term) for term, a, b in zip(*map(np.ndarray.tolist, exact), strict=True)
        }
        as_given = set(found)
        for term, phrase in enumerate(self._sources):
            for start in inflections.starts_of(phrase, inflections.forms).tolist():
                if (stretch := (start, start + len(phrase))) not in as_given:
                    likeness = prod(map(inflections.likeness, phrase, source.words_at(*stretch)))
                    # Several words in a row are seldom like a term by chance.
                    likeness **= 1 / len(phrase) ** 2
                    found[stretch] = max(found.get(stretch, (0.0, 0)), (0.99 * likeness, term))
        uses, reach = [], 0
        for start, stop in sorted(found, key=lambda stretch: (stretch[0], -stretch[1])):
            likeness, term = found[start, stop]
            if stop > reach:
                pair = int(source.offsets.searchsorted(start, "right")) - 1
                uses.append(_Use(start, stop, term, pair, likeness))
                reach = stop if likeness > _LINKED and self._allowed[term] else reach
        return uses

    def _exact_targets(self) -> dict[tuple[str, int], list[Stretch]]:
        """Where each target term stands as it is written, by its joined words and the pair."""
        lists = (*self._allowed.values(), *self._forbidden.values())
        keys = list(dict.fromkeys(joined(phrase) for each in lists for phrase in each))
        uses = find_uses(self._text.target, keys, inside_words=True)
        pairs, found = self._text.target.sentences_of(uses.starts), defaultdict(list)
        for term, start, stop, pair in zip(*map(np.ndarray.tolist, (*uses, pairs)), strict=True):
            found[keys[term], pair].append((start, stop))
        return dict(found)

    def _stretches(self, phrase: Phrase, pair: int) -> list[Stretch]:
        """Where the target has all of a term's words close together, in any form or order."""
        target = self._text.target
        first, end = target.offsets[pair : pair + 2].tolist()
        tokens, exact = (
            target.tokens[first:end].tolist(),
            self._exact.get((joined(phrase), pair), []),
        )
        places = []
        for word in self._main_words(phrase):
            forms = self._form_set(word)
            if forms.isdisjoint(tokens):
                return exact
            places.append([first + k for k, token in enumerate(tokens) if token in forms])
        found = list(exact)
        for anchor in places[0]:
            near = [min(own, key=lambda place: abs(place - anchor)) for own in places]
            if max(near) - min(near) < len(phrase) + _SLACK:
                found.append((min(near), max(near) + 1))
        return found

    def _main_words(self, phrase: Phrase) -> Sequence[str]:
        """Articles and prepositions within a term change with its place in the sentence."""
        target = self._text.target
        numbers = [target.numbers.get(word) for word in phrase]
        main = [
            word
            for word, number in zip(phrase, numbers, strict=True)
            if number is None or len(word) > 3 or target.glue[number] <= (1 + MOST_GLUE) / 2
        ]
        return main or phrase

    def _is_taken(self, stretch: Stretch, use: _Use) -> bool:
        """Whether these target words translate other words, while the use is not linked to them."""
        best, partners = self._coverage.best, self._coverage.partners
        own, theirs = slice(use.start, use.stop), slice(*stretch)
        if any(stretch[0] <= partner < stretch[1] for partner in partners[0][own].tolist()):
            return False
        is_near = (partners[1][theirs] >= use.start - 1) & (partners[1][theirs] <= use.stop)
        if is_near.any() or best[1][theirs].max() <= _LINKED:
            return False
        # A short text's links are weak, so there the other words must be a term's too.
        partner = partners[1][theirs][best[1][theirs].argmax()]
        before = bisect_right(self._starts, partner) - 1
        is_a_terms = before >= 0 and partner < self._uses[before].stop
        return bool(is_a_terms or len(self._text.corpus) >= _ENOUGH_PAIRS)

    def _forbidden_uses(self) -> Iterator[tuple[int, int | None, Fault]]:
        target, inflections = self._text.target, self._text.inflections[1]
        uses: dict[tuple[int, int | None], list[_Use]] = defaultdict(list)
        for use in self._uses:
            uses[use.pair, use.term].append(use)
        exact = defaultdict(set)
        for (key, _), stretches in self._exact.items():
            exact[key].update(stretches)
        best: dict[Stretch, tuple[float, int, int | None]] = {}
        for term, phrases in self._forbidden.items():
            for phrase in phrases:
                starts = inflections.starts_of(phrase, self._forms).tolist()
                for stretch in exact[joined(phrase)] | {(s, s + len(phrase)) for s in starts}:
                    pair = int(target.offsets.searchsorted(stretch[0], "right")) - 1
                    own = [use for use in uses[pair, term] if not self._is_taken(stretch, use)]
                    if self._is_allowed(stretch, pair, stretch in exact[joined(phrase)], term, own):
                        continue
                    words = target.words_at(*stretch)
                    is_form = stretch in exact[joined(phrase)] or all(
                        map(inflections.likeness, phrase, words)
                    )
                    # Only its link to the source term shows that a longer word is a compound.
                    if own or is_form:
                        confidence = _SURE if own or term is None else _OTHER_SENSE
                        if confidence > best.get(stretch, (0,))[0]:
                            best[stretch] = confidence, pair, term
        for stretch, (confidence, pair, term) in best.items():
            _, span = self._text.surfaces[1].locate(*stretch)
            found = self._text.surfaces[1].written(*stretch)
            fault = Fault("term", 1, *span, confidence, self._expected(term), found)
            yield pair, term if confidence == _SURE else None, fault

    def _is_allowed(
        self, stretch: Stretch, pair: int, is_exact: bool, term: int | None, own: list[_Use]
    ) -> bool:
        """Whether a forbidden term is here a part or a form of one that the glossary asks for."""
        within = [s for s in self._kept[pair] if s[0] <= stretch[0] and stretch[1] <= s[1]]
        if not (is_exact and own):
            return bool(within)
        right = (s for t in self._allowed[term] for s in self._exact.get((joined(t), pair), ()))
        return any(start <= stretch[0] and stretch[1] <= stop for start, stop in right)
