"""Whole runs of the two GIATI systems on the demo corpus."""

import json
import shutil
from pathlib import Path

import pytest

from tests.translation.files import CORPUS, SETS, read, write, write_demo

WORD = (*CORPUS, *SETS, "system=giati_word")


@pytest.fixture(autouse=True)
def demo_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo(train=400, dev=50, test=50)


@pytest.mark.parametrize(
    "system", ["giati_word", "giati_phrase", "giati_phrase giati.segmentation=links"]
)
def test_a_system_is_tuned_scored_and_kept(command, system):
    for name in ("dev.fr", "train.fr", "train.links"):
        write(name, ["", *read(name)[1:]])
    built = command("translate", *CORPUS, *SETS, *f"system={system}".split())
    assert built["bleu"] > 50 and built["dev_bleu"] == max(built["tuning"])

    shutil.move("out/model", "moved")
    for name in ("train.fr", "train.en", "train.links"):
        Path(name).unlink()
    odd = ["", "<s> <eps> <unk> ||| l'été & [x]", " ".join(read("test.fr") * 3)]
    write("new.fr", read("test.fr") + odd)
    new = command("translate", "model=moved", "test.source=new.fr", "threads=1", folder="new")
    *same, empty, copied, long = read("new/translations.txt")
    assert same == read("out/translations.txt")
    assert [empty, copied] == odd[:2] and new["unknown_words"] >= 7
    assert len(long.split()) == pytest.approx(3 * len(" ".join(same).split()), rel=0.15)

    for lines in (["nothing known"], [""], []):
        write("new.fr", lines)
        command("translate", "model=moved", "test.source=new.fr", "giati.beam=inf", folder="new")
        assert read("new/translations.txt") == lines


def test_tuning_finds_a_penalty_and_no_rounds_keep_the_pure_model(command):
    def penalty():
        return json.loads(Path("out/model/system.json").read_text())["weights"]["deletion_penalty"]

    write("train.links", (" ".join(line.split()[::2]) for line in read("train.links")))
    pure = command("translate", *WORD, "tuning.rounds=0")
    assert penalty() == 0 and len(pure["tuning"]) == 1
    tuned = command("translate", *WORD)
    assert penalty() != 0 and tuned["dev_bleu"] > pure["dev_bleu"] == tuned["tuning"][0]


def test_only_the_stages_whose_inputs_changed_are_redone(command):
    def reused(*arguments):
        lines = command("translate", *WORD, *arguments)["printed"].splitlines()
        names = {line.split(":")[0] for line in lines if line.endswith("finished earlier")}
        return names & {"Model", "Tuning"}

    assert reused() == set()
    assert reused("giati.export=true") == {"Model", "Tuning"}
    assert reused("giati.backoff=always") == {"Model"}
    assert reused("giati.order=2") == set()
    assert reused("giati.order=2", "system=giati_phrase") == set()


def test_a_saved_system_is_exported_and_odd_words_stay_text(command):
    for name in Path().glob("*.[fe][rn]"):
        write(name, (f"{line} <eps> <unk> </s>" for line in read(name)))
    ends = [
        (len(source.split()), len(target.split()))
        for source, target in zip(read("train.fr"), read("train.en"), strict=True)
    ]
    lines = zip(read("train.links"), ends, strict=True)
    write("train.links", (f"{line} {n - 3}-{m - 3} {n - 1}-{m - 1}" for line, (n, m) in lines))
    command("translate", *WORD, "giati.export=true")
    assert all(line.endswith(" <eps> <unk> </s>") for line in read("out/translations.txt"))
    command("translate", "model=out", "giati.export=true", folder="again")
    assert read("again/openfst/transducer.txt") == read("out/openfst/transducer.txt")
    for table in ("source.syms", "target.syms"):
        words = [line.split()[0] for line in read(f"again/openfst/{table}")]
        assert words[:2] == ["<eps>", "<unk>"] and len(set(words)) == len(words)
        assert {"&lt;eps&gt;", "&lt;unk&gt;"} < set(words)


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("giati.order=0", "from 1 to 10"),
        ("giati.beam=-1", "Give 0 or more"),
        ("giati.beam=nan", "Give 0 or more"),
        ("giati.backoff=never", "Choose from paper, always"),
        ("giati.segmentation=words", "Choose from decoding, links"),
        ("lm.order=3", "does not apply to system=giati_word"),
    ],
)
def test_bad_settings_are_named(refused, argument, message):
    assert message in refused("translate", *WORD, argument)


def test_a_damaged_system_or_a_training_key_is_refused(command, refused):
    command("translate", *WORD, "tuning.rounds=0")
    arguments = ("translate", "model=out", "test.source=test.fr")
    assert "giati.order does not apply" in refused(*arguments, "giati.order=2")
    path = Path("out/model/transducer.safetensors")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 64
    path.write_bytes(content)
    assert "transducer.safetensors is missing or damaged" in refused(*arguments)
