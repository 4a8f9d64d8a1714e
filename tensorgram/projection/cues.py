"""What speaks for and against each stretch of the target as the image of some source words.

`candidates.py` makes a score of these cues, with weights that `recipes/fit_placer.py` fits.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.projection.sentence import Flags, Ints, Sentence

Floats = NDArray[np.floating]
Cues = Iterator[tuple[str, Any]]  # a name, and a value for each stretch
_PIECE = 0.3  # the least probability of a link that makes its target a piece of a word
_KEPT = 100
_REACH = 8  # words past the outermost link, to which a stretch may go


class Stretches:
    """The likeliest stretches `first:stop` of `within` that hold a link of the words `own`."""

    def __init__(
        self, links: Floats, own: range, within: range, source: Sentence, target: Sentence
    ) -> None:
        self._links, self._own, self._source, self._target = links, own, source, target
        self._inside = links[own.start : own.stop]
        self._own_link = self._inside.max(0)  # of each target word
        # An article that the target lacks is linked to whatever stands near, so short words count
        # apart from the others.
        others, is_short = np.delete(links, own, 0), np.delete(source.short_words, own)
        self._foreign_link = others[~is_short].max(0, initial=0)
        self._short_link = others[is_short].max(0, initial=0)
        linked = np.flatnonzero(self._own_link[within.start : within.stop]) + within.start
        low = max(within.start, linked[0] - _REACH) if len(linked) else 0
        high = min(within.stop, linked[-1] + 1 + _REACH) if len(linked) else 0
        first, stop = (low + edge for edge in np.triu_indices(high - low + 1, 1))
        has_link = np.searchsorted(linked, first) < np.searchsorted(linked, stop)
        is_edge = ~self._within_a_word()
        kept = (
            has_link
            & (is_edge[first] | (first == within.start))
            & (is_edge[stop] | (stop == within.stop))
        )
        self.first: Ints = first[kept]
        self.stop: Ints = stop[kept]
        self._range = low, high
        if len(self.first) > _KEPT:
            best = np.sort(np.argsort(-self._rough_scores(), kind="stable")[:_KEPT])
            self.first, self.stop = self.first[best], self.stop[best]

    def _rough_scores(self) -> Floats:
        """Return scores that only have to keep the true stretch among the best."""
        target, first, stop = self._target, self.first, self.stop
        links = 2 * self._covered(self._inside) - self._sum(self._foreign_link + 0.2)
        edges = target.sentence_edges[first] * 0.5 + target.sentence_edges[stop] * 0.5
        return links + edges + 2 * target.is_enclosed(first, stop)

    def table(self, names: Sequence[str]) -> Floats:
        """Return the cues as [stretches, names]. One that does not apply is 0."""
        places = {name: place for place, name in enumerate(names)}
        table = np.zeros((len(names), len(self.first)), np.float32)
        for name, values in self.cues():
            table[places[name]] += values
        return table.T

    def _within_a_word(self) -> Flags:
        """For each edge: whether it parts two pieces of one word's translation.

        A dictionary cuts a compound of a script without spaces into its parts.
        """
        best = np.where(self._links.max(0) > _PIECE, self._links.argmax(0), -1)
        is_shared = (
            (best[1:] == best[:-1]) & (self._own.start <= best[1:]) & (best[1:] < self._own.stop)
        )
        return self._target.cuts & np.concatenate([[False], is_shared, [False]])

    def cues(self) -> Cues:
        yield "stretch", 1  # against having no image, which scores 0
        yield from self._of_links()
        yield from self._of_edges()
        yield from self._of_shape()

    def _sum(self, values: NDArray[Any]) -> Floats:
        before = np.concatenate([[0], np.cumsum(values)])
        return before[self.stop] - before[self.first]

    def _covered(self, links: Floats) -> Floats:
        """Return the sum over the source words of each one's best link within the stretch."""
        low, high = self._range
        from_here = np.triu(np.ones((high - low, high - low), np.float32))
        total = np.zeros_like(from_here)
        for row in links[links.any(1), low:high]:
            total += np.maximum.accumulate(from_here * row, axis=1)
        return total[self.first - low, self.stop - 1 - low]

    def _of_links(self) -> Cues:
        inside, letters = self._inside, self._target.letters
        # An aligner attaches an article or a particle to its noun's link, and a label seldom
        # takes it. So the shorter of a word's several images count less.
        longest = (letters * (inside > 0.5)).max(1, keepdims=True).clip(1)
        is_piece = self._target.cuts[1:] | self._target.cuts[:-1]  # of a longer run of letters
        main = inside * np.where(is_piece, 1, np.minimum(letters / longest, 1))
        covered = self._covered(main)
        yield "source words covered", covered
        yield "source words", np.log(len(self._own))
        yield "source words' best links", inside.max(1).mean()
        yield "share covered", covered / len(self._own)
        yield "own links", self._sum(self._own_link)
        yield "own main links", self._sum(main.max(0))
        yield "shared links", self._sum(np.minimum(self._own_link, self._foreign_link))
        yield "sure foreign links", self._sum(self._foreign_link**3)
        yield "foreign links", self._sum(self._foreign_link)
        yield "short words' links", self._sum(self._short_link * self._target.short_words)
        yield (
            "short words' links to long ones",
            self._sum(self._short_link * ~self._target.short_words),
        )
        yield "words", self.stop - self.first

    def _of_edges(self) -> Cues:
        """Each edge has a word inside and perhaps one outside, and so has the source's."""
        source, target, own = self._source, self._target, self._own
        loose = np.maximum(1 - self._own_link - self._foreign_link, 0) * ~target.signs
        of_words = {
            "own link": np.sqrt(self._own_link),
            "foreign link": self._foreign_link,
            "short word's link": self._short_link,
            "unlinked word": loose,
            "short word": target.short_words,
            "capital": target.capitals,
            "sign": target.signs,
            "letters": np.log(target.letters),
        }
        for side, edge, inner, outer, word, neighbour in (
            ("start", self.first, self.first, self.first - 1, own.start, own.start - 1),
            ("end", self.stop, self.stop - 1, self.stop, own.stop - 1, own.stop),
        ):
            has_outer = (outer >= 0) & (outer < len(loose))
            outer = outer.clip(0, len(loose) - 1)
            for name, values in of_words.items():
                yield f"{side}: {name}", values[inner]
                yield f"{side}: {name} outside", has_outer * values[outer]
            yield f"{side}: no space", target.touches[edge]
            yield f"{side}: short source word", source.short_words[word]
            yield f"{side}: source capital", source.capitals[word]
            yield f"{side}: link of the source's {side}", self._links[word, inner]
            if 0 <= neighbour < len(source.spans):
                yield "neighbours linked", has_outer * self._links[neighbour, outer]
                if source.signs[neighbour]:
                    yield f"{side}: signs outside both", ~has_outer | target.signs[outer]
                if source.sentence_edges[max(word, neighbour)]:
                    yield "both between sentences", target.sentence_edges[edge]
            else:
                yield "both at the text's edge", ~has_outer
            yield "cut", target.cuts[edge]
            yield "cut from an unlinked word", target.cuts[edge] * loose[outer]
            yield "cut from an own word", target.cuts[edge] * np.sqrt(self._own_link[outer])
            yield "cut from one character", target.cuts[edge] & (target.letters[outer] == 1)
            yield "sign on one side only", target.signs[inner] != source.signs[word]
            yield (
                f"{side}: short word for a long one",
                target.short_words[inner] & ~source.short_words[word],
            )
            is_single = (target.letters[inner] == 1) & target.touches[edge] & ~target.cuts[edge]
            yield f"{side}: single character", is_single & ~target.signs[inner]
            if source.capitals[word] and not source.sentence_edges[word]:
                is_capital = target.capitals & ~target.sentence_edges[:-1]
                yield f"{side}: small letter for a capital", target.small_letters[inner]
                yield (
                    "unlinked capital outside",
                    has_outer * is_capital[outer] * (1 - self._foreign_link[outer]),
                )

    def _of_shape(self) -> Cues:
        source, target, own, first, stop = (
            self._source,
            self._target,
            self._own,
            self.first,
            self.stop,
        )
        bounds = np.array(own.start), np.array(own.stop)
        yield "unbalanced", target.is_unbalanced(first, stop) > source.is_unbalanced(*bounds)
        # Brackets that answer the source's own, further out, say nothing of this span.
        is_free = np.concatenate([[0], 1 - self._foreign_link * ~source.is_enclosed(*bounds), [0]])
        yield (
            "enclosed",
            target.is_enclosed(first, stop) * np.minimum(is_free[first], is_free[stop + 1]),
        )
        if source.sentence_edges[own.start] and source.sentence_edges[own.stop]:
            yield "sentence edges", target.sentence_edges[first] * 1.0 + target.sentence_edges[stop]
        own_letters, letters = source.letters[own.start : own.stop].sum(), self._sum(target.letters)
        expected = own_letters * target.letters.sum() / source.letters.sum()
        ratio = np.log((letters + 1) / (expected + 1))
        yield "too long", ratio.clip(0)
        yield "too short", (-ratio).clip(0)
        spelled, is_copy = "".join(source.words[own.start : own.stop]).lower(), np.zeros(len(first))
        for k in np.flatnonzero(letters == own_letters):
            is_copy[k] = "".join(target.words[first[k] : stop[k]]).lower() == spelled
        yield "same text", is_copy
