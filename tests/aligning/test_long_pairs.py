"""A pair of many sentences gets the links that its sentences would get."""

from types import SimpleNamespace

import numpy as np
import pytest

from tensorgram import Aligner
from tensorgram.aligning.context import Context
from tensorgram.aligning.pieces import Pieces
from tensorgram.aligning.running import run_on
from tensorgram.aligning.text import text_of
from tensorgram.alignments.block import AlignedBlock
from tensorgram.corpus.sentences import corpus_from_sentences
from tests.documents.invented import invented_text

SOURCE, TARGET = (
    [line.lower().replace(".", " .").split() for line in side] for side in invented_text(93)
)


def joined(sentences):
    """Three passages of thirty sentences, and three sentences by themselves."""
    return [sum(sentences[k : k + 30], []) for k in (0, 30, 60)] + sentences[90:]


def joined_links(alignments):
    links, i, j = [], 0, 0
    for pair in alignments:
        links += [(i + s, j + t) for s, t in pair.links]
        i, j = i + len(pair.source), j + len(pair.target)
    return links


@pytest.fixture(scope="module")
def aligner():
    return Aligner.train(SOURCE, TARGET)


def test_in_training(aligner):
    run = run_on(text_of(joined(SOURCE), joined(TARGET), max_length=1000), None, {}, Context())
    found, expected = list(run.alignments()), aligner.training_alignments()
    assert [pair.source for pair in found] == joined(SOURCE)
    assert joined_links(found) == joined_links(expected)
    long, short = run.inspect([1, 4])
    assert (long.links, long.tree) == (found[1].links, None) and short.tree is not None
    assert long.posteriors.shape == (len(found[1].source), len(found[1].target))
    assert long.posteriors[tuple(zip(*long.links, strict=True))] == pytest.approx(
        found[1].probabilities
    )


def test_with_a_model(aligner):
    found = aligner.align(joined(SOURCE), joined(TARGET), max_length=1000)
    assert joined_links(found) == joined_links(aligner.align(SOURCE, TARGET))


def test_a_sentence_without_a_translation_gets_no_links(aligner):
    source, target = sum(SOURCE[:30], []), sum(TARGET[:10] + TARGET[11:30], [])
    pair, start = aligner.align_pair(source, target, max_length=1000), sum(map(len, SOURCE[:10]))
    unlinked = set(range(len(source))) - {i for i, _ in pair.links}
    assert len(unlinked ^ set(range(start, start + len(SOURCE[10])))) <= 6


def test_with_an_encoder(tiny_encoder):
    passages = joined(SOURCE)[:1], joined(TARGET)[:1]
    (pair,) = Aligner.pretrained(tiny_encoder).align(*passages, max_length=1000)
    assert pair.source == passages[0][0] and pair.links == sorted(set(pair.links))


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_a_pairs_pieces_may_come_in_different_blocks(size):
    corpus = corpus_from_sentences([("a", "x"), ("a b c d", "x y z"), ("a b", "x y")])
    pieces = Pieces(corpus, {1: np.array([[2, 1], [3, 2]]), 2: np.array([[1, 1]])})

    def blocks(*_):
        for first in range(0, 6, size):
            scores = np.arange(first, first + size, dtype=np.float32)
            yield AlignedBlock(
                first, np.arange(size + 1), np.zeros((size, 2), np.int32), scores, scores
            )

    found = [
        (block.first + k, block.links[block.offsets[k] : block.offsets[k + 1]].tolist(), score)
        for block in pieces.joining(SimpleNamespace(blocks=blocks)).blocks()
        for k, score in enumerate(block.scores)
    ]
    assert found == [
        (0, [[0, 0]], 0),
        (1, [[0, 0], [2, 1], [3, 2]], pytest.approx((3 * 1 + 2 * 2 + 2 * 3) / 7)),
        (2, [[0, 0], [1, 1]], 4.5),
    ]
