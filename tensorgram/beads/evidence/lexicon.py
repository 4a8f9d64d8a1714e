"""A lexicon of stems, counted from the word links of the surest beads."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from tensorgram.beads.chart.band import Ints
from tensorgram.beads.evidence.matches import (
    NO_LINK,
    NOT_COUNTED,
    Classes,
    Matches,
    Table,
    table_of,
)
from tensorgram.beads.evidence.side import Side, tokens_of

Links = Sequence[tuple[int, int]]
#: Trains a word aligner on pairs of token lists, and gives each pair's links.
WordLinker = Callable[[list[list[str]], list[list[str]]], Iterable[Links]]
Entry = tuple[str, str, float]  # a source word or term, its translation, and their links
_STEM_LETTERS, _WIDE_STEM_LETTERS = 5, 2
_MOST_PARTNERS = 12
_MOST_TOKENS = 100  # on a side of a bead that is learned from


def stem(word: str) -> str:
    if word.isdecimal():
        return word
    return word[
        : _WIDE_STEM_LETTERS if unicodedata.east_asian_width(word[0]) == "W" else _STEM_LETTERS
    ]


class Lexicon:
    """`known` are entries from outside the documents, which are added to whatever is learned."""

    def __init__(self, source: Side, target: Side, known: Iterable[Entry]) -> None:
        self._sides = source, target
        stems: tuple[dict[str, int], ...] = {}, {}
        classes = []
        for side, own in zip(self._sides, stems, strict=True):
            of_words = [own.setdefault(stem(word), len(own)) for word in side.words]
            classes.append(Classes(side, of_words, len(own)))
        self._classes = classes[0], classes[1]
        entries = []
        for *terms, links in known:
            xs, ys = ([stem(t) for w in str(term).split() for t in tokens_of(w)] for term in terms)
            entries += [
                (stems[0][x], stems[1][y], links / min(len(xs), len(ys)))
                for x in xs
                if x in stems[0]
                for y in ys
                if y in stems[1]
            ]
        known_entries = np.array(entries, np.float64).reshape(-1, 3)
        self._known_pairs, self._known_links = known_entries[:, :2].astype(int), known_entries[:, 2]

    def unlearned(self) -> Matches:
        return self._matches(np.empty((0, 4), np.int64), np.empty((0, 2), np.int64))

    def learned(self, beads: Ints, link_words: WordLinker) -> Matches:
        """`beads` has a row for each: its first item, and then its last."""
        source, target = self._sides
        spans = np.stack([self._sides[k % 2].offsets[beads[:, k]] for k in range(4)], 1)
        sizes = spans[:, 2:] - spans[:, :2]
        usable = (sizes.min(1) > 0) & (sizes.max(1) <= _MOST_TOKENS)
        if not usable.any():
            return self.unlearned()
        beads, spans = beads[usable], spans[usable]
        found = link_words(
            [source.words_in(s, t) for s, t in beads[:, ::2].tolist()],
            [target.words_in(u, v) for u, v in beads[:, 1::2].tolist()],
        )
        links = [np.array(own, np.int64).reshape(-1, 2) for own in found]
        firsts = spans[:, :2].repeat([len(own) for own in links], axis=0)
        return self._matches(spans, np.concatenate(links) + firsts)

    def _matches(self, spans: Ints, links: Ints) -> Matches:
        forward = self._table(0, spans[:, ::2], links)
        return Matches(self._classes, (forward, self._table(1, spans[:, 1::2], links[:, ::-1])))

    def _table(self, side: int, spans: Ints, links: Ints) -> Table:
        """A token with several links keeps the one to the rarest stem."""
        own, other = self._classes[side], self._classes[1 - side]
        counted = np.full_like(own.tokens, NOT_COUNTED)
        for start, stop in spans.tolist():
            counted[start:stop] = NO_LINK
        partners = other.tokens[links[:, 1]]
        order = np.argsort(-other.frequencies[partners], kind="stable")
        counted[links[order, 0]] = partners[order]
        linked, count = counted >= 0, len(own.frequencies)
        known, known_partners = self._known_pairs[:, side], self._known_pairs[:, 1 - side]
        keys = np.append(own.tokens[linked], known) << 32 | np.append(
            counted[linked], known_partners
        )
        keys, places = np.unique(keys, return_inverse=True)
        counts = np.bincount(places, np.append(np.ones(linked.sum()), self._known_links))
        seen = np.bincount(own.tokens[counted != NOT_COUNTED], minlength=count)
        order = np.lexsort((-counts, keys >> 32))
        stems = keys[order] >> 32
        kept = order[np.arange(len(order)) - np.searchsorted(stems, stems) < _MOST_PARTNERS]
        return table_of(
            keys[kept] >> 32,
            keys[kept] & 0xFFFFFFFF,
            counts[kept],
            seen + np.bincount(known, self._known_links, count),
            counted,
        )
