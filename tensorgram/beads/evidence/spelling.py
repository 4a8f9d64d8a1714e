"""Numbers, names and signs that both sides write alike, in whatever script."""

import re

import numpy as np
from anyascii import anyascii

from tensorgram.beads.evidence.matches import NOT_COUNTED, Classes, Matches, table_of
from tensorgram.beads.evidence.side import Side

_SOUNDS = str.maketrans("cqzwjy", "kksvii", "h'`")
_DOUBLED = re.compile(r"(.)\1+")
_VOWELS = re.compile("[aeiou]")
_LETTERS, _CONSONANTS = 5, 4
_WEIGHT = 2.0  # a match counts as so many links, against the doubt in a rare word


def spelling_key(word: str) -> str:
    """What a word has in common with its cognates and its transliterations."""
    if word.isdecimal():
        return "".join(str(int(digit)) for digit in word[:20])
    if len(word) == 1 and word.isalpha():
        return word
    plain = anyascii(word[:20]).lower()
    if not word[0].isalpha():
        return plain or word
    plain = _DOUBLED.sub(r"\1", plain.replace("ph", "f").replace("x", "ks").translate(_SOUNDS))
    consonants = _VOWELS.sub("", plain)
    if len(consonants) >= _CONSONANTS:  # some scripts write no vowels
        return consonants[:_CONSONANTS]
    return plain[:_LETTERS] if len(plain) >= 4 else word


def spelling_matches(source: Side, target: Side) -> Matches:
    """A key is trusted as far as the other side has as many tokens of it."""
    keys: dict[str, int] = {}
    numbers = [
        [keys.setdefault(spelling_key(word), len(keys)) for word in side.words]
        for side in (source, target)
    ]
    classes = Classes(source, numbers[0], len(keys)), Classes(target, numbers[1], len(keys))
    links = _WEIGHT * np.minimum(classes[0].frequencies, classes[1].frequencies)
    shared = np.flatnonzero(links)
    seen = _WEIGHT * np.maximum(classes[0].frequencies, classes[1].frequencies)
    forward, reverse = (
        table_of(shared, shared, links[shared], seen, np.full_like(own.tokens, NOT_COUNTED))
        for own in classes
    )
    return Matches(classes, (forward, reverse))
