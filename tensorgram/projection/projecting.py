"""From annotated text to tokens, and from their links to the annotated translation."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.corpus.inline.codes import Kind
from tensorgram.corpus.inline.parsing import Syntax
from tensorgram.corpus.inline.placeholders import Placeholders
from tensorgram.corpus.settings import LONGEST_SENTENCE
from tensorgram.corpus.skipping import Reason, describe
from tensorgram.corpus.spans import token_spans
from tensorgram.corpus.tokenising import Tokeniser
from tensorgram.errors import TensorgramError
from tensorgram.progress import SILENT
from tensorgram.projection import conll, markup, records, tokens
from tensorgram.projection.candidates import Weights, shipped_weights
from tensorgram.projection.cues import Floats
from tensorgram.projection.marks import Annotated, Projection
from tensorgram.projection.markup import Carried, Written
from tensorgram.projection.matching import Allowances, CannotCarry
from tensorgram.projection.placing import Placer
from tensorgram.projection.sentence import Sentence

KINDS = ("markup", "conll", "spans")
#: A tag must go somewhere, so it takes long odds. A label had better be left out than be wrong.
_LEAST_SCORE = {"markup": -6.0, "conll": 0.0, "spans": 0.0}
_MOST_LETTERS_A_TOKEN = 100  # on average; past that, a text is too long without being cut
Links = tuple[NDArray[np.integer], Floats]  # positions [links, 2], and their probabilities
NO_LINKS: Links = np.empty((0, 2), np.int32), np.empty(0, np.float32)


@dataclass(frozen=True)
class Pair:
    kind: str
    annotated: Annotated
    plain: Annotated
    source: Sentence
    target: Sentence
    skipped: str | None = None
    allowances: Allowances = Allowances()

    @property
    def has_annotations(self) -> bool:
        codes = self.annotated.content.codes if self.annotated.content else []
        return bool(self.annotated.marks) or any(code.kind is not Kind.IGNORED for code in codes)

    def tokens(self, side: int) -> list[str]:
        words = (self.source, self.target)[side].words
        return [html.unescape(word) or word for word in words] if self.kind == "markup" else words

    def carry(self, links: Links, weights: Weights | None = None) -> Carried:
        source, target = self.annotated.content, self.plain.content
        if self.skipped or not (
            self.annotated.marks or source and source.codes or target and target.codes
        ):
            return Carried([], skipped=self.skipped)
        grid = np.zeros((len(self.source.spans), len(self.target.spans)), np.float32)
        grid[tuple(links[0].T)] = links[1]
        least, weights = _LEAST_SCORE[self.kind], weights or shipped_weights()
        placer = Placer(grid, self.source, self.target, least, weights)
        if not (source and target):
            return Carried(placer.place(self.annotated.marks))
        try:
            return markup.carry(source, target, self.allowances, placer)
        except CannotCarry as error:
            return Carried([], skipped=str(error))

    def written(self, carried: Carried) -> Projection:
        source, target, text = self.annotated.content, self.plain.content, self.plain.text
        if source and target:
            text = markup.line_with(carried.insertions, source, target)
        elif self.kind == "markup":
            text = markup.escaped(text)
        tags = conll.tags(self.plain, carried.spans) if self.kind == "conll" else []
        return Projection(text, carried.spans, tags, carried.skipped)

    def project(self, links: Links, weights: Weights | None = None) -> Projection:
        return self.written(self.carry(links, weights))


@dataclass(frozen=True)
class Pairing:
    """How annotated items and their translations become `Pair`s."""

    kind: str
    tokenisers: Sequence[Tokeniser | None] = (None, None)  # without them, spaces part the words
    max_length: int = LONGEST_SENTENCE
    placeholders: Placeholders = Placeholders()

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise TensorgramError(
                f"`annotations={self.kind!r}` is not valid. Choose from {', '.join(KINDS)}."
            )

    def pair(self, source: Any, target: Annotated) -> Pair:
        """Return the pair, which is `skipped` if the source is malformed or a side too long."""
        if self.kind == "markup":
            if not isinstance(source, str):
                return self.skipped(target, "it is not a string")
            return self.of_markup(Written(source), Written(target.text), "strict")
        try:
            annotated = conll.parse(source) if self.kind == "conll" else records.parse(source)
        except ValueError as error:
            return self.skipped(target, str(error))
        return self._cut(annotated, target)

    def of_markup(self, source: Written, target: Written, tags: Any) -> Pair:
        try:
            sides = markup.parse(source, target, Syntax(tags, placeholders=self.placeholders))
        except ValueError as error:
            return self.skipped(Annotated(target.string), str(error))
        return self._cut(*sides)

    def skipped(self, target: Annotated, reason: str) -> Pair:
        return Pair(self.kind, Annotated(""), target, Sentence("", []), Sentence("", []), reason)

    def _cut(self, source: Annotated, target: Annotated) -> Pair:
        sentences = []
        for side, tokeniser, reason in zip(
            (source, target), self.tokenisers, (Reason.LONG_SOURCE, Reason.LONG_TARGET), strict=True
        ):
            if (words := self._words(side, tokeniser)) is None:
                skipped = self.skipped(target, describe(reason, self.max_length))
                return replace(skipped, annotated=source)
            sentences.append(Sentence(side.text, words))
        return Pair(self.kind, source, target, *sentences)  # type: ignore[arg-type]

    def _words(
        self, side: Annotated, tokeniser: Tokeniser | None
    ) -> Sequence[tuple[int, int]] | None:
        if side.tokens is not None:
            words = side.tokens
        elif len(side.text) > _MOST_LETTERS_A_TOKEN * max(self.max_length, LONGEST_SENTENCE):
            return None
        elif tokeniser is None:
            words = token_spans(side.text, None)
        else:
            words = tokens.words(side, tokeniser)
        return words if len(words) <= self.max_length else None

    def pairs(self, sources: Sequence[Any], targets: Sequence[Any]) -> list[Pair]:
        """Return the pairs of a caller's lists. It warns of bad ones, and refuses only such."""
        if len(sources) != len(targets):
            raise TensorgramError(
                f"The source has {len(sources):,} sentences and the target has {len(targets):,}. "
                "Give one translation for each sentence, in the same order."
            )
        pairs = [self.pair(source, self._plain(targets[k], k)) for k, source in enumerate(sources)]
        bad = [k for k, pair in enumerate(pairs) if pair.skipped and not pair.annotated.text]
        if bad and len(bad) == len(pairs):
            raise TensorgramError(f"source[0]: {pairs[0].skipped}. Mend it.")
        if bad:
            SILENT.warn(f"Skipping {len(bad):,} pairs (source[{bad[0]}]: {pairs[bad[0]].skipped}).")
        return pairs

    def _plain(self, target: Any, index: int) -> Annotated:
        try:
            return conll.of_tokens(target) if self.kind == "conll" else Annotated(target + "")
        except (TypeError, ValueError):
            wanted = "a list of tokens" if self.kind == "conll" else "a string"
            raise TensorgramError(f"target[{index}] is no sentence. Give {wanted}.") from None
