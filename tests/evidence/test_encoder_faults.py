"""Encoders that overflow, that are stored in unusual ways, or whose marks occur in the text."""

import io
import json
import math
import shutil
import sys

import pytest
import torch
from safetensors.torch import load_file, save_file

from tensorgram import Aligner, TensorgramError
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.evidence.encoder import cpu_layers, int8
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.evidence.encoder.subwords import Subwords
from tests.evidence.test_encoder import CPU, evidence_of
from tests.training.corpora import demo

SOURCE = ["the cat sleeps", "the Zebra sleeps", "a dog"]
TARGET = ["le cat dort", "le Zebra dort", "un dog"]


@pytest.fixture
def broken_by_z(tiny_encoder, tmp_path):
    """The folder of an encoder that gives NaN for any sentence with a word in Z."""
    folder = shutil.copytree(tiny_encoder, tmp_path / "broken")
    weights = load_file(folder / "model.safetensors")
    z = json.loads((folder / "tokenizer.json").read_text())["model"]["vocab"]["Z"]
    weights["embeddings.word_embeddings.weight"][z, 0] = math.inf
    save_file(weights, folder / "model.safetensors", {"format": "pt"})
    return str(folder)


def test_a_pair_with_nan_vectors_is_listed_and_spoils_no_other(tiny_encoder, broken_by_z):
    with pytest.warns(UserWarning, match=r"NaN or infinity.* for line 2\."):
        found = Aligner.pretrained(broken_by_z, device="cpu").align(SOURCE, TARGET)
    sound = Aligner.pretrained(tiny_encoder, device="cpu").align(SOURCE, TARGET)
    assert all(math.isfinite(pair.score) for pair in found)
    assert (1, 1) in found[1].links  # by its spelling
    assert [found[0].links, found[2].links] == [sound[0].links, sound[2].links]


def test_an_encoder_that_gives_nan_is_not_tuned(broken_by_z):
    encoder = load_encoder(broken_by_z)
    encoder.model.requires_grad_(True)
    with pytest.raises(TensorgramError, match="line 2.*cannot be tuned"):
        evidence_of(encoder, SOURCE, TARGET)


@pytest.mark.skipif(not int8.multiplier(), reason="needs AVX2")
@pytest.mark.filterwarnings("error:The encoder")
def test_a_batch_that_overflows_the_quicker_numbers_is_redone_in_float32(tiny_encoder, monkeypatch):
    encoder, states = load_encoder(tiny_encoder), cpu_layers.CpuLayers.states
    expected = evidence_of(encoder, SOURCE, TARGET)
    encoder.speed_up(CPU)
    assert encoder.precision == "int8"

    def overflowing(self, *arguments):
        found = states(self, *arguments)
        found[-1][1, 0] = math.inf
        return found

    monkeypatch.setattr(cpu_layers.CpuLayers, "states", overflowing)
    torch.testing.assert_close(evidence_of(encoder, SOURCE, TARGET).planes, expected.planes)


def test_the_callers_default_device_has_no_effect(tiny_encoder):
    def links():
        aligner = Aligner.train(*demo(8), encoder=tiny_encoder, device="cpu", threads=1)
        return aligner.align(TARGET, SOURCE)

    expected = links()
    with torch.device("meta"):  # as torch.set_default_device does
        found = links()
    assert found == expected


def test_a_cached_encoder_that_lacks_an_unused_file_loads_offline(
    tiny_encoder, tmp_path, monkeypatch
):
    import huggingface_hub

    commit, repository = "a" * 40, tmp_path / "models--owner--tiny"
    shutil.copytree(tiny_encoder, repository / "snapshots" / commit)
    (repository / "refs").mkdir()
    (repository / "refs" / "main").write_text(commit)

    def incomplete_and_offline(*_, **__):
        raise OSError("The cached snapshot lacks sentencepiece.bpe.model.")

    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(huggingface_hub, "snapshot_download", incomplete_and_offline)
    assert load_encoder("owner/tiny").identity.revision == commit
    (repository / "snapshots" / commit / "tokenizer.json").unlink()
    with pytest.raises(TensorgramError, match="could not be fetched"):
        load_encoder("owner/tiny")


def test_t5_loads_alike_with_and_without_its_decoder(tiny_encoder, tmp_path):
    from transformers import T5Config, T5EncoderModel, T5Model

    torch.manual_seed(0)
    config = T5Config(vocab_size=200, d_model=16, d_kv=8, d_ff=32, num_layers=3, num_heads=2)
    whole = T5Model(config).eval()
    whole.save_pretrained(tmp_path / "whole")
    T5EncoderModel.from_pretrained(tmp_path / "whole").save_pretrained(tmp_path / "encoder")
    for name in ("whole", "encoder"):
        shutil.copy(f"{tiny_encoder}/tokenizer.json", tmp_path / name)
        encoder = load_encoder(str(tmp_path / name), 3)
        ids = torch.tensor([[2, 10, 11, 3]])
        expected = whole.encoder(ids).last_hidden_state[0, 1:-1]
        torch.testing.assert_close(encoder.vectors([ids[0, 1:-1].int().numpy()])[:, 0], expected)


@pytest.fixture(scope="module")
def sentencepiece_encoder(tmp_path_factory):
    """The folder of an XLM-R whose only tokenizer file is a SentencePiece model."""
    import sentencepiece
    from transformers import XLMRobertaConfig, XLMRobertaModel

    folder, model = tmp_path_factory.mktemp("sentencepiece"), io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter([*SOURCE, *TARGET, "< > / m k"]),
        model_writer=model,
        vocab_size=40,
        hard_vocab_limit=False,
        num_threads=1,
        minloglevel=2,
    )
    (folder / "sentencepiece.bpe.model").write_bytes(model.getvalue())
    sizes = {"hidden_size": 16, "intermediate_size": 16, "num_attention_heads": 1}
    torch.manual_seed(0)
    XLMRobertaModel(XLMRobertaConfig(vocab_size=50, num_hidden_layers=2, **sizes)).save_pretrained(
        folder
    )
    return str(folder)


def test_a_sentencepiece_model_is_read_and_its_marks_in_the_text_are_text(sentencepiece_encoder):
    tokenizer = load_encoder(sentencepiece_encoder).tokenizer
    words = ["cat", "<s>", "</s>", "<pad>", "<unk>", "a<s>b", "<mask>"]
    sentence = Subwords(tokenizer, corpus_from_sentences([words], [words]).source, False).sentence(
        0
    )
    pieces = [tokenizer.id_to_token(number) for number in sentence.ids]
    assert "".join(pieces).split("▁") == ["", *words]
    assert not set(pieces) & set(words[1:])
    assert set(sentence.owners.flat) == set(range(len(words)))


def test_without_sentencepiece_the_error_names_it(sentencepiece_encoder, monkeypatch):
    monkeypatch.setitem(sys.modules, "sentencepiece", None)
    with pytest.raises(TensorgramError, match="pip install sentencepiece protobuf"):
        load_encoder(sentencepiece_encoder)
