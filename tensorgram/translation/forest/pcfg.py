"""A source PCFG from the SBITG's best parses of the linked pairs, and parsing with it.

A word's label is its class. A longer span's is the classes of its first and last word, so the rules
are (a, d) -> (a, b) (c, d), in which either child may be a single word. All parses of a sentence
share its start and word rules, which are therefore left out.

Given a pair's links, the SBITG's best parses are the bracketings whose spans no link crosses.
Straight runs make many of them tie, and EM shares each pair's count between those.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorgram.compiling.jit import streamed
from tensorgram.corpus.corpus import Side
from tensorgram.translation.bitext import LinkedBitext
from tensorgram.translation.forest.classes import classes_of, cluster
from tensorgram.translation.forest.forests import TOP, batches, forests_of, posteriors, pruned
from tensorgram.translation.forest.projection import Projection, linked_lengths
from tensorgram.translation.hypergraph.graph import Hypergraph
from tensorgram.translation.hypergraph.pruning import Scores
from tensorgram.translation.numbering import ABSENT, Ids, concatenated_ranges, offsets_of

#: A wider span starts the sentence, and its right child is no wider. Parsing is then linear.
WIDEST_SPAN = 20
ITERATIONS = 2
_MOST_BATCHES = 512  # EM reads an even sample of a larger corpus
_CROSSING = -100.0  # the log weight of a crossed span, for links that no SBITG parse can keep
_SMOOTHING = 5.0


@dataclass(frozen=True)
class Pcfg:
    words: list[str]
    classes: Ids  # [words]
    #: [a, d, b, c]: log probabilities. The last b and the last c stand for a child of one word.
    rules: NDArray[np.float32]

    @property
    def labels(self) -> list[str]:
        classes = [f"C{number}" for number in range(len(self.rules))]
        return classes + [f"{first}-{last}" for first in classes for last in classes]

    def parse(
        self, text: Side, lengths: NDArray[np.int64], nodes_per_word: int
    ) -> Iterator[Hypergraph]:
        """The pruned forests of the sentences that have a length."""
        classes = classes_of(text.words, self.words, self.classes)[text.tokens]
        table = _table(self.rules)

        def work(sentences: NDArray[np.int64]) -> Hypergraph:
            chart = charts(text, sentences, classes, len(self.rules))
            return pruned(chart, table[chart.rules], nodes_per_word)

        return streamed(work, batches(lengths))


def learn_pcfg(bitext: LinkedBitext, class_count: int, advance: Callable[[int], object]) -> Pcfg:
    """`advance` is told of each finished iteration."""
    source, projection = bitext.source, Projection(bitext)
    word_classes = cluster(source, class_count)
    classes, sample = word_classes[source.tokens], list(batches(linked_lengths(bitext)))
    sample = sample[:: -(-len(sample) // _MOST_BATCHES)]
    rules = np.zeros((class_count, class_count, class_count + 1, class_count + 1), np.float32)

    def count(table: Scores, sentences: NDArray[np.int64]) -> NDArray[Any]:
        chart = charts(source, sentences, classes, class_count)
        uses = uses_in_best_parses(chart, table[chart.rules], projection)
        return np.bincount(chart.rules + 1, uses, len(table))[1:]

    for _ in range(ITERATIONS):
        counts = sum(streamed(partial(count, _table(rules)), sample), np.zeros(rules.size))
        rules = _estimate(counts.reshape(rules.shape))
        advance(1)
    return Pcfg(source.words, word_classes, rules)


def uses_in_best_parses(chart: Hypergraph, scores: Scores, projection: Projection) -> Scores:
    """Each edge's probability among the parses with the fewest crossed spans."""
    heads = chart.heads()
    weights, nodes = posteriors(chart, scores + _CROSSING * projection(chart.names).crossed[heads])
    return np.exp(weights) * nodes[heads]


def _table(rules: NDArray[np.float32]) -> Scores:
    """Indexed by an edge's rule, which may be ABSENT."""
    return np.append(rules.astype(np.float64), 0.0)


def _estimate(counts: Scores) -> NDArray[np.float32]:
    """Relative frequencies, smoothed towards p(b | a) p(c | d) so that any text has a parse."""
    left, right = counts.sum(axis=(1, 3)) + 1, counts.sum(axis=(0, 2)) + 1
    left, right = (side / side.sum(axis=1, keepdims=True) for side in (left, right))
    counts = counts + _SMOOTHING * np.einsum("ab,dc->adbc", left, right)
    return np.log(counts / counts.sum(axis=(2, 3), keepdims=True)).astype(np.float32)


def charts(text: Side, sentences: NDArray[np.int64], classes: Ids, count: int) -> Hypergraph:
    """Every parse of the sentences, given each token's class. `rules` index `Pcfg.rules`, flat."""
    starts = text.offsets[sentences]
    parts = list(map(_chart, (text.offsets[sentences + 1] - starts).tolist()))
    sizes = [len(spans) for spans, _ in parts]
    firsts = offsets_of(sizes).astype(np.int32)
    spans = np.concatenate([spans for spans, _ in parts]) + np.repeat(starts, sizes)[:, None]
    edges = np.concatenate(
        [
            np.where(edges == ABSENT, edges, edges + first)
            for (_, edges), first in zip(parts, firsts, strict=False)
        ]
    )
    first, last = classes[spans[:, 0]], classes[spans[:, 1] - 1]
    is_word = spans[:, 1] - spans[:, 0] == 1
    labels = np.where(is_word, first, count + first * count + last)
    labels[firsts[1:] - 1] = TOP
    as_left = (first * count * (count + 1) + np.where(is_word, count, last)) * (count + 1)
    as_right = last * (count + 1) ** 2 + np.where(is_word, count, first)
    heads, left, right = edges.T
    rules = np.where(right == ABSENT, right, as_left[left] + as_right[right])
    return forests_of(np.column_stack([labels, spans]).astype(np.int32), heads, edges[:, 1:], rules)


@lru_cache(maxsize=64)
def _chart(length: int) -> tuple[Ids, Ids]:
    """The spans of a sentence, narrow ones first, and its edges as head, left and right."""
    widths = np.arange(1, length + 1)
    counts = np.where(widths <= WIDEST_SPAN, length + 1 - widths, 1)
    first_of_width = np.append(0, offsets_of(counts))
    widths, starts = np.repeat(widths, counts), concatenated_ranges(0 * counts, counts)
    splits = np.minimum(widths - 1, WIDEST_SPAN)
    heads = np.repeat(np.arange(len(widths)), splits)
    right = concatenated_ranges(np.ones_like(splits), splits)
    left, start, top = widths[heads] - right, starts[heads], len(widths)
    edges = [
        np.column_stack([np.arange(length), np.full((length, 2), ABSENT)]),
        np.column_stack(
            [heads, first_of_width[left] + start, first_of_width[right] + start + left]
        ),
        np.array([[top, top - 1, ABSENT]]),
    ]
    spans = np.vstack([np.column_stack([starts, starts + widths]), [0, length]])
    return spans.astype(np.int32), np.vstack(edges).astype(np.int32)
