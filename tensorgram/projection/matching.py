"""Compare a source's codes with its target's: which are there already, and which are missing."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from tensorgram.corpus.inline import icu
from tensorgram.corpus.inline.codes import MOST_CODES, Code, Content, Kind, Role
from tensorgram.corpus.inline.placeholders import arguments, counts_by_order, is_numbered
from tensorgram.corpus.spans import Span
from tensorgram.projection.marks import ROOT, Mark

Affinity = Callable[[Span, Span], float]  # how well a source span and a target span go together
_NOT_CARRIED = (Kind.ANNOTATION, Kind.IGNORED)
_MOST_COMPARED = 400  # pairs of like codes; more are matched in their order
_SINGLE_NUMBERS = ("zero", "two")


class CannotCarry(ValueError):
    """The target cannot take the source's codes."""


class Allowances(NamedTuple):
    """What a target may lack or add."""

    elsewhere: frozenset[str] = frozenset()  # keys of codes that the unit's other targets hold
    may_spell_numbers: bool = False
    may_add_numbers: bool = False


class MarkCodes(NamedTuple):
    opening: Code
    closing: Code | None
    name: str = ""  # of a placeholder, as it is to be written


@dataclass
class Plan:
    """A mark for each code of the source, or for each branch of the target that needs the code."""

    marks: list[Mark] = field(default_factory=list)
    present: dict[int, int] = field(default_factory=dict)  # from a mark to the target's code
    in_order: list[list[int]] = field(default_factory=list)  # marks that must keep their order
    faults: list[tuple[str, str]] = field(default_factory=list)  # a target's code, and its fault


def span_of(content: Content, number: int) -> Span:
    code = content.codes[number]
    if code.kind is Kind.PLACEHOLDER:
        return code.place, code.place + code.stop - code.start
    has_end = code.role is Role.OPENS and code.partner is not None
    return code.place, content.codes[code.partner or 0].place if has_end else code.place


class _Scope(NamedTuple):
    """A whole segment or a branch of an ICU message, as ranges of both sides' codes."""

    source: range
    target: range
    parent: int
    elsewhere: frozenset[str]
    may_spell_numbers: bool


def plan_of(source: Content, target: Content, allowed: Allowances, affinity: Affinity) -> Plan:
    planner = _Planner(source, target, allowed, affinity)
    whole = range(len(source.codes)), range(len(target.codes))
    waiting = [_Scope(*whole, ROOT, allowed.elsewhere, allowed.may_spell_numbers)]
    while waiting:
        waiting += planner.add(waiting.pop(0))
        if len(planner.plan.marks) > MOST_CODES:
            raise CannotCarry(f"its branches need over {MOST_CODES:,} tags and placeholders")
    return planner.plan


class _Planner:
    def __init__(
        self, source: Content, target: Content, allowed: Allowances, affinity: Affinity
    ) -> None:
        self._source, self._target = source, target
        self._allowed, self._affinity = allowed, affinity
        self._source_keys = {key for code in source.codes for key in code.keys[:1]}
        self.plan = Plan()

    def add(self, scope: _Scope) -> list[_Scope]:
        """Add the marks of a scope, and return the scopes within it."""
        own, others = (
            _outside_messages(self._source, scope.source),
            _outside_messages(self._target, scope.target),
        )
        closings = self._closings(own, others)
        own = sorted(set(own) - set(closings.values()))
        names, matched = self._match(own, others)
        outer = {key for k in others for key in self._target.codes[k].keys[:1]}
        inner = {
            key for k in set(scope.target) - set(others) for key in self._target.codes[k].keys[:1]
        }
        parents, scopes, orders = [(scope.parent, scope.source.stop)], [], defaultdict(list)
        for number in own:
            code = self._source.codes[number]
            while parents[-1][1] < number:
                parents.pop()
            if number not in matched and not self._is_wanted(code, scope, inner):
                continue
            closing = self._source.codes[closings[number]] if number in closings else None
            span = (
                span_of(self._source, number)
                if closing or code.role is Role.ALONE
                else (code.place,) * 2
            )
            written = MarkCodes(code, closing, names.get(number, code.name))
            mark = self._add_mark(span, written, parents[-1][0], matched.get(number))
            if code.kind is Kind.ICU and closing:
                scopes += self._branches(number, matched[number], mark, scope.elsewhere | outer)
            elif closing:
                parents.append((mark, closings[number]))
            elif code.role is not Role.ALONE:  # halves of pairs that cross, or that go on outside
                orders["halves"].append(mark)
            elif code.kind is Kind.PLACEHOLDER and counts_by_order(written.name):
                orders[written.name[0]].append(mark)
        self.plan.in_order += orders.values()
        self._check(set(others) - set(matched.values()), orders)
        return scopes

    def _add_mark(self, span: Span, written: MarkCodes, parent: int, present: int | None) -> int:
        if present is not None:
            self.plan.present[len(self.plan.marks)] = present
        self.plan.marks.append(Mark(*span, written.opening.name, parent, written))
        return len(self.plan.marks) - 1

    def _closings(self, own: list[int], others: list[int]) -> dict[int, int]:
        """Return the source's pairs, less those of which the target has just one half."""
        codes, halves = self._source.codes, set()
        for code in (self._target.codes[k] for k in others):
            if code.partner is None and code.role is not Role.ALONE and code.kind is Kind.NATIVE:
                halves.add(code.keys[0])
        return {
            k: partner
            for k in own
            if (partner := codes[k].partner) is not None and partner > k
            if not halves & {*codes[k].keys[:1], *codes[partner].keys[:1]}
        }

    def _is_wanted(self, lacking: Code, scope: _Scope, inner: Collection[str]) -> bool:
        if lacking.kind is Kind.ICU:
            raise CannotCarry(
                f"the target lacks the ICU message for {lacking.keys[0] or 'a branch'}"
            )
        is_optional = lacking.kind is Kind.PLACEHOLDER and scope.may_spell_numbers
        return not (is_optional or lacking.keys[0] in scope.elsewhere or lacking.keys[0] in inner)

    def _match(self, own: list[int], others: list[int]) -> tuple[dict[int, str], dict[int, int]]:
        """Return any new spellings of the source's placeholders, and each code's like."""
        sides = ((self._source, own), (self._target, others))
        keys = [{k: content.codes[k].keys for k in numbers} for content, numbers in sides]
        found = [
            {k: content.codes[k].name for k in numbers if content.codes[k].kind is Kind.PLACEHOLDER}
            for content, numbers in sides
        ]
        spelled = [dict(zip(side, arguments(side.values()), strict=True)) for side in found]
        has_numbers = [any(map(is_numbered, side.values())) for side in found]
        for side in (0, 1):
            for k, name in spelled[side].items():
                if name[0] == "%" and any(has_numbers):
                    keys[side][k] = (name,)
                elif name[0] == "{" and name != found[side][k]:
                    keys[side][k] += (name,)
        matched: dict[int, int] = {}
        for rank in range(max(map(len, keys[0].values()), default=0)):
            likes: dict[tuple[str, bool], tuple[list[int], list[int]]] = defaultdict(
                lambda: ([], [])
            )
            taken = set(matched.values())
            for k in (k for k in own if k not in matched and rank < len(keys[0][k])):
                likes[keys[0][k][rank], self._source.codes[k].role is Role.CLOSES][0].append(k)
            for k in (k for k in others if k not in taken):
                for key in dict.fromkeys(keys[1][k]):
                    likes[key, self._target.codes[k].role is Role.CLOSES][1].append(k)
            for ours, theirs in likes.values():
                paired = self._paired(ours, [k for k in theirs if k not in taken])
                matched |= paired
                taken.update(paired.values())
        renamed = {
            k: name
            for k, name in spelled[0].items()
            if counts_by_order(found[0][k]) and name[0] == "%"
        }
        return renamed if has_numbers[1] else {}, matched

    def _paired(self, ours: list[int], theirs: list[int]) -> dict[int, int]:
        """Among codes that look the same, the links tell which is which."""
        is_lone = ours and self._source.codes[ours[0]].partner is None
        if (
            not 1 < len(ours) * len(theirs) <= _MOST_COMPARED
            or is_lone
            and len(ours) == len(theirs)
        ):
            return dict(zip(ours, theirs, strict=False))
        found: dict[int, int] = {}
        for one, other in sorted(
            product(ours, theirs),
            key=lambda both: (
                -self._affinity(span_of(self._source, both[0]), span_of(self._target, both[1]))
            ),
        ):
            if one not in found and other not in found.values():
                found[one] = other
        return dict(zip(sorted(found), sorted(found.values()), strict=True)) if is_lone else found

    def _branches(self, own: int, other: int, mark: int, elsewhere: frozenset[str]) -> list[_Scope]:
        """Each branch of the target follows the source's of the same name, or else its last."""
        codes, scopes = self._source.codes, []
        ours = {codes[k].keys[0]: k for k in _children(self._source, own)}
        for theirs in _children(self._target, other) if ours else ():
            selector = self._target.codes[theirs].keys[0]
            like = ours.get(selector, ours.get("other", max(ours.values())))
            written = MarkCodes(codes[like], codes[codes[like].partner or 0])
            branch = self._add_mark(span_of(self._source, like), written, mark, theirs)
            is_single = selector not in ours and (selector[0] == "=" or selector in _SINGLE_NUMBERS)
            inside = _within(self._source, like), _within(self._target, theirs)
            scopes.append(_Scope(*inside, branch, elsewhere, is_single))
        return scopes

    def _check(self, unmatched: set[int], orders: dict[str, list[int]]) -> None:
        has_message = any(code.name == icu.MESSAGE for code in self._source.codes)
        for code in (self._target.codes[k] for k in sorted(unmatched)):
            is_number = code.kind is Kind.PLACEHOLDER and (
                code.name == "#" or self._allowed.may_add_numbers
            )
            is_known = code.keys[0] in self._source_keys and (
                has_message or not counts_by_order(code.name)
            )
            if not (code.role is Role.CLOSES or is_number or is_known):
                self.plan.faults.append((code.name, "not in the source"))
        for marks in orders.values():
            theirs = [self.plan.present[k] for k in marks if k in self.plan.present]
            if theirs != sorted(theirs):
                self.plan.faults.append((self._target.codes[theirs[0]].name, "out of order"))


def _outside_messages(content: Content, numbers: Sequence[int]) -> list[int]:
    """Return the codes that are carried, with each ICU message but nothing within it."""
    found, done = [], -1
    for number in numbers:
        code = content.codes[number]
        if number >= done and code.kind not in _NOT_CARRIED:
            found.append(number)
            done = (
                code.partner or 0 if code.name == icu.MESSAGE and code.role is Role.OPENS else done
            )
    return found


def _within(content: Content, opening: int) -> range:
    return range(opening + 1, content.codes[opening].partner or 0)


def _children(content: Content, message: int) -> list[int]:
    found, done = [], -1
    for number in _within(content, message):
        code = content.codes[number]
        if number > done and code.name == icu.BRANCH and code.partner:
            found.append(number)
            done = code.partner
    return found
