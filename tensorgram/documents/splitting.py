"""Split paragraphs into sentences, by Unicode's rules as ICU has them.

A cut too many costs little, since the chart merges the pieces. But if both sides are cut after
"Dr.", the pieces pair up. So a full stop after what looks like an abbreviation is no cut.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate, pairwise

import regex

from tensorgram.corpus.segmenting import has_dictionary
from tensorgram.documents.reading.extra import missing_extra

#: Thai and Lao end a sentence with a space, as they do many a phrase.
_UNMARKED = r"\p{sc=Thai}\p{sc=Lao}"
_HAS_UNMARKED = regex.compile(rf"[{_UNMARKED}]")
_PHRASE_GAP = regex.compile(r"(?<=[^\s,(\[“‘:-]) +(?=[^\sๆໆ(\[)\]”’,.:-])")
_BEFORE_STOP = regex.compile(r"(?r)(?<![\w.])([\w.]{1,12})\. *$")
_SHORT_WORD = regex.compile(r"\b\p{Lu}\p{Ll}{1,3}\b(?!\.)")
_HAS_WORD = regex.compile(r"[\p{L}\p{N}]")
_OPENING = regex.compile(r"[\p{Ps}“‘]+$")


class Splitter:
    """For the paragraphs of one document. `language` adds Moses's list of its abbreviations."""

    def __init__(self, paragraphs: Sequence[str], language: str | None) -> None:
        if not has_dictionary():
            raise missing_extra(
                "Splitting sentences", "Or give a sentence a line, and `split=False`."
            )
        self._abbreviations = _abbreviations(language)
        self._plain_words = {word for text in paragraphs for word in _SHORT_WORD.findall(text)}

    def spans(self, text: str) -> Iterator[tuple[int, int, bool]]:
        """Each sentence's start and end, and whether it is a mere phrase. They cover the text."""
        from icu4py.breakers import SentenceBreaker

        cuts, has_word, earlier = [0], False, 0
        for cut in accumulate(map(len, SentenceBreaker(text, "und"))):
            has_word, earlier = has_word or _HAS_WORD.search(text[earlier:cut]) is not None, cut
            if cut < len(text) and not text[cut - 1].isspace():
                cut -= (
                    len(found[0]) if (found := _OPENING.search(text, max(cut - 3, 0), cut)) else 0
                )
            if cut < len(text) and has_word and self._ends_sentence(text, cuts[-1], cut):
                cuts.append(cut)
                has_word = False
        if len(cuts) > 1 and not _HAS_WORD.search(text, cuts[-1]):
            cuts.pop()
        for start, end in pairwise([*cuts, len(text)]):
            if _HAS_UNMARKED.search(text, start, end):
                yield from ((*span, True) for span in pairwise(_phrase_cuts(text, start, end)))
            else:
                yield start, end, False

    def _ends_sentence(self, text: str, start: int, cut: int) -> bool:
        match = _BEFORE_STOP.search(text[max(start, cut - 20) : cut])
        if not match:
            return True
        word = match[1]
        is_initial = len(word) == 1 and word.isupper()
        is_ordinal = len(word) <= 2 and word.isdecimal()
        is_dotted = "." in word.strip(".") and max(map(len, word.split("."))) <= 2
        is_title = word.istitle() and word not in self._plain_words and _is_clipped(word)
        return not (
            is_initial or is_ordinal or is_dotted or is_title or word in self._abbreviations
        )


def _is_clipped(word: str) -> bool:
    return len(word) == 2 or (
        word.isascii() and len(word) <= 4 and not set(word.lower()) & set("aeiouy")
    )


def _phrase_cuts(text: str, start: int, end: int) -> list[int]:
    """At each space, but for those within a run of foreign words."""
    gaps = _PHRASE_GAP.finditer(text, start, end)
    near = (g for g in gaps if _HAS_UNMARKED.search(text, max(g.start() - 2, 0), g.end() + 2))
    return [start, *(gap.end() for gap in near), end]


@cache
def _abbreviations(language: str | None) -> frozenset[str]:
    if language is None:
        return frozenset()
    from sacremoses.corpus import NonbreakingPrefixes

    lists = NonbreakingPrefixes()
    words = lists.words(language) if language in lists.available_langs else ()
    return frozenset(word for word in words if "#" not in word)
