"""Give terms their translations, by a vote over their uses."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.corpus import Corpus
from tensorgram.terms.candidates import MOST_GLUE, candidates
from tensorgram.terms.inflections import are_alike, bare
from tensorgram.terms.lexis import Floats, Ints, Lexis, joined
from tensorgram.terms.linked import LinkedText
from tensorgram.terms.matching import Phrase, PhraseForms, Uses, find_uses
from tensorgram.terms.placing import KEPT, Places

_MOST_VOTERS = 50  # uses of a term, spread over the corpus
_SPARE = 1.4  # candidates for each term that is wanted
_WITHIN_ANOTHER = 0.1  # the weight of a use that is part of a longer given term
_LEAST_SHARE, _MOST_RIVALS = 0.05, 5
_LEAST_AGREEMENT = 0.3  # the share of its uses that a found term's translation must have
_LEAST_SUPPORT = 0.1  # of a use that counts as translated
_Shares = list[tuple[list[Phrase], float]]  # each translation's forms, and its share of the uses


@dataclass(frozen=True, slots=True)
class Term:
    """A term and how the corpus translates it.

    Args:
        source, target: The commonest form of each, as the text writes it. A term that was looked
            up keeps its spelling, and has an empty `target` if the corpus has no translation.
        count: How often the source stands in the corpus, with its `forms`.
        probability: The share of those uses that have this translation, in any of its forms. A use
            counts less if its links are unsure, or if it is part of a longer phrase.
        others: Rival translations, each with its share, likeliest first.
        example: A source sentence and its translation, or None.
        forms, target_forms: The other inflections that were counted with `source` and `target`.

    >>> Term("chat", "cat", 2, 1.0).others
    ()
    """

    source: str
    target: str
    count: int
    probability: float
    others: tuple[tuple[str, float], ...] = ()
    example: tuple[str, str] | None = None
    forms: tuple[str, ...] = ()
    target_forms: tuple[str, ...] = ()


class _Vote(NamedTuple):
    weight: float  # the stretch's probability
    trust: float  # more where the links are sure, and the term is no part of a longer one
    start: int
    stop: int


@dataclass
class _Form:
    """One form of a source term, and the votes of its uses for each stretch of target words."""

    words: Phrase
    count: int = 0
    places: list[tuple[int, int]] = field(default_factory=list)  # of the uses that voted
    trusts: list[float] = field(default_factory=list)  # of those that are translated
    votes: dict[Phrase, list[_Vote]] = field(default_factory=lambda: defaultdict(list))

    @cached_property
    def shares(self) -> dict[Phrase, float]:
        """Each stretch's share of the uses, the largest first. Read it when all have voted."""
        scale = len(self.trusts) / len(self.places) / sum(self.trusts) if self.trusts else 0
        sums = {p: scale * sum(v.weight * v.trust for v in own) for p, own in self.votes.items()}
        return dict(sorted(sums.items(), key=lambda item: -item[1]))

    def favourites(self, count: int) -> list[Phrase]:
        return list(self.shares)[:count]


class Extractor:
    """The blocks hold all cells above `placing.LEAST_PROBABILITY`. Examples quote `originals`."""

    def __init__(
        self,
        corpus: Corpus,
        blocks: Iterable[AlignedBlock],
        weights: Floats,
        originals: Sequence[Sequence[str]],
    ) -> None:
        self._originals = originals
        self._text, self._blocks, self._weights = LinkedText(corpus), blocks, weights

    def look_up(self, terms: Sequence[str]) -> list[Term]:
        """One result for each term. Its inflections stand in for a form that the text lacks."""
        text = self._text
        phrases = [text.phrase(0, term) for term in terms]
        distinct = [phrase for phrase in dict.fromkeys(phrases) if phrase]
        keys = list(dict.fromkeys(map(joined, distinct)))
        numbers = {key: number for number, key in enumerate(keys)}
        uses = [find_uses(text.source, keys)]
        is_found = np.bincount(uses[0].terms, minlength=len(keys)) > 0
        if not is_found.all():
            inside = find_uses(text.source, keys, inside_words=True)
            uses.append(inside.at(~is_found[inside.terms]))
            is_found[inside.terms] = True
        if lacking := [phrase for phrase in distinct if not is_found[numbers[joined(phrase)]]]:
            inflected, _ = PhraseForms(text.source, lacking, text.inflections[0].forms).uses()
            their_numbers = np.array([numbers[joined(phrase)] for phrase in lacking])
            uses.append(inflected._replace(terms=their_numbers[inflected.terms]))
        voted = self._vote([(key,) for key in keys], uses, within_another=_WITHIN_ANOTHER)
        forms = dict(zip(keys, voted, strict=True))
        groups = ([forms[joined(phrase)]] if phrase else [] for phrase in phrases)
        return [
            self._term(group, self._translations(group), term)
            for term, group in zip(terms, groups, strict=True)
        ]

    def find(self, top: int) -> list[Term]:
        """The corpus's own terms, best first."""
        source, inflections = self._text.source, self._text.inflections[0]
        scores = candidates(source, self._text.edges(0), int(_SPARE * top) + 50)
        starts: dict[Phrase, Ints] = {}  # of the candidates, and of their inflections
        relatives: dict[Phrase, list[Phrase]] = {}
        inflected, _ = PhraseForms(source, list(scores), inflections.forms).uses()
        cuts = inflected.terms.searchsorted(np.arange(1, len(scores)))
        for phrase, own in zip(scores, np.split(inflected.starts, cuts), strict=False):
            found = _by_form(source, own, len(phrase))
            relatives[phrase] = list(found)
            starts |= found
        uses = [
            Uses(np.full(len(own), number), own, own + len(phrase))
            for number, (phrase, own) in enumerate(starts.items())
        ]
        forms = dict(zip(starts, self._vote(list(starts), uses), strict=True))
        ranked: list[tuple[float, int, list[_Form], _Shares]] = []
        for phrase, score in scores.items():
            head = forms.get(phrase)
            if head is None or not head.votes or self._is_glue(*head.favourites(1)):
                continue
            group = [head]
            for other in relatives[phrase]:
                if other != phrase and other in forms and self._are_one_term(head, forms[other]):
                    group.append(forms[other])
            group.sort(key=lambda form: -form.count)
            for form in group:
                del forms[form.words]
            shares = self._translations(group)
            if shares[0][1] >= _LEAST_AGREEMENT:
                ranked.append((-score * shares[0][1] ** 0.5, len(ranked), group, shares))
        return [self._term(group, shares) for _, _, group, shares in sorted(ranked)[:top]]

    def _vote(
        self, phrases: list[Phrase], found: list[Uses], within_another: float = 1
    ) -> list[_Form]:
        """Decode the corpus, and let a sample of each phrase's uses vote.

        A use that lies within that of a longer phrase has the weight `within_another`.
        """
        text, forms = self._text, [_Form(phrase) for phrase in phrases]
        uses = Uses(*np.concatenate([np.empty((3, 0), np.int64), *map(np.stack, found)], 1))
        uses = uses.at(np.lexsort((uses.starts, uses.terms)))
        counts = np.bincount(uses.terms, minlength=len(forms))
        for form, count in zip(forms, counts.tolist(), strict=True):
            form.count = count
        rank = np.arange(len(uses.terms)) - (counts.cumsum() - counts)[uses.terms]
        order = np.lexsort((-uses.stops, uses.starts))
        is_voter = (rank * _MOST_VOTERS % counts[uses.terms] < _MOST_VOTERS)[order]
        uses = uses.at(order)
        is_within = np.maximum.accumulate(np.append(0, uses.stops))[:-1] >= uses.stops
        uses = uses.at(is_voter)
        trusts = np.sqrt(text.source.framing(uses.starts, uses.stops))
        trusts *= np.where(is_within[is_voter], within_another, 1)
        for block in self._blocks:
            own = text.placer.within(block, uses)
            places = text.placer.place(block, uses.at(own), self._weights)
            self._count(forms, uses.at(own), trusts[own], places)
        return forms

    def _count(self, forms: list[_Form], uses: Uses, trusts: Floats, places: Places) -> None:
        target = self._text.target
        trusts = trusts * places.support
        # A stretch that most uses rule out could neither win nor be named as a rival.
        weights = places.probabilities * (places.support[:, None] >= _LEAST_SUPPORT)
        weights[:, 1:] *= weights[:, 1:] > _LEAST_SHARE
        columns = (*uses, trusts, places.starts, places.stops, weights)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for term, first, end, trust, starts, stops, shares in rows:
            forms[term].places.append((first, end))
            if shares[0]:
                forms[term].trusts.append(trust)
            for k in range(KEPT):
                if shares[k]:
                    vote = _Vote(shares[k], trust, starts[k], stops[k])
                    forms[term].votes[tuple(target.words_at(starts[k], stops[k]))].append(vote)

    def _is_glue(self, phrase: Phrase) -> bool:
        target = self._text.target
        return min(target.glue[target.numbers[word]] for word in phrase) > (1 + MOST_GLUE) / 2

    def _are_one_term(self, one: _Form, other: _Form) -> bool:
        """Two forms that look alike are so if they are translated alike too."""
        likeness = prod(map(self._text.inflections[0].likeness, one.words, other.words))
        alike = (are_alike(a, b) for a in one.favourites(2) for b in other.favourites(2))
        return likeness > 0.95 or any(alike)

    def _translations(self, group: list[_Form]) -> _Shares:
        """Likeliest first. Each one's forms start with that which suits the first source form."""
        total = sum(form.count for form in group)
        weights: dict[Phrase, float] = defaultdict(float)
        for form in group:
            for phrase, share in form.shares.items():
                weights[phrase] += share * form.count / total
        translations = []
        by_initials: dict[Phrase, list[list[Phrase]]] = defaultdict(list)
        for phrase in weights:
            near = by_initials[tuple(bare(word)[:2] for word in phrase)]
            if forms := next((each for each in near if are_alike(each[0], phrase)), None):
                forms.append(phrase)
            else:
                near.append([phrase])
                translations.append(near[-1])
        shares = [(forms, sum(weights[phrase] for phrase in forms)) for forms in translations]
        return sorted(shares, key=lambda share: -share[1])

    def _term(self, group: list[_Form], shares: _Shares, given: str = "") -> Term:
        count, (source, target) = sum(form.count for form in group), self._text.surfaces
        if not shares:
            return Term(given, "", count, 0.0)

        def votes(phrase: Phrase) -> list[_Vote]:
            return [vote for form in group for vote in form.votes.get(phrase, ())]

        def spelled(phrase: Phrase) -> str:
            written = target.usual_spelling([(vote.start, vote.stop) for vote in votes(phrase)])
            # A tokeniser leaves the full stop on a last word that may be an abbreviation.
            is_last = all(self._text.target.is_last[vote.stop - 1] for vote in votes(phrase))
            return written.removesuffix(".") if is_last and written.count(".") == 1 else written

        def is_chosen(phrase: Phrase) -> bool:
            return any(vote.weight > 0.5 for vote in votes(phrase))

        (best, probability), *rivals = shares
        others = [(each[0], share) for each, share in rivals if share >= _LEAST_SHARE]
        names = [] if given else [source.usual_spelling(form.places) for form in group]
        line = self._text.corpus.lines[self._example(votes(best[0]))]
        return Term(
            given or names[0],
            spelled(best[0]),
            count,
            min(probability, 1.0),
            tuple((spelled(p), share) for p, share in others if is_chosen(p))[:_MOST_RIVALS],
            (self._originals[0][line], self._originals[1][line]),
            tuple(names[1:]),
            tuple(map(spelled, filter(is_chosen, best[1:]))),
        )

    def _example(self, votes: list[_Vote]) -> int:
        """A short pair whose links are sure, and that is more than the term."""
        target = self._text.target
        weights, trusts, starts, stops = np.array(votes).T
        pairs = target.sentences_of(starts.astype(int))
        around = target.offsets[pairs + 1] - target.offsets[pairs] - (stops - starts)
        return int(pairs[np.argmax(weights * trusts / (10 + abs(around - 8)))])


def _by_form(side: Lexis, starts: Ints, length: int) -> dict[Phrase, Ints]:
    """Group the starts of stretches by the stretches' words."""
    spelled, found = side.tokens[starts[:, None] + np.arange(length)], {}
    while len(starts):
        is_same = (spelled == spelled[0]).all(1)
        found[tuple(side.words_at(starts[0], starts[0] + length))] = starts[is_same]
        starts, spelled = starts[~is_same], spelled[~is_same]
    return found
