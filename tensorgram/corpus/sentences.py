"""Number sentences that are already in memory, with little cost per call."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tensorgram.corpus.corpus import Corpus, Sentence, Side
from tensorgram.corpus.given import sentence_pairs
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.settings import check_max_length
from tensorgram.corpus.skipping import Skipped, describe, reason_to_skip
from tensorgram.corpus.spans import SURROGATE, tokens_of
from tensorgram.corpus.text import normalise
from tensorgram.corpus.tokenising import Tokeniser

_SEPARATOR = re.compile("[ \t\n]")


def corpus_from_sentences(
    source: Iterable[Any],
    target: Iterable[Sentence] | None = None,
    *,
    max_length: int = 250,
    preparation: Preparation | None = None,
    keep_case: bool = False,
) -> Corpus:
    """Number sentences that `sentence_pairs` takes. No pair need be kept.

    Only strings go through their side's tokeniser.
    """
    check_max_length(max_length)
    pairs = list(sentence_pairs(source, target))
    sources, targets = ([pair[side] for pair in pairs] for side in (0, 1))
    preparation = preparation or Preparation()
    lowercase, tokenisers = preparation.lowercase, preparation.tokenisers
    cases = [lowercase, False][: 1 + (lowercase and keep_case)]
    numberings = [(_Numbering(lower), _Numbering(lower)) for lower in cases]
    lines, skipped = [], []
    for line, pair in enumerate(pairs):
        first, second = map(_tokens, pair, tokenisers)
        if reason := reason_to_skip(len(first), len(second), max_length):
            skipped.append(Skipped(line, describe(reason, max_length)))
        else:
            lines.append(line)
            for in_source, in_target in numberings:
                in_source.add(first)
                in_target.add(second)
    sides, *cased = ((in_source.side(), in_target.side()) for in_source, in_target in numberings)
    corpus = Corpus(*sides, np.array(lines, np.int64), skipped, cased[0] if cased else None)
    return replace(corpus, preparation=preparation, texts=(sources, targets))


def _tokens(sentence: Sentence, tokeniser: Tokeniser | None) -> Sequence[str]:
    return tokens_of(sentence, tokeniser) if isinstance(sentence, str) else sentence


class _Numbering(dict[str, int]):
    """Maps each spelling to the number of its normal form."""

    def __init__(self, lowercase: bool) -> None:
        self.lowercase = lowercase
        self.forms: dict[str, int] = {}
        self.tokens: list[int] = []
        self.offsets = [0]

    def __missing__(self, token: str) -> int:
        # A token given with a space inside must stay one token in every file that is written.
        form = _SEPARATOR.sub("\xa0", token)
        if self.lowercase or not form.isascii():
            form = normalise(SURROGATE.sub("\ufffd", form), self.lowercase)
        number = self[token] = self.forms.setdefault(form, len(self.forms))
        return number

    def add(self, tokens: Sequence[str]) -> None:
        self.tokens.extend(map(self.__getitem__, tokens))
        self.offsets.append(len(self.tokens))

    def side(self) -> Side:
        tokens, offsets = np.array(self.tokens, np.int32), np.array(self.offsets, np.int64)
        return Side(list(self.forms), tokens, offsets)
