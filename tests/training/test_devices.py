"""Threads, shards, back ends and memory change how a run is computed, not what it gives."""

import math
import re
from dataclasses import replace

import pytest
import torch

from tensorgram import Aligner, TensorgramError
from tensorgram.charts.chart import Chart
from tensorgram.corpus import batches
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.estimators import batcher, workspace
from tensorgram.settings import Settings
from tensorgram.training import devices
from tensorgram.training.loop import train
from tests.charts import interpreter
from tests.training.corpora import demo, demo_corpus, outcome


def check_close(found, expected, differing_lines=0):
    assert found["log_likelihoods"] == pytest.approx(expected["log_likelihoods"], rel=1e-5)
    assert found["scores"] == pytest.approx(expected["scores"], abs=1e-3)
    lines = zip(found["links"], expected["links"], strict=True)
    assert sum(a != b for a, b in lines) <= differing_lines and any(found["links"])


def test_threads_change_nothing(monkeypatch, grammar, estimator):
    monkeypatch.setattr(batcher, "_CPU_BATCH_CELLS", 1)  # more batches than threads
    corpus, settings = demo_corpus(200), Settings(grammar, estimator, iterations=2, device="cpu")
    one, three, many = (outcome(train(corpus, replace(settings, threads=t))) for t in (1, 3, 16))
    assert one == three == many


def test_shards_on_disk_change_nothing(monkeypatch, tmp_path, grammar, estimator):
    corpus, settings = demo_corpus(100), Settings(grammar, estimator, iterations=2)
    whole = outcome(train(corpus, settings))
    monkeypatch.setattr(batches, "SHARD_CELLS", 2000)
    trained = train(corpus, settings, scratch=tmp_path)
    assert len(list(trained.decoder.work.batcher.shards())) > 3
    check_close(outcome(trained), whole)
    assert not list(tmp_path.iterdir())
    inspected = trained.decoder.inspect([99, 0])
    assert [list(map(list, found.links)) for found in inspected] == whole["links"][::-99]


@pytest.mark.parametrize("decode", ["viterbi", "posterior", "threshold"])
def test_the_guided_estimator_on_the_torch_definition(grammar, decode):
    corpus = corpus_from_sentences(*demo(60), max_length=6)
    settings = Settings(grammar, decode=decode, b=5, backend="numba")
    expected = outcome(train(corpus, settings))
    check_close(outcome(train(corpus, replace(settings, backend="torch"))), expected)


@interpreter.needs_interpreter
def test_the_guided_estimator_on_the_triton_kernels(monkeypatch, grammar):
    interpreter.hurry(monkeypatch)
    corpus = corpus_from_sentences(["table rouge"], ["red table"])
    settings = Settings(grammar, b=2, backend="numba", device="cpu")
    expected = outcome(train(corpus, settings))
    check_close(outcome(train(corpus, replace(settings, backend="triton"))), expected)


def test_a_chart_too_large_is_refused_with_a_beam_that_fits(monkeypatch, grammar, estimator):
    monkeypatch.setattr(devices, "_free_memory", lambda device: 1 << 28)
    source, target = ["a", "", "b " * 150], ["x", "", "y " * 120]
    settings = {"grammar": grammar, "estimator": estimator, "iterations": 1}
    with monkeypatch.context() as patch:
        patch.delattr(workspace.Workspace, "index_corpus")  # the first step of training
        with pytest.raises(TensorgramError, match=r"b=inf.*line 3 \(150 x 120") as caught:
            Aligner.train(source, target, b=math.inf, **settings)
    b = int(re.search(r"Use b=(\d+)", str(caught.value))[1])
    assert Aligner.train(source, target, b=b, **settings).training_alignments()[2].score > -1000


def limit_batches(monkeypatch, most):
    parse, refused = Chart.parse, []

    def limited(chart, weights, lengths, **wants):
        if len(lengths) > most:
            refused.append(len(lengths))
            raise torch.OutOfMemoryError
        return parse(chart, weights, lengths, **wants)

    monkeypatch.setattr(Chart, "parse", limited)
    return refused


@pytest.mark.parametrize("threads", [1, 2])
def test_a_batch_is_halved_until_it_fits(monkeypatch, estimator, threads):
    monkeypatch.setattr(batcher, "_CPU_BATCH_CELLS", 1)
    settings = Settings(estimator=estimator, iterations=2, backend="numba", threads=threads)
    whole = outcome(train(demo_corpus(100), settings))
    refused = limit_batches(monkeypatch, 1)
    check_close(outcome(train(demo_corpus(100), settings)), whole)
    assert {4, 2} <= set(refused)


def test_a_single_pair_that_does_not_fit_is_named(monkeypatch, estimator):
    limit_batches(monkeypatch, 0)
    with pytest.raises(TensorgramError, match="out of memory on the pair in line 2. Lower b"):
        Aligner.train(["", "a"], ["", "x"], estimator=estimator, backend="numba")
