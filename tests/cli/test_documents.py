import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tensorgram import read_bitext

SAMPLES = Path(__file__).parents[1] / "documents" / "samples"
FOLDERS = "documents", "data.source=a", "data.target=b", "hydra.run.dir=run"
MARKUP = "<script>alert(1)</script> & 12 ]]>"


@pytest.fixture(autouse=True)
def folders(cli):
    Path("a/deep").mkdir(parents=True)
    Path("b/deep").mkdir(parents=True)
    shutil.copy(SAMPLES / "mill.en.pdf", "a/deep")
    shutil.copy(SAMPLES / "mill.fr.txt", "b/deep")
    Path("a/odd&.en.txt").write_text(f"Type {MARKUP} \x07here.\n", encoding="utf-8")
    Path("b/odd&.fr.txt").write_text(f"Tapez {MARKUP} ici.\n", encoding="utf-8")


def lines(path):
    return Path(path).read_text(encoding="utf-8").splitlines()


def test_the_outputs_agree_and_train_reads_them(cli, metrics):
    cli(*FOLDERS)
    pairs = list(zip(lines("run/corpus.src"), lines("run/corpus.tgt"), strict=True))
    assert len(pairs) == metrics("run")["pairs"] == 13
    assert pairs[-1] == (f"Type {MARKUP} here.", f"Tapez {MARKUP} ici.")
    assert list(read_bitext("run/pairs.jsonl")) == pairs
    assert re.fullmatch(r"\[3\]:\[3, 4\]:[01]\.\d+", lines("run/beads/deep/mill.en.txt")[3])

    memory = ElementTree.parse("run/pairs.tmx").getroot()
    required = "creationtool creationtoolversion segtype o-tmf adminlang srclang datatype"
    assert memory.get("version") == "1.4" and set(memory[0].attrib) == set(required.split())
    assert [tuple(seg.text for seg in unit.iter("seg")) for unit in memory.iter("tu")] == pairs
    assert [list(tuv.attrib.values()) for tuv in memory[1][0].iter("tuv")] == [["en"], ["fr"]]

    record = json.loads(lines("run/pairs.jsonl")[3])
    source = Path("run/texts/deep/mill.en.src").read_bytes().decode()
    target = Path("b/deep/mill.fr.txt").read_bytes().decode()
    assert source[slice(*record["source_span"])] == record["source"]
    assert target[slice(*record["target_span"])].split() == record["target"].split()
    cli("train", "data.bitext=run/pairs.tmx", "data.tokenize=true", "hydra.run.dir=links")
    assert len(lines("links/alignments.txt")) == 13


def test_a_memory_in_unknown_languages_is_read_too(cli):
    shutil.copy("a/odd&.en.txt", "one")
    shutil.copy("b/odd&.fr.txt", "other")
    cli("documents", "data.source=one", "data.target=other", "hydra.run.dir=run")
    cli("train", "data.bitext=run/pairs.tmx", "data.tokenize=true", "hydra.run.dir=links")
    assert len(lines("links/alignments.txt")) == 1


def test_bad_files_are_listed_and_the_rest_goes_on(cli, metrics):
    Path("a/alone.txt").write_text("Alone.")
    Path("a/broken.docx").write_text("Not found")
    Path("b/broken.txt").write_text("Cassé.")
    result = cli(*FOLDERS)
    skipped = dict(line.split("\t") for line in lines("run/skipped.tsv"))
    assert set(skipped) == {"a/alone.txt", "a/broken.docx", "b/broken.txt"}
    assert "damaged" in skipped["a/broken.docx"] and "alone.txt" in result.err
    assert metrics("run")["documents"] == 2


def test_doubtful_pairs_are_set_aside_and_shown_as_text(cli, metrics):
    Path("a/odd&.en.txt").write_text(
        f"Type {MARKUP} here.\n\n<script>Only here, and too long to be paired.\n" * 2
    )
    cli(*FOLDERS, "threshold=1")
    kept, others = lines("run/pairs.jsonl"), lines("run/unpaired.jsonl")
    counts = metrics("run")
    assert len(kept) == counts["pairs"] and counts["below_threshold"] > 0
    assert len(others) == counts["below_threshold"] + counts["left_alone"]
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 2 and "&lt;script&gt;" in page and "<script" not in page


def test_gold(cli, metrics, refusal):
    Path("gold").mkdir()
    Path("gold/odd&.gold").write_text("[0]:[0]\n")
    assert "Only 1 of 2 documents have gold" in cli(*FOLDERS, "gold=gold").err
    assert metrics("run")["f1"] == 1
    Path("gold/odd&.gold").write_text("0 0\n")
    assert "Line 1 of" in refusal(*FOLDERS, "gold=gold")


def test_a_file_and_a_folder_are_refused(refusal):
    assert "two files or two folders" in refusal(*FOLDERS[:2], "data.target=b/deep/mill.fr.txt")
