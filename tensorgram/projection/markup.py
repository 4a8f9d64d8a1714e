"""Carry inline codes: plan which are wanted, place them by the links, and write them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from html.entities import html5
from typing import NamedTuple

from tensorgram.corpus.inline import tags
from tensorgram.corpus.inline.codes import Code, Content, Kind
from tensorgram.corpus.inline.parsing import Syntax, content_of
from tensorgram.corpus.spans import Span
from tensorgram.projection import raised
from tensorgram.projection.marks import Annotated, ProjectedSpan
from tensorgram.projection.matching import Allowances, Plan, plan_of, span_of
from tensorgram.projection.placing import Hints, Placer
from tensorgram.projection.sentence import Sentence
from tensorgram.projection.weaving import Insertion, woven

_ACTIVE = re.compile(rf"{tags.REFERENCE.pattern}|[&<]|(?<=\]\])>")
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
_CONTEXT = 12  # characters on each side, by whose links a lone code is told from its like


class Written(NamedTuple):
    """A side as it is written, with any codes that its file has marked."""

    string: str
    codes: Sequence[Code] = ()


class Carried(NamedTuple):
    spans: list[ProjectedSpan]
    insertions: Sequence[Insertion] = ()
    present: frozenset[int] = frozenset()  # the spans that the target had already
    faults: Sequence[tuple[str, str]] = ()  # a code of the target, and what is wrong with it
    skipped: str | None = None


def parse(source: Written, target: Written, syntax: Syntax) -> tuple[Annotated, Annotated]:
    """Raises ValueError for codes that cannot be trusted. A plain line's tags stay text."""
    first = content_of(*source, syntax)
    has_markdown = any(code.kind is Kind.MARKDOWN for code in first.codes)
    for_target = replace(syntax, placeholders=syntax.placeholders.expecting(first.codes))
    if syntax.tags == "strict":
        for_target = replace(for_target, tags="text", markdown=has_markdown)
    second = content_of(*target, for_target)
    if any(code.name.lower() in tags.RAISED for code in first.codes):
        lacks = replace(
            syntax, is_note=lambda mark: raised.is_lacking(mark.before, mark.text, second.text)
        )
        first = content_of(*source, lacks)
    if first.problem or second.problem:
        raise ValueError(first.problem or f"in the target, {second.problem}")
    return Annotated(first.text, content=first), Annotated(second.text, content=second)


def carry(source: Content, target: Content, allowed: Allowances, placer: Placer) -> Carried:
    """The placer's links are changed: a placeholder is linked to its like, and to nothing else."""

    def affinity(*spans: Span) -> float:
        is_lone = any(start == stop for start, stop in spans) or source.text[spans[0][0]] in "%{$"
        around = ((start - _CONTEXT * is_lone, stop + _CONTEXT * is_lone) for start, stop in spans)
        rows, columns = map(_words, (placer.source, placer.target), around)
        return float(placer.links[rows, columns].sum())

    plan = plan_of(source, target, allowed, affinity)
    hints = _hints(plan, source, target)
    for number, mark in enumerate(plan.marks):
        if mark.written.opening.kind is Kind.PLACEHOLDER:
            _link(placer, mark[:2], hints.fixed.get(number))
    insertions, spans = woven(plan, placer.place(plan.marks, hints), source, target)
    return Carried(spans, insertions, frozenset(plan.present), plan.faults)


def _words(sentence: Sentence, span: Span) -> slice:
    words = sentence.words_in(*span)
    return slice(words.start, words.stop)


def _link(placer: Placer, own: Span, other: Span | None) -> None:
    rows = _words(placer.source, own)
    if list(placer.source.spans[rows]) == [own]:
        placer.links[rows] = 0
    if other:
        columns = _words(placer.target, other)
        if list(placer.target.spans[columns]) == [other]:
            placer.links[:, columns] = 0
        placer.links[rows, columns] = 1


def _hints(plan: Plan, source: Content, target: Content) -> Hints:
    hints = Hints({k: span_of(target, code) for k, code in plan.present.items()}, {}, set(), set())
    placeholders = {}  # of the marks that are one, or hold one and nothing else
    for number, mark in reversed(list(enumerate(plan.marks))):
        if mark.written.opening.kind is Kind.PLACEHOLDER:
            placeholders[number] = number
        if number in placeholders and mark.parent >= 0 and plan.marks[mark.parent][:2] == mark[:2]:
            placeholders[mark.parent] = placeholders[number]
    for number, mark in enumerate(plan.marks):
        before, own = source.text[: mark.start], source.text[mark.start : mark.stop]
        if number in hints.fixed or not own:
            continue
        if (inner := placeholders.get(number)) in hints.fixed:
            hints.anchors[number] = [hints.fixed[inner or 0]]
        elif inner is not None:
            hints.points.add(number)
        elif mark.label.lower() in tags.RAISED and raised.is_raised_part(before, own):
            hints.anchors[number] = raised.places_of(before, own, target.text)
            hints.unlinked.add(number)
    return hints


def line_with(insertions: Sequence[Insertion], source: Content, target: Content) -> str:
    """Return the target's line with the codes in it, and its text escaped so that it stays text."""
    edits = [
        (code.start, code.stop, target.written[code.start : code.stop]) for code in target.codes
    ]
    edits += [
        (
            index,
            index,
            piece if isinstance(piece, str) else source.written[piece.start : piece.stop],
        )
        for index, piece in insertions
    ]
    pieces, done = list[str](), 0
    for start, stop, piece in sorted(edits, key=lambda edit: edit[:2]):
        pieces += escaped(target.written[done:start]), piece
        done = stop
    return "".join([*pieces, escaped(target.written[done:])])


def escaped(text: str) -> str:
    """Only what would be taken for markup. A reference such as `&amp;` is text already."""
    return _ACTIVE.sub(lambda found: found[0] if _is_reference(found) else _escape(found[0]), text)


def _escape(active: str) -> str:
    return _ESCAPES[active[0]] + active[1:]


def _is_reference(found: re.Match[str]) -> bool:
    name, decimal, hexadecimal = found.groups()
    if name or not (decimal or hexadecimal):
        return name in html5
    code = int(decimal) if decimal else int(hexadecimal, 16)
    return (
        code in (9, 10, 13)
        or 32 <= code < 0xD800
        or 0xE000 <= code < 0xFFFE
        or 0xFFFF < code < 0x110000
    )
