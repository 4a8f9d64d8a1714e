"""Whole runs of `system=forest` and `system=joint` on the demo corpus."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tensorgram.corpus.demo import DETERMINERS
from tensorgram.translation.parts import load_parts, save_parts
from tensorgram.translation.settings import SCHEMES
from tests.translation.files import CORPUS, SETS, read, write, write_demo

UNTUNED = (*SETS, "tuning.rounds=0", "search.pop_limit=50")
QUICK = (*SETS, "tuning.rounds=1", "tuning.nbest=20", "search.pop_limit=50")
TREES = ("trees=train.trees", "dev.trees=dev.trees", "test.trees=test.trees")
ARTICLES = {word for entry in DETERMINERS for word in entry[:2]}


def parsed(line):
    """Two scored trees of chunks, each of which starts at an article."""
    chunks = []
    for word in line.split():
        if word in ARTICLES or not chunks:
            chunks.append([])
        chunks[-1].append(f"({'D' if word in ARTICLES else 'W'} {word})")
    trees = []
    for score, label in ((-1, "NP"), (-2, "XP")):
        phrases = [f"({label} {' '.join(chunk[:3])}) {' '.join(chunk[3:])}" for chunk in chunks]
        trees.append(f"{score} ( (S {' '.join(phrases)}) )")
    return " ".join(trees) if chunks else "(())"


@pytest.fixture(autouse=True)
def demo_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo(train=400, dev=30, test=30)
    for name in ("train", "dev", "test"):
        write(f"{name}.trees", map(parsed, read(f"{name}.fr")))


@pytest.mark.parametrize("system", ["forest", "joint"])
def test_a_system_learns_its_parser_and_translates_any_line(command, system):
    built = command("translate", f"system={system}", *CORPUS, *QUICK)
    assert built["bleu"] > 70 and len(built["tuning"]) == 2

    shutil.move("out/model", "moved")
    long = " ".join(read("test.fr") * 2).split()[:300]
    odd = ["", "<s> ||| l'été ( [x]", " ".join(long), " ".join(["le"] * 250)]
    write("new.fr", read("test.fr") + odd)
    command("translate", "model=moved", "test.source=new.fr", folder="new")
    *same, empty, copied, translated, repeated = read("new/translations.txt")
    assert same == read("out/translations.txt")
    assert (empty, sorted(copied.split())) == ("", sorted(odd[1].split()))
    assert len(translated.split()) == pytest.approx(len(long), rel=0.1)
    assert set(repeated.split()) == {"the"}

    for lines in (["nothing known"], [""], []):
        write("new.fr", lines)
        command("translate", "model=moved", "test.source=new.fr", folder="new")
        assert read("new/translations.txt") == lines


@pytest.mark.parametrize("scheme", SCHEMES)
def test_joint_tunes_its_schemes_features_on_a_users_trees(command, scheme):
    built = command("translate", "system=joint", f"scheme={scheme}", *CORPUS, *QUICK, *TREES)
    assert built["bleu"] > 70
    weights = json.loads(Path("out/model/system.json").read_text())["weights"]
    assert "fuzzy(NP,XP)" in weights
    assert ("specification(X,NP)" in weights) == (scheme != "generalization")
    assert ("generalization(NP,X)" in weights) == (scheme != "specification")


def test_trees_serve_a_corpus_that_is_filtered_repeated_and_lowercased(command):
    for name in ("train", "dev", "test"):
        write(f"{name}.trees", (parsed(line).upper() for line in read(f"{name}.fr")))
    for name in ("train.fr", "train.en", "train.links"):
        write(name, read(name)[5:])
    write("train.trees", ["(())", *read("train.trees")[:9], *read("train.trees")[10:]])
    links = "links=train.links,again.links"
    shutil.copy("train.links", "again.links")
    assert command("translate", "system=forest", *CORPUS[:2], links, *UNTUNED, *TREES)["bleu"] > 60

    lines = ["", "le chat", "zzz (", "le chien voit la maison"]
    write("new.fr", lines)
    write("new.trees", ["", "(NEW (A le) (B chat))", "(S (W zzz) (W -LRB-))", "(())"])
    command("translate", "model=out", "test.source=new.fr", "test.trees=new.trees", folder="new")
    assert read("new/translations.txt") == ["", "the cat", "zzz (", "the dog sees the house"]

    write("new.fr", [""])
    write("new.trees", ["(())"])
    command("translate", "model=out", "test.source=new.fr", "test.trees=new.trees", folder="new")
    assert read("new/translations.txt") == [""]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (TREES[:2], "Give dev.trees with dev.source, and test.trees with test.source"),
        (TREES[1:], "dev.trees cannot be used by a system that learns its own parser"),
        ((*TREES[:2], "test.trees=dev.trees"), "dev.trees, line 1: the tree's words"),
        ((*TREES[:2], "test.trees=test.fr"), "test.fr, line 1: expected a tree"),
        ((*TREES[:2], "test.trees=missing"), "missing does not exist"),
        (("trees=train.fr", *TREES[1:]), "train.fr, line 1: expected a tree"),
        (("forest.nodes=1",), "forest.nodes=1 is not valid"),
    ],
)
def test_bad_trees_and_settings_are_refused_before_training(refused, arguments, message):
    assert message in refused("translate", "system=forest", *CORPUS, *UNTUNED, *arguments)
    assert not Path("refused/model").exists()


def test_a_stored_system_is_checked_and_needs_no_torch(command, refused):
    found = command("translate", "system=forest", *CORPUS, *UNTUNED)
    assert "forest.fuzzy has no effect" in found["printed"]
    arguments = ("translate", "model=out", "test.source=test.fr")
    run = [*arguments, "forest.nodes=2", "forest.fuzzy=false", "hydra.run.dir=alone"]
    check = (
        f"import sys, tensorgram.cli.main as m; sys.exit(m.main({run}) or 'torch' in sys.modules)"
    )
    root = f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})"
    assert subprocess.run([sys.executable, "-c", f"{root}; {check}"]).returncode == 0
    assert "forest.classes does not apply" in refused(*arguments, "forest.classes=3")
    assert "learns its own parser" in refused(*arguments, "test.trees=test.trees")

    path = Path("out/model/forests.safetensors")
    parts = load_parts(path)
    parts["format"]["version"] = parts["format"]["version"] + np.array([1, 0])
    save_parts(path, parts)
    assert "from a newer Tensorgram" in refused(*arguments)
    path.write_bytes(path.read_bytes()[:-1])
    assert "forests.safetensors is missing or damaged" in refused(*arguments)
