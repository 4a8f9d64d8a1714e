"""Where each token stands in the text as the user gave it."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

from tensorgram.corpus import graphemes
from tensorgram.corpus.text import split_tokens
from tensorgram.corpus.tokenising import CONTROLS, Tokeniser

Span = tuple[int, int]  # in code points, as a slice
SURROGATE = re.compile("[\ud800-\udfff]")
_TOKEN = re.compile(r"[^ \t\n]+")


def tokens_of(text: str, tokeniser: Tokeniser | None) -> list[str]:
    if tokeniser is not None:
        text = tokeniser.text(SURROGATE.sub("\ufffd", text).replace("\n", " "))
    return split_tokens(text)


def token_spans(sentence: str | Sequence[str], tokeniser: Tokeniser | None) -> list[Span]:
    """Tokens that were given as a list count as joined by single spaces."""
    if not isinstance(sentence, str):
        stops = accumulate(len(token) + 1 for token in sentence)
        return [(stop - 1 - len(t), stop - 1) for t, stop in zip(sentence, stops, strict=True)]
    if tokeniser is None:
        return [token.span() for token in _TOKEN.finditer(sentence.rstrip(" \t\r\n"))]
    # A tokeniser drops these characters and composes accents, and else only adds spaces.
    dropped = CONTROLS if tokeniser.rules == "moses" else graphemes.INVISIBLE
    text = dropped.sub(" ", SURROGATE.sub("\ufffd", sentence))
    origins, spans, done = _origins(text), [], 0
    for token in tokens_of(sentence, tokeniser):
        first, done = min(done, len(origins) - 1), min(done + len(token), len(origins))
        spans.append((origins[first][0], origins[done - 1][1]))
    return spans


def spans_of_tokens(text: str, tokens: Iterable[str], tokeniser: Tokeniser | None) -> list[Span]:
    """`token_spans` where the tokens are known, in any case. Finding them is quicker as a rule."""
    lower, small, end = text.lower(), list(map(str.lower, tokens)), 0
    if len(lower) != len(text) or "".join(lower.split()) != "".join(small):
        return token_spans(text, tokeniser)
    return [(start := lower.find(token, end), end := start + len(token)) for token in small]


def _origins(text: str) -> list[Span]:
    """For each character of the composed text but its spaces, the span that it came from."""
    if unicodedata.is_normalized("NFC", text):
        return [(k, k + 1) for k, character in enumerate(text) if not character.isspace()]
    origins, start = [], 0
    for unit in graphemes.units(text):
        composed, stop = unicodedata.normalize("NFC", unit), start + len(unit)
        # Only Moses's rules cut inside a unit. There, a character ends where it is complete.
        sizes = [len(unicodedata.normalize("NFC", unit[:k])) for k in range(min(len(unit), 64))]
        ends = [start + bisect_right(sizes, k) - 1 for k in range(1, len(composed))] + [stop]
        spans = zip(composed, pairwise([start, *ends]), strict=True)
        origins += [span for character, span in spans if not character.isspace()]
        start = stop
    return origins
