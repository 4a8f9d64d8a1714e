"""A corpus with all that terms and checks ask of its two sides, each made when first needed."""

from functools import cached_property

from tensorgram.corpus.corpus import Corpus
from tensorgram.corpus.raw_pairs import pairs_of_sentences
from tensorgram.corpus.spans import tokens_of
from tensorgram.terms.apostrophes import Edges, term_edges
from tensorgram.terms.inflections import Inflections
from tensorgram.terms.lexis import Lexis, folded
from tensorgram.terms.placing import Placer
from tensorgram.terms.surface import Surface


class LinkedText:
    """Where a member is a pair, or takes a `side`, the source is 0 and the target 1."""

    def __init__(self, corpus: Corpus) -> None:
        self.corpus = corpus
        self.source, self.target = self.sides = Lexis(corpus.source), Lexis(corpus.target)

    @cached_property
    def placer(self) -> Placer:
        return Placer(*self.sides, self.edges(1))

    @cached_property
    def inflections(self) -> list[Inflections]:
        return [Inflections(side) for side in self.sides]

    @cached_property
    def surfaces(self) -> list[Surface]:
        return [Surface(self.corpus, k, side) for k, side in enumerate(self.sides)]

    def edges(self, side: int) -> Edges:
        return term_edges(self.sides[side], self.surfaces[side].texts)

    def phrase(self, side: int, term: str) -> tuple[str, ...]:
        """A term's words, without any codes, and cut and folded like the side's."""
        [pair] = pairs_of_sentences([(term, "")])
        tokens = tokens_of(
            " ".join(pair.prose(0).split()), self.corpus.preparation.tokenisers[side]
        )
        return tuple(map(folded, tokens))
