"""Find the numbers of a text, and compare two texts' numbers by value.

No language is named, so a number keeps every reading that some convention gives it: `1,200` is
both 1200 and 1.2. Two numbers agree if they share a reading.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

#: Of a text with more numbers, only this many are read, since comparing them is quadratic.
MOST_NUMBERS = 300
_SPACES = " \xa0\u2009\u202f"
_POINTS = ".,\u066b\u060c\uff0e"
_NUMBER = re.compile(
    r"\d{1,2}[:h\uff1a]\d\d(?![\d:])"
    rf"|\d{{1,3}}(?:[{_SPACES}]\d{{3}}(?!\d))+(?:[{_POINTS}]\d+)?"
    rf"|\d+(?:[{_POINTS}'\u2019\u066c]\d+)*"
)
_BETWEEN_GROUPS = re.compile(r"(\D)")
_AFTERNOON = re.compile(r" ?p\.? ?m\b", re.IGNORECASE)
_HAN_POWERS = {"十": 1, "百": 2, "千": 3, "万": 4, "萬": 4, "亿": 8, "億": 8, "兆": 12}
_HAN_DIGITS = dict(
    zip("〇零一二两兩三四五六七八九", (0, 0, 1, 2, 2, 2, *range(3, 10)), strict=True)
)
_HAN_NUMERAL = re.compile(
    rf"(?:(?:\d{{1,12}}(?:,\d{{3}})?(?:\.\d{{1,6}})? ?)?[{''.join(_HAN_POWERS)}]"
    rf"|[{''.join(_HAN_DIGITS)}]){{1,24}}(?:\d{{1,4}}(?!\d))?"
)
#: Languages group large numbers differently: 2.5 million is 250万, and 25 lakh.
_SCALE = re.compile(
    r"[ -]?(?:(?:k|m|bn|mn|mio|mrd|mld|mln|mil|tys|tis|млн|млрд|тыс)\b|[mb]il[lijyh]|tril|thousand"
    r"|tausend|lakh|crore|мил+[иь]|тысяч|[千万萬亿億兆천만억조])",
    re.IGNORECASE,
)


class Number(NamedTuple):
    start: int  # in code points, as a slice of the text
    end: int
    values: frozenset[str]  # its readings, without idle zeros; none for a date such as 1.2.2003
    groups: tuple[str, ...]  # its runs of digits, without leading zeros
    is_scaled: bool  # whether a word such as "million" follows


def numbers_in(text: str) -> list[Number]:
    """The numbers that are written in digits of any script, in the order of the text."""
    numbers = []
    for found in _NUMBER.finditer(text):
        (values, groups), end = _read(found[0]), found.end()
        if len(groups[0]) < 3 and _AFTERNOON.match(text, end):
            values |= _read(str(int(groups[0]) + 12) + "".join(f":{g:0>2}" for g in groups[1:2]))[0]
        numbers.append(Number(found.start(), end, values, groups, bool(_SCALE.match(text, end))))
        if len(numbers) == MOST_NUMBERS:
            break
    return numbers


def unmatched_numbers(source: str, target: str) -> tuple[list[Number], list[Number]]:
    """Each side's numbers that the other side lacks.

    If both lists hold something, a number was probably changed. If only one does, the other side
    may have written it as a word, such as "three" or "March".

    >>> [[number.groups for number in side] for side in unmatched_numbers("1,200 or 7", "١٢٠٠, 8")]
    [[('7',)], [('8',)]]
    """
    every = numbers_in(source), numbers_in(target)
    ones, others = _without_matches(*every, _same_value)
    if not ones and not others:
        return [], []
    ones, others = _without_han_matches(ones, source, others)
    others, ones = _without_han_matches(others, target, ones)
    ones, others = _without_matches(ones, others, _same_but_for_scale)
    ones, others = _not_in_groups(ones, others), _not_in_groups(others, ones)
    if ones and others:
        return ones, others
    # A translation may say once what its source says twice.
    return _not_among(ones, every[1]), _not_among(others, every[0])


@lru_cache(maxsize=1 << 14)
def _read(written: str) -> tuple[frozenset[str], tuple[str, ...]]:
    """The readings and the groups of one number."""
    pieces = _BETWEEN_GROUPS.split(written)
    groups = ["".join(str(unicodedata.digit(digit)) for digit in run) for run in pieces[::2]]
    marks, values = pieces[1::2], set()
    if marks and marks[0] in ":h\uff1a":
        values.add(_plain(*groups))
    else:
        if _is_grouped(groups, marks):
            values.add(_plain("".join(groups)))
        is_decimal = marks and marks[-1] in _POINTS and marks[-1] not in marks[:-1]
        if is_decimal and _is_grouped(groups[:-1], marks[:-1]):
            values.add(_plain("".join(groups[:-1]), groups[-1]))
    if len(groups) == 2 and marks[0] in ":h\uff1a" and int(groups[0]) > 12:
        values.add(_plain(str(int(groups[0]) - 12), groups[1]))  # the clock of twelve hours
    return frozenset(values), tuple(map(_plain, groups))


def _is_grouped(groups: list[str], marks: list[str]) -> bool:
    """Whether these are the groups of one whole number: threes, or India's twos and a three."""
    if not marks:
        return True
    fits = len(groups[0]) <= 3 and groups[0][0] != "0" and len(groups[-1]) == 3
    return fits and len(set(marks)) == 1 and all(len(group) in (2, 3) for group in groups[1:])


def _plain(whole: str, fraction: str = "") -> str:
    return f"{whole.lstrip('0') or '0'}.{fraction}".rstrip("0").rstrip(".")


def _same_value(one: Number, other: Number) -> bool:
    if not one.values and not other.values:
        return one.groups == other.groups
    return not one.values.isdisjoint(other.values)


def _same_but_for_scale(one: Number, other: Number) -> bool:
    if not one.is_scaled and not other.is_scaled:
        return False
    return not _significant(one.values).isdisjoint(_significant(other.values))


def _significant(values: frozenset[str]) -> set[str]:
    return {value.replace(".", "").strip("0") for value in values}


def _without_matches(
    ones: list[Number], others: list[Number], agree: Callable[[Number, Number], bool]
) -> tuple[list[Number], list[Number]]:
    """What is left of both lists when each number has taken at most one partner."""
    left, others = [], list(others)
    for one in ones:
        for place, other in enumerate(others):
            if agree(one, other):
                del others[place]
                break
        else:
            left.append(one)
    return left, others


def _without_han_matches(
    own: list[Number], text: str, others: list[Number]
) -> tuple[list[Number], list[Number]]:
    """Match the other side's numbers with numerals of `text` such as 三十 or 1万2000."""
    if text.isascii() or not others:
        return own, others
    for found in _HAN_NUMERAL.finditer(text):
        values = frozenset([_plain(*f"{_han_value(found[0]):.6f}".split("."))])
        numeral = Number(*found.span(), values, (), False)
        for agree in (_same_value, _same_but_for_scale):
            left, others = _without_matches([numeral], others, agree)
            if not left:
                own = [each for each in own if not numeral.start <= each.start < numeral.end]
                break
    return own, others


def _han_value(numeral: str) -> float:
    total = section = digits = 0.0
    for piece in re.findall(r"[\d.]+|\S", numeral.replace(",", "")):
        if piece not in _HAN_POWERS:
            digits = 10 * digits + _HAN_DIGITS[piece] if piece in _HAN_DIGITS else float(piece)
        elif _HAN_POWERS[piece] < 4:
            section, digits = section + (digits or 1) * 10 ** _HAN_POWERS[piece], 0
        else:
            total, section, digits = (
                total + (section + digits or 1) * 10 ** _HAN_POWERS[piece],
                0,
                0,
            )
    return total + section + digits


def _not_in_groups(own: list[Number], others: list[Number]) -> list[Number]:
    """Dates, times and telephone numbers are cut up differently: 1.2.2003 is 2/1/2003."""
    pieces = _groups_of([one for one in own if not _is_compound(one)])
    loose = [other for other in others if not _is_compound(other)]
    # A number such as 3.5 comes apart only if all its groups are found, and never to match 5.3.
    cut = [other for other in others if _is_compound(other) and pieces.issuperset(other.groups)]
    for_compounds, for_the_rest = _groups_of(loose), _groups_of(loose + cut)
    return [
        one
        for one in own
        if not (for_compounds if _is_compound(one) else for_the_rest).issuperset(one.groups)
    ]


def _groups_of(numbers: list[Number]) -> set[str]:
    return {group for number in numbers for group in number.groups}


def _is_compound(number: Number) -> bool:
    return len(number.groups) > 1 and bool(number.values)


def _not_among(own: list[Number], others: list[Number]) -> list[Number]:
    return [one for one in own if not any(_same_value(one, other) for other in others)]
