"""Loading an encoder, and its evidence against transformers and a loop over words."""

import json
import random
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch.nn.functional import scaled_dot_product_attention

from tensorgram import TensorgramError
from tensorgram.corpus.sentences import corpus_from_sentences
from tensorgram.evidence.encoder import cpu_layers, int8
from tensorgram.evidence.encoder.blending import blended
from tensorgram.evidence.encoder.embeddings import stored_embeddings
from tensorgram.evidence.encoder.encoder import windows
from tensorgram.evidence.encoder.loading import load_encoder
from tensorgram.evidence.encoder.planes import (
    FEATURES,
    IS_SOURCE,
    PLANES,
    VECTOR,
    Encoded,
    EncoderConstants,
)
from tensorgram.evidence.encoder.reader import Reader
from tensorgram.evidence.encoder.readings import Forecast, Mean, shipped_forecast
from tensorgram.linking.linking import shipped_linking
from tests.evidence.tiny_encoder import WINDOW, unchanging_forecast
from tests.training.corpora import demo

CPU = torch.device("cpu")


def evidence_of(encoder, source, target, **constants):
    reader = Reader(encoder, corpus_from_sentences(source, target), EncoderConstants(**constants))
    return reader.evidence(range(len(source)))


def word_vectors(folder, layer, words):
    """Each word's centred subword vectors, from the whole model on the whole sentence."""
    from tokenizers import Tokenizer
    from transformers import AutoModel

    cut = Tokenizer.from_file(f"{folder}/tokenizer.json").encode(words, is_pretokenized=True)
    model = AutoModel.from_pretrained(folder)
    states = model(torch.tensor([cut.ids]), output_hidden_states=True).hidden_states[layer][0, 1:-1]
    states = (states - states.sum(0) / (len(states) + 1)).detach()
    return [states[torch.tensor(cut.word_ids[1:-1]) == k] for k in range(len(words))]


def test_the_planes_are_those_of_a_loop_over_the_words(tiny_encoder):
    source, target = ["a", "black", "cat", "."], ["un", "chat", "noir"]
    found = evidence_of(
        load_encoder(tiny_encoder, 2), [source, "x " * 7], [target, "y " * 9], blended=0
    )
    assert set(found.planes) == set(PLANES) and set(found.source) == {*FEATURES, VECTOR, IS_SOURCE}
    for layer, name in ((2, ""), (1, "early_")):
        rows, columns = (word_vectors(tiny_encoder, layer, words) for words in (source, target))
        owners = torch.tensor([i for i, row in enumerate(rows) for _ in row])
        for j, column in enumerate(columns):
            cosines = torch.cosine_similarity(torch.cat(rows)[:, None], column[None], dim=2)
            shares = (cosines / 0.05).softmax(0).mean(1)
            for i, row in enumerate(rows):
                cosine = torch.cosine_similarity(row.sum(0), column.sum(0), dim=0)
                assert found.planes[f"{name}cosine"][0, i, j].item() == pytest.approx(
                    float(cosine), abs=1e-4
                )
                match = found.planes[f"forward_{name}match"][0, i, j].item()
                assert match == pytest.approx(float(shares[owners == i].sum()), abs=1e-3)
    assert all((plane[~found.real] == 0).all() for plane in found.planes.values())


@pytest.mark.parametrize("quick", [False, True])
def test_evidence_depends_on_neither_the_batch_nor_the_order_of_the_sides(tiny_encoder, quick):
    encoder, (source, target) = load_encoder(tiny_encoder), demo(12)
    if quick:
        encoder.speed_up(CPU)
        assert encoder.precision == ("int8" if int8.multiplier() else "float32")
    together, swapped = evidence_of(encoder, source, target), evidence_of(encoder, target, source)
    for pair in range(12):
        alone = evidence_of(encoder, [source[pair]], [target[pair]])
        for other in (together.pair(pair), swapped.swapped().pair(pair)):
            for part in ("planes", "source", "target"):
                expected, found = (dict(getattr(each, part)) for each in (alone, other))
                found.pop(IS_SOURCE, None), expected.pop(IS_SOURCE, None)
                torch.testing.assert_close(found, expected, atol=1e-3, rtol=0)


def test_a_quick_pair_stops_a_layer_early_and_a_repeated_one_is_read_once(
    tiny_encoder, monkeypatch
):
    source, target = (side + side for side in demo(3))
    encoder, seen = load_encoder(tiny_encoder, 3), []
    by_depth = [
        evidence_of(encoder, source, target),
        evidence_of(load_encoder(tiny_encoder, 2), source, target, blended=0),
    ]
    vectors, quick = encoder.vectors, [True, False, True, True, False, False]
    monkeypatch.setattr(encoder, "vectors", lambda ids, k: seen.extend(ids) or vectors(ids, k))
    reader = Reader(encoder, corpus_from_sentences(source, target), EncoderConstants())
    reader.forecast = unchanging_forecast(2, encoder.size)
    found = reader.evidence(range(6), quick)
    assert len(seen) == 2 * 4 and found.source["quick"][:, 0].tolist() == quick
    for pair, is_quick in enumerate(quick):
        expected = by_depth[is_quick].pair(pair).planes
        torch.testing.assert_close(found.pair(pair).planes, expected, atol=1e-3, rtol=0)


@pytest.mark.parametrize("size", [6, 64], ids=["floats", "eight bits"])
def test_a_forecast_adds_a_linear_map_of_its_two_layers(size):
    torch.manual_seed(0)
    states, weight, bias = torch.randn(5, 9, size), torch.randn(size, 2 * size), torch.randn(size)
    expected = states[3] + states[2] @ weight[:, :size].T + states[3] @ weight[:, size:].T + bias
    assert (Forecast(3, weight, bias)(states) - expected).norm() < 0.03 * expected.norm()


def test_the_shipped_forecast_is_for_the_encoder_that_the_shipped_network_knows():
    checksum, _ = shipped_linking("encoder").scorer.options["known_encoder"]
    assert shipped_forecast(checksum, 6).depth == 4
    assert shipped_forecast(checksum, 5) is shipped_forecast("other", 6) is None


def test_a_pair_is_blended_as_far_as_its_middle_layer_matches():
    """Each subword has one partner, at a cosine of 1 in the last layer."""
    axes, sides = torch.cat([torch.eye(4), -torch.eye(4)]), []
    for cosines in (torch.ones(3), torch.tensor([0.9, 0.7, 0.2])):
        angles = cosines.acos()[:, None, None]
        middle = torch.cat([angles.cos() * axes, angles.sin() * axes], 2)
        last, mean = torch.cat([axes, 0 * axes], 1).expand(3, -1, -1), torch.full((3, 8, 8), 5.0)
        owned = torch.eye(8, dtype=torch.bool).expand(3, -1, -1)
        sides.append(Encoded(torch.stack([last, middle, mean], 1), owned, None))
    found = blended(*sides, 0.65)[1].vectors
    torch.testing.assert_close(found[:, 0], torch.stack([mean[0], (mean + last)[1] / 2, last[2]]))
    assert torch.equal(found[:, 1], middle)
    assert Mean.of_last_third(6)(torch.arange(7)).item() == 5


def test_the_embeddings_in_the_file_are_those_of_the_model(tiny_encoder):
    table, ids = load_encoder(tiny_encoder).model.get_input_embeddings().weight, [9, 0, 9, 159]
    stored = stored_embeddings(Path(tiny_encoder), table)
    assert torch.equal(stored.rows(np.array(ids)), table[ids])
    assert stored_embeddings(Path(tiny_encoder), table[1:]) is None


def test_windows_keep_every_subword_once_and_away_from_a_cut():
    for window in (1, 2, 7, 48):
        for length in range(5 * window):
            found = windows(length, window)
            assert [k + at for at, a, b in found for k in range(a, b)] == list(range(length))
            for start, first, stop in found:
                assert 0 <= first <= stop <= window and start + window <= max(length, window)
                assert start == 0 or first >= window // 4
                assert start + window >= length or window - stop >= window // 4


def test_a_sentence_past_the_window_is_read_to_its_end(tiny_encoder):
    dice = random.Random(0)
    words = ["".join(dice.sample("abcdefghijklmnopqrstuvwxyz", 5)) for _ in range(WINDOW)]
    found = evidence_of(load_encoder(tiny_encoder), [words], [words[::-1]])
    assert found.planes["cosine"][0].argmax(1).tolist() == list(range(WINDOW))[::-1]


def test_a_word_that_cannot_be_read_has_no_evidence(tiny_encoder):
    source, target = ["cat", "\u200b", "ᏣᎳᎩ", "[SEP]", "x" * 50_000], ["chat", "ᏣᎳᎩ"]
    found = evidence_of(load_encoder(tiny_encoder), [source, ["\u200b"]], [target, ["\u200b"]])
    assert found.source["known"].tolist() == [[1, 0, 0, 1, 0], [0] * 5]
    assert found.source["log_subwords"][0, 3].item() == pytest.approx(
        np.log1p(5)
    )  # text, not a mark
    for name in set(PLANES) - {"offset"}:
        assert found.planes[name].isfinite().all()
        assert not found.planes[name][0, 1:3].any() and not found.planes[name][0, :, 1].any()


@pytest.mark.parametrize("width", [64, 128, 384])
def test_the_quantiser_matches_its_definition(width):
    torch.manual_seed(width)
    rows = torch.randn(5, width) * torch.tensor([0, 1e-3, 1, 1, 1e3])[:, None]
    rows[3, 1] = 50
    whole, scales = int8.cpu_quantised(rows)
    expected = int8.quantised(rows, int8.INPUT_LIMITS)
    torch.testing.assert_close(whole.int() - 128, expected[0].int(), atol=1, rtol=0)
    torch.testing.assert_close(scales, expected[1], atol=0, rtol=1e-5)


@pytest.mark.skipif(not int8.multiplier(), reason="needs AVX2")
@pytest.mark.parametrize("multiplier", ["avx2", "onednn"])
@pytest.mark.parametrize(
    "shape", [(1, 64, 64), (7, 64, 128), (49, 128, 64), (100, 384, 192)], ids=str
)
def test_eight_bit_layers_give_exact_sums_even_at_their_limits(monkeypatch, multiplier, shape):
    monkeypatch.setattr(int8, "multiplier", lambda: multiplier)
    count, inputs, outputs = shape
    torch.manual_seed(count)
    layer, rows = torch.nn.Linear(inputs, outputs).requires_grad_(False), torch.randn(count, inputs)
    layer.weight[-1], layer.weight[0, 2:] = 0.1, 0
    rows[-1], rows[0], rows[count // 2] = -1, layer.weight[0], layer.weight[outputs // 2]
    whole, scales = int8.cpu_quantised(rows)
    weights, weight_scales = int8.quantised(layer.weight, int8.WEIGHT_LIMITS)
    sums = (whole.long() - 128) @ weights.long().T
    found = int8.Int8Linear(layer.weight, layer.bias)(rows)
    torch.testing.assert_close(found, sums * weight_scales * scales[:, None] + layer.bias)
    assert (found - layer(rows)).norm() <= 0.04 * layer(rows).norm()


@pytest.mark.parametrize(("heads", "depth"), [(1, 16), (3, 32), (2, 64)])
def test_the_attention_kernel_matches_torch(heads, depth):
    torch.manual_seed(heads)
    lengths = [1, 17, 2, 16, 50, 15]
    projected = 3 * torch.randn(sum(lengths), 3 * heads * depth)
    found = torch.full((sum(lengths), heads * depth), torch.nan)
    cpu_layers.attend(projected.numpy(), np.cumsum([0, *lengths]), heads, found.numpy())
    for rows, own in zip(projected.split(lengths), found.split(lengths), strict=True):
        expected = scaled_dot_product_attention(*rows.view(-1, 3, heads, depth).permute(1, 2, 0, 3))
        torch.testing.assert_close(own, expected.transpose(0, 1).flatten(1), atol=1e-4, rtol=0)


def test_the_gelu_kernel_matches_torch():
    numbers = torch.linspace(-30, 30, 4096)
    cpu_layers.gelu(found := numbers.numpy().copy())
    np.testing.assert_allclose(found, torch.nn.functional.gelu(numbers), atol=3e-4, rtol=1e-5)


@pytest.mark.skipif(not int8.multiplier(), reason="needs AVX2")
@pytest.mark.parametrize("kind", ["bert", "roberta", "xlm-roberta", "camembert"])
@torch.no_grad()
def test_the_layers_twin_matches_transformers(kind):
    from transformers import AutoConfig, AutoModel

    torch.manual_seed(0)
    sizes = {"hidden_size": 64, "intermediate_size": 128, "num_attention_heads": 2}
    config = AutoConfig.for_model(
        kind, vocab_size=50, num_hidden_layers=2, initializer_range=0.1, **sizes
    )
    model, sentences = AutoModel.from_config(config).eval(), [[5, 9, 7], [*range(3, 40)], [8]]
    assert cpu_layers.has_twin(config)
    found = cpu_layers.CpuLayers(model).states(sentences)[-1]
    expected = torch.cat([model(torch.tensor([ids])).last_hidden_state[0] for ids in sentences])
    assert torch.cosine_similarity(found, expected).min() > 0.999


def refused(name, layer=None):
    with pytest.raises(TensorgramError) as error:
        load_encoder(str(name), layer)
    assert "\n" not in str(error.value)
    return str(error.value)


@pytest.fixture
def copy(tiny_encoder, tmp_path):
    return Path(shutil.copytree(tiny_encoder, tmp_path / "copy"))


def test_without_the_extra_the_error_gives_the_command(monkeypatch, tiny_encoder):
    monkeypatch.setitem(sys.modules, "transformers", None)
    assert 'pip install ".[encoder]"' in refused(tiny_encoder)


def test_a_pickle_is_not_read(copy):
    (copy / "model.safetensors").rename(copy / "pytorch_model.bin")
    assert "model.safetensors" in refused(copy)


def test_a_models_own_code_is_not_run(copy):
    (copy / "own.py").write_text(f"open({str(copy / 'ran')!r}, 'w')")
    config = json.loads((copy / "config.json").read_text())
    config |= {"model_type": "own", "auto_map": {"AutoConfig": "own.A", "AutoModel": "own.B"}}
    (copy / "config.json").write_text(json.dumps(config))
    assert "own code" in refused(copy) and not (copy / "ran").exists()


@pytest.mark.parametrize("name", ["model.safetensors", "config.json", "tokenizer.json"])
def test_a_damaged_or_missing_file_is_refused(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes()[:50])
    assert "could not be loaded" in refused(copy)
    (copy / name).unlink()
    assert str(copy) in refused(copy)


def test_a_wrong_layer_or_folder_is_refused(tiny_encoder, tmp_path):
    assert "layers 1 to 3" in refused(tiny_encoder, 4)
    assert "is not a folder" in refused(tmp_path / "absent")
