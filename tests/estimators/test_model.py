"""The model folder: what it holds, and what happens when it is not whole."""

import errno
import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tensorgram import Aligner, TensorgramError
from tests.training.corpora import demo, demo_aligner

NEW = demo(30, seed=1)


@pytest.fixture
def folder(tmp_path):
    demo_aligner("sbltg", "guided").save(tmp_path / "model")
    return tmp_path / "model"


def edit(folder, change):
    header = json.loads((folder / "model.json").read_text())
    change(header)
    (folder / "model.json").write_text(json.dumps(header))


def refusal(folder):
    with pytest.raises(TensorgramError) as caught:
        Aligner.load(folder)
    assert str(folder) in str(caught.value) and "\n" not in str(caught.value)
    return str(caught.value)


def test_a_reloaded_model_equals_the_one_in_memory(tmp_path, grammar, estimator):
    aligner = demo_aligner(grammar, estimator)
    aligner.save(tmp_path)
    loaded = Aligner.load(str(tmp_path), device="cpu")
    assert loaded.align(*NEW) == aligner.align(*NEW)
    assert loaded.dictionary() == aligner.dictionary()
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".json", ".safetensors"]


def test_awkward_words_and_the_exact_chart_survive_saving(tmp_path):
    source = [["a b", "\n", "\r", "\ud800", "\x00", "\u2028", "🙂"][k:][:2] for k in range(7)]
    aligner = Aligner.train(source, source, b=math.inf, decode="posterior", seed=np.int64(1))
    aligner.save(tmp_path)
    assert Aligner.load(tmp_path).align(source, source) == aligner.align(source, source)
    settings = json.loads((tmp_path / "model.json").read_text())["settings"]
    assert (settings["b"], settings["decode"]) == ("inf", "posterior")


@pytest.mark.parametrize("pattern", ["*.json", "*.safetensors"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-9] + bytes([data[-9] ^ 0x80]) + data[-8:],
        lambda data: b"[]",
        lambda data: b"[" * 100_000,
    ],
    ids=["empty", "truncated", "flipped", "other", "nested"],
)
def test_a_damaged_file_is_refused(folder, pattern, damage):
    (path,) = folder.glob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert "is damaged" in refusal(folder)


def test_a_missing_file_is_refused(folder):
    next(folder.glob("*.safetensors")).unlink()
    assert "tensor file is missing" in refusal(folder)
    (folder / "model.json").unlink()
    assert "There is no model" in refusal(folder)


def pieces(header):
    return header["constants"]["pieces"]


@pytest.mark.parametrize(
    "change",
    [
        lambda header: header["settings"].update(grammar="sbitg"),
        lambda header: header["settings"].update(estimator="em"),
        lambda header: header["settings"].update(b=0),
        lambda header: header["settings"].pop("decode"),
        lambda header: header.update(settings=None),
        lambda header: header.update(format_version="1"),
        lambda header: header.update(tensors="../model/" + header["tensors"]),
        lambda header: header.update(preparation={"tokenize": True}),
        lambda header: header.update(preparation={"tokenize": True, "languages": ["fr"]}),
        lambda header: header.update(preparation={"lowercase": "false"}),
        lambda header: header.update(preparation={"pair": 5}),
        lambda header: header.update(format_version=1),
        lambda header: header.pop("constants"),
        lambda header: header["constants"]["guide"].pop("floor"),
        lambda header: header["constants"]["guide"].update(frequent_words=1000),
        lambda header: header["constants"]["guide"].update(compared_letters=100),
        lambda header: header["constants"]["guide"].update(strengths=[1, 2]),
        lambda header: header["constants"]["guide"].update(null_probability=1),
        lambda header: header["constants"]["linking"]["constants"].update(even="0.3"),
        lambda header: header["constants"]["linking"]["constants"].update(even=math.nan),
        lambda header: header["constants"]["linking"]["inputs"].pop(),
        lambda header: header["constants"]["linking"]["inputs"].__setitem__(0, "sideways"),
        lambda header: header["constants"]["linking"]["options"].update(units=1 << 40),
        lambda header: header["constants"]["linking"].update(scorer="other"),
        lambda header: pieces(header)["constants"].update(smoothing=0),
        lambda header: pieces(header)["linking"]["inputs"].reverse(),
        lambda header: pieces(header)["linking"]["inputs"].__setitem__(0, "cosine"),
        lambda header: pieces(header)["linking"]["options"].update(blocks=1 << 40),
    ],
)
def test_an_edited_header_is_refused(folder, change):
    edit(folder, change)
    assert "is damaged" in refusal(folder)


def test_a_tensor_of_another_shape_is_named(tmp_path, estimator):
    model = demo_aligner("sbltg", estimator)._model
    for name, table in model.tables.items():
        replace(model, tables=model.tables | {name: np.concatenate([table] * 2)}).save(tmp_path)
        assert "shape" in refusal(tmp_path), name


def test_links_follow_the_stored_constants_and_not_the_shipped_ones(folder):
    before = Aligner.load(folder).align(*NEW)
    edit(folder, lambda header: header["constants"]["guide"].update(strengths=[90, 90, 90]))
    retuned = Aligner.load(folder).align(*NEW)
    assert [pair.score for pair in retuned] != [pair.score for pair in before]
    strict = dict.fromkeys(["even", "beside", "apart", "anywhere"], 1.5)
    edit(folder, lambda header: pieces(header)["linking"]["constants"].update(strict))
    assert not any(pair.links for pair in Aligner.load(folder).align(*NEW))


def test_a_newer_model_asks_for_an_upgrade(folder):
    (folder / "model.json").write_text('{"format_version": 99}')
    assert re.search("version 99.*Upgrade", refusal(folder))


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")])
@pytest.mark.parametrize("suffix", [".safetensors", ".json"])
def test_an_interrupted_save_leaves_the_old_model(folder, monkeypatch, suffix, fault):
    old, new, rename = demo_aligner("sbltg", "guided"), demo_aligner("sbitg", "em"), Path.replace

    def failing(path, to):
        if to.suffix == suffix:
            raise fault
        return rename(path, to)

    with monkeypatch.context() as patch, pytest.raises(type(fault)):
        patch.setattr(Path, "replace", failing)
        new.save(folder)
    assert Aligner.load(folder, device="cpu").align(*NEW) == old.align(*NEW)

    (folder / "notes.txt").write_text("mine")
    new.save(folder)
    assert Aligner.load(folder, device="cpu").align(*NEW) == new.align(*NEW)
    assert sorted(path.suffix for path in folder.iterdir()) == [".json", ".safetensors", ".txt"]
