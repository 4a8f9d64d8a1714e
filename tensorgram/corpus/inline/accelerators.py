"""The sign before a menu's keyboard shortcut, as in E&xit, Save _As and 開く(~O)."""

import re

from tensorgram.corpus.inline.codes import Code, Kind, Role
from tensorgram.corpus.inline.tags import REFERENCE

_SIGNS = "&_~"
_LONGEST_LABEL = 100
_NO_LABEL = re.compile(rf"{REFERENCE.pattern}|&&|<[^<>]*>|\{{[^{{}}]*\}}|%\(\w+\)|\S*[/=@]\S*")


def accelerators(source: str, target: str) -> tuple[list[Code], list[Code]]:
    """Return each side's accelerator, if it has one. The other side tells it from a name."""
    found: tuple[list[Code], list[Code]] = [], []
    for sign in _SIGNS:
        if sign not in source and sign not in target:
            continue
        words = [_marked_word(text, sign) for text in (source, target)]
        for codes, word, other in zip(found, words, words[::-1], strict=True):
            if word and not codes and _is_accelerator(word, other, sign):
                place = word.end(1)
                is_appended = word.string[place - 1 : place + 3 : 3] == "()"
                start, stop = (place - 1, place + 3) if is_appended else (place, place + 1)
                codes.append(Code(start, stop, Kind.IGNORED, Role.ALONE, "accelerator"))
    return found


def _marked_word(text: str, sign: str) -> re.Match[str] | None:
    if len(text) > _LONGEST_LABEL:
        return None
    text = _NO_LABEL.sub(lambda found: " " * len(found[0]), text)
    return re.search(rf"([^\W_]*){sign}(?=[^\W\d_])(\w+)", text) if text.count(sign) == 1 else None


def _is_accelerator(word: re.Match[str], other: re.Match[str] | None, sign: str) -> bool:
    before, after = word[1], word[2]
    if not before:
        return sign != "~" or other is not None
    if other is not None:
        return word[0] != other[0]  # file_name and R&D are the same in both
    return sign == "&" and after[0].islower()
