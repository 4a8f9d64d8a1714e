"""The demo corpus in the forms that the tests of training need."""

from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

from tensorgram import Aligner
from tensorgram.aligning.context import Context
from tensorgram.aligning.run import Run
from tensorgram.alignments.accuracy import score_links
from tensorgram.alignments.formats import MarkedLinks
from tensorgram.corpus import batches, thinning
from tensorgram.corpus.demo import generate
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.estimators.guided import training


def demo(count, seed=0):
    source, target, _ = zip(*generate(count, seed), strict=True)
    return list(source), list(target)


def demo_corpus(count, seed=0):
    return corpus_from_sentences(*demo(count, seed))


@contextmanager
def as_if_large(shard_cells=8000, thinned=False):
    """Any corpus starts on a sample, and has several shards. Some of its pairs may be left out."""
    with (
        patch.multiple(thinning, ENOUGH_PAIRS=30 if thinned else 10_000, ENOUGH_TOKENS=3),
        patch.multiple(training, SMALL=0, _SAMPLE_PAIRS=(40, 40)),
        patch.object(batches, "SHARD_CELLS", shard_cells),
    ):
        yield


def demo_aer(alignments, seed=0):
    gold = [MarkedLinks(*[frozenset(pair.links)] * 2) for pair in generate(len(alignments), seed)]
    return score_links(links_of(alignments), gold).aer


def links_of(alignments):
    return [alignment.links for alignment in alignments]


@cache
def demo_aligner(grammar, estimator):
    return Aligner.train(*demo(100), grammar=grammar, estimator=estimator, device="cpu")


def outcome(trained):
    """What a run gives, as plain data that JSON leaves unchanged."""
    links, scores = [], []
    run = Run(None, None, [], trained.model, trained.decoder, Context(), trained.iterations)
    run._ends_in_decoding = trained.ends_in_decoding
    for block in run.blocks():
        bounds = zip(block.offsets, block.offsets[1:], strict=False)
        links += [block.links[start:stop].tolist() for start, stop in bounds]
        scores += block.scores.tolist()
    passes = [entry["log_likelihood"] for entry in trained.guide_passes + trained.iterations]
    return {"log_likelihoods": passes, "links": links, "scores": scores}
