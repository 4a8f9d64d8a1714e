"""Report the numbers that differ between the two sides."""

from collections.abc import Callable, Iterator, Sequence

from tensorgram.checking.findings import Fault
from tensorgram.filtering.numbers import Number, unmatched_numbers

_CHANGED, _MISSING, _MISSING_SMALL = 0.95, 0.9, 0.6
_LARGEST_SMALL = 12  # such numbers are often written as words, or as months
#: Gives the probability that a side's number is linked to a word of the other side.
Spelled = Callable[[int, Number], float]


def number_faults(texts: Sequence[str], spelled: Spelled) -> Iterator[Fault]:
    unmatched = unmatched_numbers(*texts)
    for was, now in zip(*unmatched, strict=False):
        expected, found = texts[0][was.start : was.end], texts[1][now.start : now.end]
        yield Fault("number", 1, now.start, now.end, _CHANGED, expected, found)
    for side, numbers in enumerate(unmatched):
        for number in numbers[len(unmatched[1 - side]) :]:
            digits = number.groups[0] if len(number.groups) == 1 else "long"
            is_small = digits.isdigit() and len(digits) < 3 and int(digits) <= _LARGEST_SMALL
            # Few write 1,437 in words, so its link to a word is likelier a mistake.
            trust = 0.9 if len(digits.rstrip("0")) < 3 else 0.3
            confidence = _MISSING_SMALL if is_small else _MISSING
            confidence *= 1 - trust * spelled(side, number)
            written = texts[side][number.start : number.end]
            sides = ("", written) if side else (written, "")
            yield Fault("number", side, number.start, number.end, confidence, *sides)
