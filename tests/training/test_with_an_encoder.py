"""Aligning with an encoder, from Python."""

import os
import shutil
import warnings
from contextlib import contextmanager

import pytest
import torch

from tensorgram import Aligner, TensorgramError
from tensorgram.corpus import batches
from tensorgram.corpus.preparation import Preparation
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.evidence.encoder.encoder import Encoder
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.progress import Progress
from tensorgram.settings import Settings
from tensorgram.training import devices
from tensorgram.training.loop import train
from tests.evidence.tiny_encoder import save_tiny_encoder, unchanging_forecast
from tests.training.corpora import as_if_large, demo, demo_aer, demo_corpus, links_of, outcome
from tests.training.test_devices import check_close
from tests.training.test_on_a_device import on_fake_device


@pytest.fixture
def encoded(monkeypatch):
    """The subwords of every sentence that an encoder reads."""
    seen, vectors = [], Encoder.vectors

    def recording(self, sentences, *quick):
        if self._is_sped_up:
            seen.extend(tuple(ids.tolist()) for ids in sentences)
        return vectors(self, sentences, *quick)

    monkeypatch.setattr(Encoder, "vectors", recording)
    return seen


@pytest.mark.skipif(
    not os.environ.get("TENSORGRAM_DOWNLOADS"), reason="TENSORGRAM_DOWNLOADS=1 fetches MiniLM"
)
def test_minilm_aligns_one_pair_in_any_script(grammar):
    aligner = Aligner.pretrained(grammar=grammar)
    english = "The black cat drinks water ."
    for other, links in (
        ("Le chat noir boit eau .", "0-0 1-2 2-1 3-3 4-4 5-5"),
        ("Чёрная кошка пьёт воду .", "1-0 2-1 3-2 4-3 5-4"),
        ("黒い 猫 は 水 を 飲む 。", "1-0 2-1 3-5 4-3 5-6"),
    ):
        found = str(aligner.align_pair(english, other)).split()
        assert set(links.split()) <= set(found) and len(found) <= len(links.split()) + 2
    others = ["Die schwarze Katze trinkt Wasser .", "Morgen fährt kein Zug nach Bonn .", english]
    true, unrelated, copied = (pair.score for pair in aligner.align([english] * 3, others))
    assert true > max(unrelated, copied)


@pytest.mark.parametrize("decode", ["viterbi", "posterior", "threshold"])
def test_one_pair_needs_no_model(tiny_encoder, grammar, decode):
    aligner = Aligner.pretrained(tiny_encoder, grammar=grammar, decode=decode)
    pair = aligner.align_pair("jump brown quick 1984 vexed", "jumps quickly browns 1984 vex")
    assert str(pair) == "0-0 1-2 2-1 3-3 4-4" and aligner.dictionary() == []


def test_a_pairs_result_does_not_depend_on_the_call(tiny_encoder):
    aligner, (source, target) = Aligner.pretrained(tiny_encoder), demo(30)
    for together, *pair in zip(aligner.align(source, target), source, target, strict=True):
        alone = aligner.align_pair(*pair)
        assert alone.links == together.links
        assert alone.score == pytest.approx(together.score, abs=1e-3)
    assert aligner.align([], []) == [] and aligner.align_pair("", "a").links == []


def test_an_unknown_script_falls_back_on_the_guide(tiny_encoder):
    cherokee = {ord("a") + k: 0x13A0 + k for k in range(26)}
    source, target = (
        [[w.lower().translate(cherokee) for w in s] for s in side] for side in demo(200)
    )
    with_it, without = (
        demo_aer(Aligner.train(source, target, encoder=name).training_alignments())
        for name in (tiny_encoder, None)
    )
    assert with_it < without + 0.03 < 0.15


def test_each_sentence_is_encoded_once_and_in_its_own_case(tiny_encoder, encoded):
    source, target = ["The Cat", "the cat", "A dog"], ["Le Chat", "le chat", "Un chien"]
    corpus = corpus_from_sentences(source, target, preparation=Preparation(True), keep_case=True)
    outcome(train(corpus, Settings(encoder=tiny_encoder, iterations=2)))
    assert len(encoded) == len(set(encoded)) == 6 and len(corpus.source.words) == 4


def test_a_large_corpus_reads_its_well_linked_pairs_quickly_unless_a_layer_is_given(
    tiny_encoder, monkeypatch
):
    source, target = demo(150)
    source[7], target[7] = ["quartz", "vex", "jumpy", "fjords", "hob", "gal"], ["wink"]
    corpus, read, evidence = corpus_from_sentences(source, target), {}, Reader.evidence

    def recording(self, pairs, quick=None):
        read.update(zip(pairs, quick or [False] * len(pairs), strict=True))
        return evidence(self, pairs, quick)

    def run(**keys):
        with as_if_large(1500):
            found = outcome(train(corpus, Settings(encoder=tiny_encoder, device="cpu", **keys)))
        return found["links"], sum(read.values())

    monkeypatch.setattr(Reader, "evidence", recording)
    assert run()[1] == 0  # the package has no forecast for this encoder
    encoder = load_encoder(tiny_encoder)
    monkeypatch.setattr(Reader, "forecast", unchanging_forecast(1, encoder.size))
    links, quick = run(threads=1)
    assert quick > 100 and not read[7] and run(threads=2) == (links, quick)
    assert run(layer=2)[1] == 0


def test_a_model_remembers_its_encoder_and_says_when_it_meets_another(tiny_encoder, tmp_path):
    text = demo(20)
    aligner = Aligner.train(*text, encoder=tiny_encoder, layer=1)
    aligner.save(tmp_path / "model")
    expected, moved = aligner.align(*text), shutil.copytree(tiny_encoder, tmp_path / "moved")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert Aligner.load(tmp_path / "model").align(*text) == expected
        assert Aligner.load(tmp_path / "model", encoder=moved).align(*text) == expected
        plain = Aligner.load(tmp_path / "model", encoder="none").align(*text)
    assert plain == Aligner.train(*text).align(*text) != expected
    for other in ({"encoder": save_tiny_encoder(tmp_path / "other", seed=1)}, {"layer": 2}):
        with pytest.warns(UserWarning, match="trained with .*layer 1.*and this is .*layer 2"):
            assert Aligner.load(tmp_path / "model", **other).align(*text) != expected


def test_a_model_without_an_encoder_takes_one_and_a_pretrained_one_is_saved(tiny_encoder, tmp_path):
    text = demo(20)
    Aligner.train(*text).save(tmp_path / "plain")
    expected = Aligner.train(*text, encoder=tiny_encoder).align(*text)
    assert Aligner.load(tmp_path / "plain", encoder=tiny_encoder).align(*text) == expected
    (pretrained := Aligner.pretrained(tiny_encoder)).save(tmp_path / "empty")
    assert Aligner.load(tmp_path / "empty").align(*text) == pretrained.align(*text)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"encoder": "minilm", "estimator": "em"}, "has no scorer"),
        ({"layer": 3}, "needs an encoder"),
        ({"encoder": "minilm", "layer": 0}, "`layer=0` is not valid"),
        ({"encoder": True}, "Choose from none, minilm"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(TensorgramError, match=message):
        Aligner.train(*demo(2), **settings)


class Stopping(Progress):
    def __init__(self, after):
        self.left = after

    @contextmanager
    def task(self, label, total, unit):
        def advance(pairs):
            self.left -= pairs
            if self.left < 0:
                raise KeyboardInterrupt

        yield advance


@pytest.mark.parametrize("lost_bytes", [0, 5])
def test_a_stopped_run_encodes_only_the_rest(
    monkeypatch, tiny_encoder, tmp_path, encoded, lost_bytes
):
    monkeypatch.setattr(batches, "SHARD_CELLS", 2500)
    monkeypatch.setattr(devices, "_CPU_ENCODED_TOKENS", 100)
    corpus, settings = demo_corpus(40), Settings(encoder=tiny_encoder, device="cpu", threads=1)
    expected = outcome(train(corpus, settings))
    with pytest.raises(KeyboardInterrupt):
        list(train(corpus, settings, checkpoint=tmp_path).decoder.blocks(Stopping(30)))
    last = max(tmp_path.glob("links-*"))
    last.write_bytes(last.read_bytes()[: -lost_bytes or None])
    encoded.clear()
    assert outcome(train(corpus, settings, checkpoint=tmp_path)) == expected
    assert 0 < len(encoded) <= 2 * 15
    other = settings.with_encoder(None, 1)
    assert outcome(train(corpus, other, checkpoint=tmp_path)) == outcome(train(corpus, other))


def test_the_definition_and_a_device_give_the_twins_links(monkeypatch, tiny_encoder):
    monkeypatch.setattr(Encoder, "_try_quicker_numbers", lambda self: False)
    corpus, keys = demo_corpus(6), {"encoder": tiny_encoder, "b": 2, "device": "cpu"}
    expected = outcome(train(corpus, Settings(**keys)))
    check_close(outcome(train(corpus, Settings(backend="torch", **keys))), expected)
    with on_fake_device(monkeypatch) as device:
        trained = train(corpus, Settings(backend="torch", **keys))
        device.forget()
        found = outcome(trained)
    check_close(found, expected)
    assert max(device.to_host) == sum(map(len, found["links"]))


def test_the_callers_torch_state_changes_nothing(tiny_encoder):
    text, made_before = demo(3), Aligner.pretrained(tiny_encoder)
    expected = made_before.align(*text)
    with torch.autocast("cpu"), torch.inference_mode():
        assert made_before.align(*text) == expected
    torch.set_default_dtype(torch.float64)
    try:
        assert made_before.align(*text) == Aligner.pretrained(tiny_encoder).align(*text) == expected
    finally:
        torch.set_default_dtype(torch.float32)


def test_a_model_whose_encoder_has_moved_says_so(tiny_encoder, tmp_path):
    Aligner.pretrained(shutil.copytree(tiny_encoder, tmp_path / "here")).save(tmp_path / "model")
    shutil.rmtree(tmp_path / "here")
    with pytest.raises(
        TensorgramError, match="trained with the encoder in .*here, which is missing"
    ):
        Aligner.load(tmp_path / "model")


def test_threads_do_not_change_the_links(tiny_encoder):
    one, two = (Aligner.pretrained(tiny_encoder, threads=k).align(*demo(400)) for k in (1, 2))
    assert links_of(one) == links_of(two)


def test_scores_put_likeness_above_strangers_and_copies_last(tiny_encoder):
    source = "jump brown quick vexed ."
    targets = ["jumps browns quickly vex .", "a1 zyg thalf so .", source, "Jump brown quick vexed"]
    alike, strange, *copies = (
        p.score for p in Aligner.pretrained(tiny_encoder).align([source] * 4, targets)
    )
    assert alike > strange + 5 and strange > max(copies)
    assert copies == pytest.approx([-10, -10], abs=0.1)
