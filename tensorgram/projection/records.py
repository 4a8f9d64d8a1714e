"""JSON records of a text and its labelled spans, as Prodigy, Doccano and spaCy write them."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from tensorgram.projection.marks import ROOT, Annotated, Mark, ProjectedSpan

_TEXTS = ("text", "data", "content", "sentence")
_FIELDS = ("spans", "entities", "ents", "annotations", "label", "labels")
_BOUNDS = (("start", "end"), ("start_offset", "end_offset"), ("begin", "end"))
_OF_THE_SOURCE = ("tokens", "token_start", "token_end", "text")
#: A relation names its ends by their ids, or as Prodigy does by copies of their spans.
_END_IDS = ("from_id", "to_id", "from", "to", "head", "tail", "child", "source", "target")
_END_SPANS = ("head_span", "child_span")
#: The ways of counting besides code points, and the bytes of one unit.
_COUNTINGS = {"utf-16-le": ("UTF-16 units, as a browser's do", 2), "utf-8": ("bytes of UTF-8", 1)}
_MOST_TREES = 100


def parse(record: Any) -> Annotated:
    """Spans that cross each other go to different trees, and are placed independently."""
    if not isinstance(record, Mapping) or not isinstance(record.get(_text_field(record)), str):
        raise ValueError('it is not a record like {"text": "…", "spans": [{"start": 0, "end": 1}]}')
    text, listed = record[_text_field(record)], record.get(_field(record))
    given = [_mark(span) for span in listed] if isinstance(listed, list | tuple) else []
    spans, note = _in_code_points(given, text)
    marks: list[Mark] = []
    trees: list[list[int]] = []  # the marks of each that are still open
    for mark in sorted(spans, key=lambda mark: (mark.start, -mark.stop)):
        for root, enclosing in enumerate([*trees, []]):
            while enclosing and marks[enclosing[-1]].stop <= mark.start:
                enclosing.pop()
            if not enclosing or mark.stop <= marks[enclosing[-1]].stop:
                marks.append(mark._replace(parent=enclosing[-1] if enclosing else ROOT - root))
                enclosing.append(len(marks) - 1)
                trees += [enclosing] * (root == len(trees))
                break
        if len(trees) > _MOST_TREES:
            raise ValueError(f"more than {_MOST_TREES} of its spans cross each other")
    return Annotated(text, marks, record=dict(record), note=note)


def text_of(record: Any) -> str | None:
    text = record.get(_text_field(record)) if isinstance(record, Mapping) else None
    return text if isinstance(text, str) else None


def _text_field(record: Mapping[str, Any]) -> str:
    return next((name for name in _TEXTS if isinstance(record.get(name), str)), _TEXTS[0])


def _in_code_points(marks: list[Mark], text: str) -> tuple[list[Mark], str | None]:
    """Take the first way of counting under which each span is within the text and has its own."""
    misfit = next((mark for mark in marks if not _fits(mark, text)), None)
    if misfit is None:
        return marks, None
    for encoding, (name, size) in _COUNTINGS.items():
        sizes = (len(character.encode(encoding, "surrogatepass")) // size for character in text)
        places = {offset: k for k, offset in enumerate(accumulate(sizes, initial=0))}
        moved = [
            m._replace(start=places.get(m.start, -1), stop=places.get(m.stop, -1)) for m in marks
        ]
        # Without a span's own text, only the common case is believed.
        if all(_fits(mark, text) for mark in moved) and (
            size == 2 or _own_text(misfit) is not None
        ):
            return moved, f"Its offsets count {name}. Those of the result count code points."
    if misfit.stop > len(text):
        raise ValueError(f"{str(misfit.written)[:60]} is not within its {len(text)} characters")
    own, found = _own_text(misfit), text[misfit.start : misfit.stop]
    raise ValueError(f"the span {own!r:.40} has the offsets of {found!r:.40}, however they count")


def _own_text(mark: Mark) -> str | None:
    own = mark.written.get("text") if isinstance(mark.written, Mapping) else None
    return own if isinstance(own, str) and own else None


def _fits(mark: Mark, text: str) -> bool:
    own, found = _own_text(mark), text[mark.start : mark.stop]
    return 0 <= mark.start <= mark.stop <= len(text) and (
        own is None or own.split() == found.split()
    )


def _field(record: Mapping[str, Any]) -> str:
    lists = [name for name in _FIELDS if isinstance(record.get(name), list | tuple)]
    lists = [name for name in lists if not any(isinstance(item, str) for item in record[name])]
    return max(lists, key=lambda name: bool(record[name]), default=_FIELDS[0])


def _mark(span: Any) -> Mark:
    match span:
        case Mapping():
            first, last = next((pair for pair in _BOUNDS if pair[0] in span), _BOUNDS[0])
            start, stop = span.get(first), span.get(last)
            label = span.get("label", span.get("type", ""))
        case [start, stop, *rest]:
            label = rest[0] if rest else ""
        case _:
            start = stop = label = None
    start, stop = _whole_number(start), _whole_number(stop)
    if not (type(start) is int and type(stop) is int and 0 <= start <= stop):
        raise ValueError(f"{str(span)[:60]} is not a start and an end")
    return Mark(start, stop, str(label), written=span)


def _whole_number(value: Any) -> Any:
    """pandas writes 4.0 in a column that has gaps, and what passed through a CSV file has "4"."""
    is_digits = isinstance(value, str) and value.isdecimal() and len(value) < 20
    return int(value) if is_digits or type(value) is float and value.is_integer() else value


def write(source: Annotated, spans: Sequence[ProjectedSpan], target: str) -> dict[str, Any]:
    """Return the source's record with the target's text.

    Spans that found no place go to `unplaced`, and their relations to `unplaced_relations`.
    Without any `spans`, none found one.
    """
    name = _text_field(source.record)
    record = {k: value for k, value in source.record.items() if k not in (*_OF_THE_SOURCE, name)}
    pairs = sorted(zip(spans, source.marks, strict=False), key=lambda p: (p[0].start, -p[0].stop))
    placed = [
        (mark.written, _moved(mark.written, span, target)) for span, mark in pairs if span.placed
    ]
    record[_field(source.record)] = [moved for _, moved in placed]
    if unplaced := [m.written for s, m in pairs if not s.placed] + [
        m.written for m in source.marks[len(spans) :]
    ]:
        record["unplaced"] = unplaced
    if isinstance(relations := record.get("relations"), list):
        carried = [_relation(each, placed, unplaced) for each in relations]
        record["relations"] = [each for each in carried if each is not None]
        if lost := [old for old, new in zip(relations, carried, strict=True) if new is None]:
            record["unplaced_relations"] = lost
    return {name: target, **record}


def _relation(relation: Any, placed: list[tuple[Any, Any]], unplaced: list[Any]) -> Any:
    """Return the relation for the target, or None if one of its ends is not there."""
    if not isinstance(relation, Mapping):
        return relation
    if any(isinstance(relation.get(end), Mapping) for end in _END_SPANS):
        moved = {_mark(old)[:2]: new for old, new in placed}
        try:
            ends = {end: moved[_mark(relation.get(end))[:2]] for end in _END_SPANS}
        except (KeyError, ValueError):
            return None
        # Its `head` and `child` count the source's tokens.
        return {k: value for k, value in relation.items() if k not in ("head", "child")} | ends
    lost = [span["id"] for span in unplaced if isinstance(span, Mapping) and "id" in span]
    return None if any(end in relation and relation[end] in lost for end in _END_IDS) else relation


def _moved(written: Any, span: ProjectedSpan, target: str) -> Any:
    if not isinstance(written, Mapping):
        return [span.start, span.stop, *written[2:]]
    first, last = next(pair for pair in _BOUNDS if pair[0] in written)
    moved = {name: value for name, value in written.items() if name not in _OF_THE_SOURCE}
    moved |= {first: span.start, last: span.stop, "confidence": round(span.confidence, 3)}
    return moved | {"text": target[span.start : span.stop]} if "text" in written else moved
