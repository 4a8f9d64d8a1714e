"""The units of a word that no tokeniser may cut: graphemes, what a joiner joins, and entities."""

import html
import unicodedata
from collections.abc import Container

import regex

#: Controls, the zero-width space and marks of direction. They separate words and are in none.
INVISIBLE = regex.compile(
    r"[\x00-\x08\x0e-\x1b\u200b\u200e\u200f\u061c\u202a-\u202e\u2066-\u2069\ufeff]"
)
_ENTITY = r"&(?:[A-Za-z][A-Za-z0-9]{1,30}|#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6})(?=;)\X"
#: Both zero-width joiners, the word joiner, the soft hyphen, Mongolian's vowel separator, and the
#: signs that stack Khmer's and Burmese's consonants.
_JOINER = r"[\u200c\u200d\u2060\xad\u180e\u17d2\u1039]"
_JOINED = rf"(?:(?<=\S)(?={_JOINER})\X|(?<={_JOINER})(?=\S)(?:{_ENTITY}|\X))*"
#: By the revision of the rules. Unicode lets some vowel signs of Burmese start a grapheme.
_UNITS = {
    1: regex.compile(rf"(?:{_ENTITY}|\X){_JOINED}"),
    2: regex.compile(rf"(?:{_ENTITY}|\X){_JOINED}(?:(?<=\S)(?=\p{{M}})\X{_JOINED})*"),
}
REVISION = max(_UNITS)
_LETTER, _SIGN = "ǂ", "#"  # a letter without case, and a sign, that Moses knows
_INSIDE_WORDS = "·׳״"  # Catalan's middle dot, and Hebrew's geresh and gershayim


def units(text: str, revision: int = REVISION) -> list[str]:
    return _UNITS[revision].findall(text)


def masked(units: list[str], letters: Container[str]) -> str:
    """A character for each unit, that Moses treats as it should the unit. It knows `letters`."""
    masks = [_mask(unit, letters) for unit in units]
    for k in range(1, len(units)):
        if units[k] in _INSIDE_WORDS and masks[k - 1].isalpha():
            ends_a_word = units[k] == "׳"
            if ends_a_word or "".join(masks[k + 1 : k + 2]).isalpha():
                masks[k] = _LETTER
    return "".join(masks)


def _mask(unit: str, letters: Container[str]) -> str:
    if unit[0] == "&" and len(unit) > 1:
        unit = html.unescape(unit) or _SIGN
        if not unit[0].isalpha() and unit not in "'’":
            return _SIGN
    if unit in ("'", "’") or len(unit) == 1 and (unit.isascii() or unit in letters):
        return "'" if unit == "’" else unit
    kinds = {unicodedata.category(character)[0] for character in unit}
    if "L" in kinds or unicodedata.category(unit[0])[0] == "M":
        return _LETTER
    return "0" if unicodedata.category(unit[0]) in ("Nd", "Nl") and "\u20e3" not in unit else _SIGN
