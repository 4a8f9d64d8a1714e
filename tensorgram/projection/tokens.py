"""Cut raw text into the words that are aligned, and at whose edges a span may end."""

from bisect import bisect_left, bisect_right
from itertools import pairwise

import regex

from tensorgram.corpus.inline.codes import Kind
from tensorgram.corpus.inline.placeholders import Placeholders
from tensorgram.corpus.spans import Span, token_spans
from tensorgram.corpus.tokenising import Tokeniser
from tensorgram.projection.marks import Annotated

#: Where a tag may stand within what the tokeniser takes for one word.
_CUT = regex.compile(
    r"""
    (?<=\w)-(?=\w) | (?<=\w\w)-(?!\S)  # a name in a compound, as in "Linux-Server"
    # Tags were all that parted two words, as in "SaveClose", "CtrlP" or "done.Next".
    | (?<=\p{Ll}{2}) (?: (?=\p{Lu}) | \.(?=\p{Lu}\p{M}*[\p{Ll}-]) ) (?![^&\s]*;)
    | (?<=[^\s.]|\.{3})\.(?=\s*$) | (?<=\.[\w-]{3,})\.(?!\S)  # the stop after "C" or "a.txt"
    | [\p{P}&&[\u3000-\u303f]]  # Moses takes the marks of Chinese and Japanese for letters
    | (?<=[A-Za-z])(?=\p{Hangul})  # a particle after a foreign name
    """,
    regex.VERBOSE | regex.V1,
)


def words(annotated: Annotated, tokeniser: Tokeniser) -> list[Span]:
    """A placeholder is one word, and no word reaches over a code or the edge of a mark."""
    text, edges = annotated.text, {edge for mark in annotated.marks for edge in mark[:2]}
    if annotated.content is None:
        placeholders = [(code.start, code.stop) for code in Placeholders().usual_in(text)]
    else:
        codes = annotated.content.codes
        placeholders = [
            (c.place, c.place + c.stop - c.start) for c in codes if c.kind is Kind.PLACEHOLDER
        ]
        edges = {code.place for code in codes if code.kind not in (Kind.IGNORED, Kind.ANNOTATION)}
    bounds = [0, *(edge for span in placeholders for edge in span), len(text)]
    blanked = "".join(
        " " * (stop - start) if k % 2 else text[start:stop]
        for k, (start, stop) in enumerate(pairwise(bounds))
    )
    cuts = sorted(edges.union(*(found.span() for found in _CUT.finditer(blanked))))
    spans = [
        piece
        for start, stop in token_spans(blanked, tokeniser)
        for piece in pairwise(
            [start, *cuts[bisect_right(cuts, start) : bisect_left(cuts, stop)], stop]
        )
    ]
    return sorted(spans + placeholders)
