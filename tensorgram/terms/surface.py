"""Go from token positions back to the text as it was written."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice

from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.spans import Span, spans_of_tokens
from tensorgram.terms.lexis import Lexis

_MOST_LOOKS = 5  # at the uses of a phrase, to learn how it is written
_SENTENCE_STARTS = frozenset('.!?:"“„«¿¡')


class Surface:
    """One side of a corpus that has kept its lines, as strings."""

    def __init__(self, corpus: Corpus, side: int, lexis: Lexis) -> None:
        assert corpus.texts is not None
        self._lines, self._lexis = corpus.lines, lexis
        self._side = (corpus.source, corpus.target)[side]
        self.texts = list(map(str, corpus.texts[side]))  # of the input's lines
        self._tokeniser = corpus.preparation.tokenisers[side]
        self.spans = lru_cache(maxsize=1 << 12)(self._spans)

    def text(self, pair: int) -> str:
        return self.texts[self._lines[pair]]

    def locate(self, start: int, stop: int) -> tuple[int, Span]:
        """The pair that holds these positions, and their characters in its text."""
        pair = int(self._lexis.offsets.searchsorted(start, "right")) - 1
        spans, first = self.spans(pair), int(self._lexis.offsets[pair])
        return pair, (spans[start - first][0], spans[stop - first - 1][1])

    def written(self, start: int, stop: int) -> str:
        pair, (first, end) = self.locate(start, stop)
        return " ".join(self.text(pair)[first:end].split())

    def usual_spelling(self, places: Sequence[tuple[int, int]]) -> str:
        """The commonest spelling of one phrase where it does not start a sentence.

        If it always does, its first word takes the case that it has elsewhere.
        """
        inner = list(islice((p for p in places if not self._starts_sentence(p[0])), _MOST_LOOKS))
        votes = Counter(self.written(*place) for place in inner or places[:_MOST_LOOKS])
        written = max(votes, key=lambda each: (votes[each], each.islower()))
        if inner or not written[1:].islower():
            return written
        elsewhere = self._lexis.positions_of(self._lexis.tokens[[places[0][0]]])[:100].tolist()
        first = next((start for start in elsewhere if not self._starts_sentence(start)), None)
        is_lower = first is not None and self.written(first, first + 1).islower()
        return written.lower() if is_lower else written

    def _starts_sentence(self, position: int) -> bool:
        before = self._lexis.words[self._lexis.tokens[position - 1]]
        return bool(self._lexis.is_last[position - 1]) or before in _SENTENCE_STARTS

    def _spans(self, pair: int) -> list[Span]:
        return spans_of_tokens(self.text(pair), self._side.sentence(pair), self._tokeniser)
