"""What crosses between the host and a device, and how often the host waits."""

import random
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import torch

from tensorgram.charts import torch_backend
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.estimators import batcher
from tensorgram.estimators.guided import shares, training
from tensorgram.estimators.machine import Ranks
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.training import decoding, devices
from tensorgram.training.loop import train
from tests.training.corpora import demo_corpus, outcome
from tests.training.fake_device import DEVICE, FakeDevice
from tests.training.test_devices import check_close

SETTINGS = Settings(b=2, backend="torch", device="cpu", threads=1)


@contextmanager
def on_fake_device(monkeypatch, free=1 << 30, backend="torch"):
    with monkeypatch.context() as patch, FakeDevice() as device:
        patch.setattr(devices, "agreed_device", lambda *_: (DEVICE, backend))
        patch.setattr(devices, "_free_memory", lambda device: free)
        yield device


def few_words(pairs, length):
    """So few that the vocabulary and the lexicon are far smaller than the cells."""
    rng = random.Random(0)
    source = [rng.choices("abcdef", k=length - pair % 2) for pair in range(pairs)]
    return corpus_from_sentences(source, [[word.upper() * 2 for word in s] for s in source])


class Traffic(Progress):
    def __init__(self, device):
        self.device, self.by_task = device, {}

    @contextmanager
    def task(self, label, total, unit):
        self.device.forget()
        yield lambda amount: None
        self.by_task[label] = self.device.to_host[:], self.device.to_device[:], self.device.waits


@pytest.fixture
def large_scorer(monkeypatch):
    """Decode with the scorer of large corpora, which never leaves the device."""
    recipe = replace(training.shipped_recipe(), pieces=None)
    monkeypatch.setattr(training, "shipped_recipe", lambda: recipe)


def test_a_guided_pass_takes_token_ids_and_gives_links(monkeypatch, large_scorer):
    corpus = few_words(40, 12)
    tokens, cells = len(corpus.source.tokens), int((corpus.source.lengths() ** 2).sum())
    with on_fake_device(monkeypatch) as device:
        traffic = Traffic(device)
        trained = train(corpus, SETTINGS, progress=traffic)
        (block,) = trained.decoder.blocks(traffic)
    jumps = trained.model.tables["jumps"].size  # the same for any corpus
    passes = [label for label in traffic.by_task if label not in ("Indexing", "Aligning")]
    assert len(passes) == 9 and len(block.links) > tokens / 2 and cells > 10 * tokens
    for label in passes:
        to_host, to_device, _ = traffic.by_task[label]
        assert to_host and all(size <= 6 or size == jumps for size in to_host)
        assert all(size <= 40 * 12 or size == jumps for size in to_device)
    assert max(traffic.by_task["Aligning"][0]) == len(block.links)
    expected = outcome(train(corpus, SETTINGS))
    assert block.links.tolist() == [link for line in expected["links"] for link in line]


def test_waits_do_not_grow_with_the_batches(monkeypatch, estimator, large_scorer):
    corpus, settings = few_words(8, 3), Settings(estimator=estimator, b=1, iterations=1)
    waits = []
    for pairs in (8, 1):
        monkeypatch.setattr(batcher.Batcher, "_fits", lambda *size, k=pairs: size[4] <= k)
        with on_fake_device(monkeypatch) as device:
            traffic = Traffic(device)
            trained = train(corpus, settings, progress=traffic)
            traffic.by_task.pop("Indexing", None)
            work, (shard,) = trained.decoder.work, trained.decoder.work.batcher.shards()
            decode = trained.decoder.decoder_of(shard)
            with traffic.task("Decoding", None, ""):
                assert len(list(work.batcher.each_batch(decode, shard, int))) == 8 // pairs
        waits.append({label: found[2] for label, found in traffic.by_task.items()})
    assert waits[0] == waits[1] and waits[1]["Decoding"] <= 1


def test_the_scorer_for_small_corpora_waits_three_times_in_a_batch(monkeypatch):
    with on_fake_device(monkeypatch) as device:
        decoder = train(few_words(8, 3), Settings(b=1, decode="threshold")).decoder
        (shard,) = decoder.work.batcher.shards()
        decode = decoder.decoder_of(shard)
        device.forget()
        decode(shard.own)
        assert device.waits == 3


def test_a_batch_whose_kernel_gave_up_is_repeated(monkeypatch):
    """The fused search gives NaN for a pair that outgrows its pool."""
    corpus, gave_up = few_words(6, 3), []

    class Fused:
        bytes_needed = staticmethod(torch_backend.bytes_needed)

        def parse(grammar, weights, *rest):
            found = torch_backend.parse(grammar, weights, *rest)
            if weights.pair.dtype == torch.float32:
                gave_up.append(len(found.log_z))
                found.log_z[0].fill_(torch.nan)
            return found

    expected = outcome(train(corpus, SETTINGS))
    with on_fake_device(monkeypatch, backend="triton"):
        monkeypatch.setattr("tensorgram.charts.chart.backend_module", lambda name: Fused)
        check_close(outcome(train(corpus, SETTINGS)), expected)
    assert gave_up == [6] * 4  # hopefully and then carefully, in the iteration and in decoding


@pytest.mark.parametrize("resident", [0, 0.00001, 0.25])
def test_shares_that_do_not_fit_the_device_and_checkpoints_change_nothing(
    monkeypatch, tmp_path, resident
):
    monkeypatch.setattr("tensorgram.corpus.batches.SHARD_CELLS", 60)
    corpus, settings = few_words(6, 5), Settings(b=1, decode="threshold", backend="torch")
    expected = outcome(train(corpus, settings))
    monkeypatch.setattr(shares, "_RESIDENT_PART", resident)
    with on_fake_device(monkeypatch, free=1 << 24):
        check_close(outcome(train(corpus, settings, checkpoint=tmp_path)), expected)
    check_close(outcome(train(corpus, settings, checkpoint=tmp_path)), expected)


def test_a_saved_model_decodes_on_a_device(monkeypatch, estimator):
    corpus, settings = few_words(6, 4), Settings(estimator=estimator, b=2, device="cpu")
    model = train(corpus, settings).model
    (expected,) = decoding.apply(decoding.prepare(model, settings), corpus, settings).blocks()
    with on_fake_device(monkeypatch):
        (found,) = decoding.apply(decoding.prepare(model, settings), corpus, settings).blocks()
    assert found.links.tolist() == expected.links.tolist() != []
    np.testing.assert_allclose(found.scores, expected.scores, atol=1e-4)


def test_a_large_card_gets_batches_with_little_padding_that_the_host_can_stage(monkeypatch):
    corpus = demo_corpus(12_000)
    with on_fake_device(monkeypatch, free=24 << 30):
        work = devices.workspace(corpus, Settings(estimator="em", b=1), Ranks())
    batches = [batch for shard in work.batcher.shards() for batch in work.batcher.batches(shard)]
    padded = [np.prod(batch.shape) for batch in batches]
    assert sum(padded) <= 1.6 * sum(batch.lengths.prod(1).sum() for batch in batches)
    assert len(batches) < 10
    small = replace(work.batcher, machine=replace(work.machine, host_bytes=1 << 20))
    staged = [8 * np.prod(b.shape) for shard in small.shards() for b in small.batches(shard)]
    assert 1 << 16 < max(staged) <= (1 << 20) / batcher._QUEUED_BATCHES
