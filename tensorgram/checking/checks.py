"""Run every check on a corpus, and gather the findings pair by pair."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from tensorgram.alignments.block import AlignedBlock
from tensorgram.checking import omissions
from tensorgram.checking.coverage import Coverage
from tensorgram.checking.findings import SIDES, Fault, Finding, Kind
from tensorgram.checking.numbers import Spelled, number_faults
from tensorgram.checking.tags import tag_faults
from tensorgram.checking.terminology import Terminology
from tensorgram.checking.untranslated import copied_stretches
from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.glossary import GlossaryEntry
from tensorgram.corpus.raw_pairs import RawPair
from tensorgram.filtering.numbers import Number
from tensorgram.terms import placing
from tensorgram.terms.linked import LinkedText

_GAPS: tuple[Kind, Kind] = ("omission", "addition")
_CLOSING = frozenset(".,;:!?)。，、；：！？）")  # belongs to the words before a gap
_DIGIT = re.compile(r"\d")


def findings_in(
    pairs: Sequence[RawPair],
    corpus: Corpus,
    blocks: Iterable[AlignedBlock],
    glossary: Sequence[GlossaryEntry],
    has_encoder: bool,
    threshold: float,
) -> list[Finding]:
    """The findings that reach the threshold, in the order of the text.

    `corpus` is made of the pairs' prose, and its blocks hold all cells above
    `placing.LEAST_PROBABILITY`. A pair that it skipped gets the checks that need no links.
    """
    faults: dict[int, list[Fault]] = defaultdict(list)
    linked = _Linked(corpus) if len(corpus) else None
    for pair, fault in linked.faults(blocks, glossary, has_encoder, threshold) if linked else ():
        if fault.confidence >= threshold:
            faults[int(corpus.lines[pair])].append(fault)
    findings = []
    for line, raw in enumerate(pairs):
        spelled = partial(linked.spelled, line) if linked else lambda side, number: 0.0
        own = [*faults.get(line, ()), *_faults_without_links(raw, spelled)]
        for fault in sorted(own, key=lambda fault: (fault.side, fault.start, fault.kind)):
            if fault.confidence >= threshold:
                findings.append(_finding(line, raw, fault))
    return findings


def _faults_without_links(raw: RawPair, spelled: Spelled) -> Iterator[Fault]:
    if raw.problem:
        return
    has_text = [bool(text.strip()) for text in raw.texts]
    if has_text[0] != has_text[1]:
        side = has_text.index(True)
        yield Fault(_GAPS[side], side, 0, len(raw.texts[side]), 1.0)
        return
    if any(raw.codes):
        yield from tag_faults(raw)
    if any(map(_DIGIT.search, raw.texts)):
        yield from number_faults([raw.prose(side) for side in (0, 1)], spelled)


def _finding(line: int, raw: RawPair, fault: Fault) -> Finding:
    kind, side, start, end, confidence, expected, found, name = fault
    text = raw.texts[side][start:end] or name
    return Finding(
        line + 1, raw.id or None, kind, SIDES[side], start, end, text, confidence, expected, found
    )


class _Linked:
    """The checks that stand on links."""

    def __init__(self, corpus: Corpus) -> None:
        self._text = LinkedText(corpus)
        self._coverage = Coverage(self._text.sides)

    def faults(
        self,
        blocks: Iterable[AlignedBlock],
        glossary: Sequence[GlossaryEntry],
        has_encoder: bool,
        threshold: float,
    ) -> Iterator[tuple[int, Fault]]:
        """With each one's pair."""
        text, coverage = self._text, self._coverage
        weights = placing.shipped_weights(has_encoder)
        terminology = Terminology(text, glossary, coverage, weights) if glossary else None
        for block in blocks:
            coverage.add(block)
            if terminology:
                terminology.check(block)
        yield from terminology.faults(threshold) if terminology else ()
        for start, stop, confidence in copied_stretches(text, threshold):
            pair, span = text.surfaces[1].locate(start, stop)
            yield pair, Fault("untranslated", 1, *span, confidence)
        for side, kind in enumerate(_GAPS):
            own, other = text.sides[side], text.sides[1 - side]
            for gaps in omissions.gaps_of(own, other, coverage.shares[side]):
                confidences = gaps.confidences(omissions.shipped_weights(has_encoder))
                for k in np.flatnonzero(confidences >= threshold).tolist():
                    start, stop = int(gaps.starts[k]), int(gaps.stops[k])
                    while start + 1 < stop and own.words[own.tokens[start]] in _CLOSING:
                        start += 1
                    pair, span = text.surfaces[side].locate(start, stop)
                    yield pair, Fault(kind, side, *span, float(confidences[k]))

    def spelled(self, line: int, side: int, number: Number) -> float:
        """The probability that a number is linked to a word. Call it after `faults`."""
        text, lines = self._text, self._text.corpus.lines
        pair = int(lines.searchsorted(line))
        if pair == len(lines) or lines[pair] != line:
            return 0.0
        first, other, best = text.sides[side].offsets[pair], text.sides[1 - side], 0.0
        for position, (start, end) in enumerate(text.surfaces[side].spans(pair), first):
            partner = self._coverage.partners[side][position]
            is_linked = start < number.end and number.start < end and partner >= 0
            if is_linked and other.has_letters[other.tokens[partner]]:
                best = max(best, float(self._coverage.shares[side][position]))
        return best
