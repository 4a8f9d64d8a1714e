"""Report the tags and placeholders that differ between the two sides."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from tensorgram.checking.findings import Fault
from tensorgram.corpus.inline.codes import Code, Kind, Role
from tensorgram.corpus.inline.placeholders import arguments
from tensorgram.corpus.raw_pairs import RawPair

_MISSING, _UNPAIRED, _ALTERED = 0.95, 0.9, 0.7
_NOT_COMPARED = (Kind.ANNOTATION, Kind.IGNORED, Kind.ICU)
_PROSE_ATTRIBUTE = re.compile(
    r"""\b(?:alt|title|placeholder|label|value|(?:href)?lang|dir)\s*=\s*("[^"]*"|'[^']*')"""
)


class _Item(NamedTuple):
    code: Code
    keys: Sequence[str]  # what it may share with its like, surest first
    shown: str


def tag_faults(pair: RawPair) -> Iterator[Fault]:
    source, target = every = [_items(*side) for side in zip(pair.texts, pair.codes, strict=True)]
    if any(code.kind is Kind.ICU for codes in pair.codes for code in codes):
        # Languages differ in their plural forms, and each form repeats the codes.
        source, target = (list({item.keys[0]: item for item in side}.values()) for side in every)
    tests: tuple[Callable[[_Item, _Item], bool], ...] = (
        lambda one, other: one.keys[0] == other.keys[0],
        lambda one, other: not set(one.keys).isdisjoint(other.keys),
    )
    for test in tests:
        left = []
        for one in source:
            like = (o for o in target if o.code.role is one.code.role and test(one, o))
            if (other := next(like, None)) is None:
                left.append(one)
                continue
            target.remove(other)
            if one.code.kind is Kind.TAG and one.keys[0] != other.keys[0]:
                yield _fault(1, other, _ALTERED, one.shown, other.shown)
            elif one.code.partner is not None and other.code.partner is None:
                yield from [_fault(1, other, _UNPAIRED, "", other.shown)] if _opens(one) else []
        source = left
    yield from (_fault(0, one, _MISSING, one.shown, "") for one in source if _counts(one, source))
    yield from (_fault(1, one, _MISSING, "", one.shown) for one in target if _counts(one, target))


def _opens(item: _Item) -> bool:
    return item.code.role is Role.OPENS


def _counts(item: _Item, unmatched: list[_Item]) -> bool:
    """An element that is missing altogether is reported once, at its start."""
    opening = (each for each in unmatched if _opens(each) and each.code.name == item.code.name)
    return item.code.role is not Role.CLOSES or next(opening, None) is None


def _items(text: str, codes: Sequence[Code]) -> list[_Item]:
    codes = [code for code in codes if code.kind not in _NOT_COMPARED]
    numbered = iter(arguments(code.name for code in codes if code.kind is Kind.PLACEHOLDER))
    items = []
    for code in codes:
        keys = list(code.keys or [code.name])
        if code.kind is Kind.PLACEHOLDER:
            keys = [next(numbered).replace(" ", "")]
        elif code.kind is Kind.TAG:
            keys[0] = re.sub(r"""[\s"'/]""", "", _PROSE_ATTRIBUTE.sub("", keys[0])).lower()
        is_numbered = re.fullmatch(rf"{re.escape(code.name)} \w+", keys[0])  # such as "g 1"
        name = ("/" if code.role is Role.CLOSES else "") + (keys[0] if is_numbered else code.name)
        shown = text[code.start : code.stop] or f"<{name}>"
        items.append(_Item(code, keys, shown))
    return items


def _fault(side: int, item: _Item, confidence: float, expected: str, found: str) -> Fault:
    code = item.code
    return Fault("tag", side, code.start, code.stop, confidence, expected, found, item.shown)
