"""Put placed marks among the target's own codes, so that all of them nest.

The target's codes form a tree. Each new mark joins it below the node of its parent, taking in the
nodes that it overlaps. The result is only insertions: nothing of the target is changed.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tensorgram.corpus.inline import markdown
from tensorgram.corpus.inline.codes import Code, Content, Kind, Role
from tensorgram.corpus.inline.tags import REFERENCE
from tensorgram.corpus.segmenting import is_unspaced
from tensorgram.projection.marks import ROOT, ProjectedSpan
from tensorgram.projection.matching import Plan, span_of

_MOVED = 0.01  # the confidence of a code that had to leave its best place


class Insertion(NamedTuple):
    position: int  # in the target's written string
    piece: Code | str  # a code of the source, or text


@dataclass(eq=False)
class _Node:
    start: int
    stop: int
    opening: Code | None = None
    closing: Code | None = None
    mark: int | None = None
    is_new: bool = False
    children: list["_Node"] = field(default_factory=list)

    @property
    def is_open_to_others(self) -> bool:
        """Whether a mark may go inside it without being its child in the source."""
        code = self.opening
        return bool(
            code and self.closing and code.kind is not Kind.ICU and code.name != markdown.CODE_SPAN
        )


class _Event(NamedTuple):
    place: int
    code: Code
    node: _Node


def woven(
    plan: Plan, spans: Sequence[ProjectedSpan], source: Content, target: Content
) -> tuple[list[Insertion], list[ProjectedSpan]]:
    """Return what to insert, in order, and the spans as they came to stand."""
    root, nodes = _tree(target)
    hosts, own = {ROOT: root}, dict[int, _Node]()
    for number, code in plan.present.items():
        own[number], nodes[code].mark = nodes[code], number
    unbreakable = {
        k: m.end() for m in REFERENCE.finditer(target.text) for k in range(m.start() + 1, m.end())
    }
    order = sorted(
        range(len(spans)), key=lambda k: (plan.marks[k].parent, spans[k].start, spans[k].stop)
    )
    for number in order:
        mark, span = plan.marks[number], spans[number]
        if number not in own:
            start, stop = (unbreakable.get(place, place) for place in (span.start, span.stop))
            opening, closing, _ = mark.written
            own[number] = _Node(start, stop, opening, closing, number, is_new=True)
            _insert(own[number], hosts[mark.parent], plan)
        hosts[number] = own[number] if own[number].closing else hosts[mark.parent]
    events, moved = list(_events(root)), set[int]()
    for marks in plan.in_order:
        moved |= _restore_order(events, [own[number] for number in marks])
    final = [
        span._replace(
            start=own[k].start,
            stop=own[k].stop,
            confidence=min(span.confidence, _MOVED) if k in moved else span.confidence,
        )
        for k, span in enumerate(spans)
    ]
    return list(_insertions(events, plan, source, target)), final


def _tree(target: Content) -> tuple[_Node, dict[int, _Node]]:
    path, nodes = [_Node(0, len(target.text))], {}
    for number, code in enumerate(target.codes):
        if code.partner is not None and code.role is Role.CLOSES:
            nodes[number] = path.pop()
            nodes[number].closing = code
        elif code.kind is not Kind.IGNORED:
            nodes[number] = _Node(*span_of(target, number), code)
            path[-1].children.append(nodes[number])
            path += [nodes[number]] * (code.partner is not None)
    return path[0], nodes


def _insert(node: _Node, host: _Node, plan: Plan) -> None:
    node.start, node.stop = (min(max(k, host.start), host.stop) for k in (node.start, node.stop))
    while around := next((child for child in host.children if _encloses(child, node)), None):
        if around.is_open_to_others:
            host = around
        elif node.start == node.stop:
            node.start = node.stop = around.stop
        else:
            break
    taken = [k for k, child in enumerate(host.children) if _takes_in(node, child, plan)]
    if taken:
        first, stop = taken[0], taken[-1] + 1
        node.children = host.children[first:stop]
        node.start, node.stop = (
            min(node.start, node.children[0].start),
            max(node.stop, node.children[-1].stop),
        )
    else:
        first = stop = next(
            (k for k, c in enumerate(host.children) if _precedes(node, c)), len(host.children)
        )
    host.children[first:stop] = [node]


def _encloses(outer: _Node, inner: _Node) -> bool:
    if inner.start == inner.stop:
        return outer.start < inner.start < outer.stop
    is_same = (outer.start, outer.stop) == (inner.start, inner.stop)
    return outer.start <= inner.start and inner.stop <= outer.stop and not is_same


def _takes_in(node: _Node, other: _Node, plan: Plan) -> bool:
    if other.start < node.stop and node.start < other.stop:
        return True
    if other.is_new or not node.start <= other.start == other.stop <= node.stop:
        return False
    ancestor = ROOT if other.mark is None else other.mark
    while ancestor not in (ROOT, node.mark):
        ancestor = plan.marks[ancestor].parent
    return ancestor == node.mark


def _precedes(node: _Node, other: _Node) -> bool:
    """Of two codes at one place, the source's earlier one comes first."""
    if other.start == other.stop == node.start == node.stop:
        return (other.mark or 0) > (node.mark or 0)
    return other.start >= node.stop


def _events(root: _Node) -> Iterator[_Event]:
    waiting = [(child, False) for child in reversed(root.children)]
    while waiting:
        node, is_end = waiting.pop()
        code = node.closing if is_end else node.opening
        if code and not _is_empty_emphasis(node):
            yield _Event(node.stop if is_end else node.start, code, node)
        if not is_end:
            waiting += [(node, True), *((child, False) for child in reversed(node.children))]


def _is_empty_emphasis(node: _Node) -> bool:
    """Its signs would show as text, so it is left out."""
    is_markdown = (
        node.opening and node.opening.kind is Kind.MARKDOWN and node.opening.name != markdown.LINK
    )
    return bool(is_markdown and node.is_new and node.start == node.stop and not node.children)


def _restore_order(events: list[_Event], nodes: list[_Node]) -> set[int]:
    """Move each new node between its neighbours in the source. Return the marks of those moved."""
    moved = set()
    for k, node in enumerate(nodes):
        if not node.is_new:
            continue
        owners = [event.node for event in events]
        following = next((each for each in nodes[k:] if not each.is_new), None)
        own, goal = owners.index(node), None
        if following and own > owners.index(following):
            goal, place = owners.index(following), following.start
        elif k and own < owners.index(nodes[k - 1]):
            goal, place = owners.index(nodes[k - 1]), nodes[k - 1].stop
        if goal is not None:
            node.start = node.stop = place
            events.insert(goal, events.pop(own)._replace(place=place))
            moved.add(node.mark or 0)
    return moved


def _insertions(
    events: list[_Event], plan: Plan, source: Content, target: Content
) -> Iterator[Insertion]:
    spaces, index = _spaces(events, source, target), 0
    for k, (place, code, node) in enumerate(events):
        if node.is_new:
            index = max(index, target.written_index(place))
            is_placeholder = code.kind is Kind.PLACEHOLDER
            piece = plan.marks[node.mark or 0].written.name if is_placeholder else code
            pieces = [" "] * (k in spaces[0]) + [piece] + [" "] * (k in spaces[1])
            yield from (Insertion(index, each) for each in pieces)
        else:
            index = code.stop


def _spaces(events: list[_Event], source: Content, target: Content) -> tuple[set[int], set[int]]:
    """Return the events that need a space before, and after, lest a placeholder join a word."""
    before, after = set[int](), set[int]()
    placeholders = [(k, e) for k, e in enumerate(events) if e.code.kind is Kind.PLACEHOLDER]
    for rank, (k, (place, code, node)) in enumerate(placeholders):
        if not node.is_new:
            continue
        earlier, later = placeholders[:rank][-1:], placeholders[rank + 1 : rank + 2]
        # Another placeholder counts as a letter. Of two new ones, the second brings the space.
        left = "x" if any(e.node.stop == place for _, e in earlier) else target.text[:place][-1:]
        right = target.text[place : place + 1]
        for _, other in (each for each in later if each[1].place == place):
            right = "" if other.node.is_new else "x"
        if _needs_space(left, source.text[: code.place][-1:], ",;:.!?"):
            before.add(_outermost(events, k, -1, Role.OPENS))
        if _needs_space(right, source.text[code.place + code.stop - code.start :][:1], "(["):
            after.add(_outermost(events, k, 1, Role.CLOSES))
    return before, after


def _needs_space(neighbour: str, in_source: str, spaced_signs: str) -> bool:
    if not neighbour or is_unspaced(neighbour):
        return False
    if unicodedata.category(neighbour)[0] in "LMN":
        return not in_source.isalnum() or is_unspaced(in_source)
    return in_source.isspace() and neighbour in spaced_signs


def _outermost(events: list[_Event], k: int, step: int, role: Role) -> int:
    """A space belongs outside the new tags that touch a placeholder."""
    while 0 <= k + step < len(events):
        place, code, node = events[k + step]
        if not (node.is_new and node.closing and code.role is role and place == events[k].place):
            break
        k += step
    return k
