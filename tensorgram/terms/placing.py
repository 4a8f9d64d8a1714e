"""Find the stretch of the target that translates a stretch of the source.

Every stretch near the links gets a score, which is linear in `FEATURES`. The weights are fitted to
gold links by recipes/fit_terms.py.
"""

import json
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorgram.alignments.block import AlignedBlock
from tensorgram.terms.apostrophes import Edges
from tensorgram.terms.lexis import Floats, Ints, Lexis, ranges
from tensorgram.terms.matching import Uses

#: A block is to hold all cells above this probability in place of its links.
LEAST_PROBABILITY = 0.02
#: A stretch's `covered` sums each source word's best link into it. Then come sums over its words:
#: `own` is a word's best link to the term and `foreign` to another word, `robbed` is that link if
#: the other word has no better, and `free` is what is left for no link. The rest is of its edges,
#: of the words just outside them, and of its size against the term's.
FEATURES = (
    *("covered", "covered_glue", "own", "foreign", "robbed", "free", "free_glue", "punctuation"),
    *("edge_own", "edge_root_own", "first_glue", "last_glue", "edge_punctuation"),
    *("outer_free", "cut_bonds", "opening", "closing"),
    *("longer", "shorter", "more_words", "fewer_words"),
)
WEIGHTS = Path(__file__).with_name("weights") / "placing.json"
#: Gold links give phrases of any kind, but a term ends in a noun. So a last word that can close a
#: phrase gets this much more weight than was fitted.
_CLOSING_BONUS = 1.2
KEPT = 3  # stretches for each use of a term
_CELLS_AT_ONCE = 1 << 17
_QUOTES = frozenset('"„“”«»')
_LEAST_REACH = 0.05  # a stretch that covers less of the term is no candidate


class Places(NamedTuple):
    """For each use, its likeliest stretches of target positions. A missing one has no weight."""

    starts: Ints  # [uses, KEPT]
    stops: Ints
    probabilities: Floats
    #: [uses]: the mean probability with which the term's words have a link into the first.
    support: Floats


class Candidates(NamedTuple):
    """Stretch [k, u, w] has w + 1 words, and starts at `origins[k] + u`."""

    uses: Ints  # their numbers
    origins: Ints
    is_allowed: NDArray[np.bool_]  # [uses, u, w]
    features: Floats  # [stretches that are allowed, features]


class _Links(NamedTuple):
    """The link probabilities of a batch of uses."""

    rows: Floats  # [uses, term's words, m]
    foreign: Floats  # [uses, m]
    robbed: Floats


@cache
def shipped_weights(has_encoder: bool) -> Floats:
    fitted = json.loads(WEIGHTS.read_bytes())["encoder" if has_encoder else "guide"]
    return np.array(
        [fitted[name] + (_CLOSING_BONUS if name == "closing" else 0) for name in FEATURES]
    )


@dataclass(frozen=True)
class Placer:
    source: Lexis
    target: Lexis
    edges: Edges  # of the target

    def within(self, block: AlignedBlock, uses: Uses) -> slice:
        """Which of the uses lie in the block's pairs."""
        bounds = self.source.offsets[[block.first, block.first + len(block)]]
        return slice(*np.searchsorted(uses.starts, bounds).tolist())

    def place(self, block: AlignedBlock, uses: Uses, weights: Floats) -> Places:
        """The uses must lie in the block."""
        count = len(uses.starts)
        starts, stops = np.zeros((2, count, KEPT), np.int64)
        places = Places(starts, stops, np.zeros((count, KEPT)), np.zeros(count))
        for found in self.candidates(block, uses):
            is_allowed = found.is_allowed.reshape(len(found.uses), -1)
            scores, covered = np.full((2, *is_allowed.shape), -1e4, np.float32)
            scores[is_allowed] = found.features @ weights.astype(np.float32)
            covered[is_allowed] = found.features[:, 0]
            shares = np.exp(scores - scores.max(1, keepdims=True)) * is_allowed
            shares /= shares.sum(1, keepdims=True).clip(1e-9)
            best = np.argsort(-shares, 1, kind="stable")[:, :KEPT]
            first, width = np.divmod(best, found.is_allowed.shape[2])
            places.starts[found.uses] = found.origins[:, None] + first
            places.stops[found.uses] = found.origins[:, None] + first + width + 1
            places.probabilities[found.uses] = np.take_along_axis(shares, best, 1)
            lengths = (uses.stops - uses.starts)[found.uses]
            reached = np.take_along_axis(covered, best[:, :1], 1)[:, 0]
            places.support[found.uses] = reached.clip(0) / lengths
        return places

    def candidates(self, block: AlignedBlock, uses: Uses) -> Iterator[Candidates]:
        """In batches of uses that are equally long."""
        pairs, lengths = self.source.sentences_of(uses.starts), uses.stops - uses.starts
        sizes = np.diff(self.target.offsets[block.first : block.first + len(block) + 1])
        sizes = sizes[pairs - block.first]
        for length in np.unique(lengths).tolist():
            group = np.flatnonzero(lengths == length)
            group = group[np.argsort(-sizes[group], kind="stable")]
            while len(group):
                step = max(1, _CELLS_AT_ONCE // (int(sizes[group[0]]) * _widest(length)))
                batch, group = group[:step], group[step:]
                links = self._links(block, pairs[batch], uses.starts[batch], length)
                found = self._stretches(pairs[batch], uses.starts[batch], links)
                yield Candidates(batch, self.target.offsets[pairs[batch]], *found)

    def _links(self, block: AlignedBlock, pairs: Ints, starts: Ints, length: int) -> _Links:
        source, target = self.source, self.target
        first = block.offsets[pairs - block.first]
        counts = block.offsets[pairs - block.first + 1] - first
        use, cells = np.repeat(np.arange(len(pairs)), counts), ranges(first, first + counts)
        (i, j), probabilities = block.links.take(cells, 0).T, block.probabilities[cells]
        n, m = (int((s.offsets[pairs + 1] - s.offsets[pairs]).max()) for s in (source, target))
        best = np.zeros(len(pairs) * n, np.float32)  # flat, as `at` is then far quicker
        np.maximum.at(best, use * n + i, probabilities)
        positions = source.offsets[pairs][use] + i
        needed = probabilities**2 / best[use * n + i].clip(1e-3)
        needed *= 1 - source.glue[source.tokens[positions]]
        row = positions - starts[use]
        is_foreign = (row < 0) | (row >= length)
        # Two more rows gather all other words.
        rows, places = np.zeros((len(pairs), length + 2, m), np.float32), use * (length + 2) * m + j
        np.maximum.at(rows.ravel(), places + np.where(is_foreign, length, row) * m, probabilities)
        np.maximum.at(rows.ravel(), places + (length + 1) * m, needed * is_foreign)
        return _Links(rows[:, :length], rows[:, length], rows[:, length + 1])

    def _stretches(
        self, pairs: Ints, starts: Ints, links: _Links
    ) -> tuple[NDArray[np.bool_], Floats]:
        source, target, (_, length, m) = self.source, self.target, links.rows.shape
        positions = target.offsets[pairs, None] + np.arange(m)
        is_real = positions < target.offsets[pairs + 1, None]
        words = target.tokens.take(positions, mode="clip")
        term = source.tokens[starts[:, None] + np.arange(length)]
        own = links.rows.max(1)

        lasts = np.arange(m)[:, None] + np.arange(_widest(length))  # [u, w]
        is_allowed = (lasts < m) & is_real[:, lasts.clip(max=m - 1)]
        lasts = lasts.clip(max=m - 1)
        is_allowed &= np.maximum.accumulate(own[:, lasts], 2) > _LEAST_REACH
        depths = 2 * self._brackets[words].cumsum(1) + self._quotes[words].cumsum(1) % 2
        depths = np.pad(depths, ((0, 0), (1, 0)))
        may_start, may_end = (each.take(positions, mode="clip") for each in self.edges)
        is_whole = depths[:, lasts + 1] == depths[:, :-1, None]
        is_whole &= may_start[..., None] & may_end[:, lasts]
        is_allowed &= is_whole | ~(is_allowed & is_whole).any((1, 2), keepdims=True)
        k, u, width = np.nonzero(is_allowed)  # each stretch's use and its first word
        first = k * m + u  # in a flattened [uses, m]
        last = first + width

        def summed(values: NDArray) -> Floats:
            running = values.cumsum(1)
            return running.take(last) - (running - values).take(first)

        covered, covered_glue = np.zeros((2, len(k)), np.float32)
        for row, word in zip(links.rows.transpose(1, 0, 2), term.T, strict=True):
            best = np.maximum.accumulate(row[:, lasts], 2)[is_allowed]
            covered += best
            covered_glue += best * source.glue[word][k]
        glue, is_mark = target.glue[words], target.is_punctuation[words].astype(np.float32)
        plain, free = (1 - glue) * is_real, (1 - own) * (1 - links.foreign)
        outer = np.pad(free * plain, ((0, 0), (1, 1)))
        bonds = np.pad(target.bonds(positions) * plain * np.roll(plain, -1, 1), ((0, 0), (1, 0)))
        marks, term_plain = source.is_punctuation[term], 1 - source.glue[term]
        opening_mark, closing_mark = is_mark * ~marks[:, :1], is_mark * ~marks[:, -1:]
        opens, closes = source.opening[term[:, 0]] > -0.3, source.closing[term[:, -1]] > -0.3
        ratio = np.log(summed(target.sizes[words]) / source.sizes[term].sum(1)[k] / self._growth)
        surplus = summed(plain) - term_plain.sum(1)[k] * self._growth
        features = {
            "covered": covered,
            "covered_glue": covered_glue,
            "own": summed(own),
            "foreign": summed(links.foreign),
            "robbed": summed(links.robbed),
            "free": summed(free * plain),
            "free_glue": summed(free * glue),
            "punctuation": summed(is_mark) * ~marks.any(1)[k],
            "edge_own": own.take(first) + own.take(last),
            "edge_root_own": np.sqrt(own).take(first) + np.sqrt(own).take(last),
            "first_glue": (glue * term_plain[:, :1]).take(first),
            "last_glue": (glue * term_plain[:, -1:]).take(last),
            "edge_punctuation": opening_mark.take(first) + closing_mark.take(last),
            "outer_free": outer[:, :-2].take(first) + outer[:, 2:].take(last),
            "cut_bonds": bonds[:, :-1].take(first) + bonds[:, 1:].take(last),
            "opening": (target.opening[words] * (1 - is_mark)).take(first) * opens[k],
            "closing": (target.closing[words] * (1 - is_mark)).take(last) * closes[k],
            "longer": ratio.clip(0),
            "shorter": (-ratio).clip(0),
            "more_words": surplus.clip(0),
            "fewer_words": (-surplus).clip(0),
        }
        return is_allowed, np.array([features[name] for name in FEATURES], np.float32).T

    @cached_property
    def _growth(self) -> float:
        """Target words for each source word."""
        source, target = (s.counts @ ~s.is_punctuation for s in (self.source, self.target))
        return float((target + 1) / (source + 1))

    @cached_property
    def _brackets(self) -> Ints:
        """1 for a target word that opens a bracket, and -1 for one that closes it."""
        kinds = (unicodedata.category(w) if len(w) == 1 else "" for w in self.target.words)
        signs = np.array([{"Ps": 1, "Pe": -1}.get(kind, 0) for kind in kinds])
        return np.where([word in ("„", "‚") for word in self.target.words], 0, signs)

    @cached_property
    def _quotes(self) -> NDArray[np.bool_]:
        """Which target words are quotation marks. Languages differ in which of them open."""
        return np.array([word in _QUOTES for word in self.target.words])


def _widest(length: int) -> int:
    """The most words that translate a term of this many."""
    return length + 4 + length // 2
