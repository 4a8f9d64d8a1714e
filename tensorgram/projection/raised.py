"""Superscripts and subscripts, which are found in the target by their letters, not by links."""

import re
import unicodedata

from tensorgram.corpus.inline.parsing import RAISED_MARK
from tensorgram.corpus.spans import Span

_LAST_WORD = re.compile(r"\w*$")


def is_raised_part(before: str, raised: str) -> bool:
    """Whether it is a mark or an ending, as in m², CO₂ and 1st, and no word of its own."""
    return bool(RAISED_MARK.fullmatch(raised) or before[-1:].isalnum() and len(raised) <= 4)


def places_of(before: str, raised: str, target: str) -> list[Span]:
    """Return where the target has the same raised text, the likeliest places first."""
    stem, own = re.escape(_stem(before)), re.escape(raised.strip())
    whole = r"(?![0-9])" if raised[-1:].isdigit() else r"(?![a-z])" * raised[-1:].isalpha()
    patterns = [rf"{stem}({own}){whole}"] if stem else []
    if before[-1:].isdigit() and raised.isalpha():  # an ordinal's ending, in another language
        patterns.append(rf"(?<![0-9]){stem}([a-zà-ÿºª]{{1,4}})\b")
    elif not raised.strip().isalnum():
        patterns.append(f"({own})")
    elif raised.strip().isdigit():
        patterns.append(rf"(?:(?<=[^\s0-9.,:/(-])|(?<=[^0-9][.,]))({own}){whole}")
    if not before[-1:].strip() and len(raised.strip()) > raised.strip().isalpha():
        patterns.append(rf"(?<!\w)({own})(?!\w)")
    found = (match.span(1) for pattern in patterns for match in re.finditer(pattern, target))
    return list(dict.fromkeys(found))


def is_lacking(before: str, raised: str, target: str) -> bool:
    """Whether the target lacks a mark, which then is carried whole. m² has it, in its own way."""
    if before[-1:].isdigit() and raised.isalpha():
        return False
    spelled_out = unicodedata.normalize("NFKC", target)
    return not (places_of(before, raised, target) or places_of(before, raised, spelled_out))


def _stem(before: str) -> str:
    found = _LAST_WORD.search(before[-20:])
    return found[0] if found else ""
