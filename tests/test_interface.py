"""What a Python program can do, held against the commands."""

import ast
import doctest
import itertools
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tensorgram
from tensorgram import Aligner, TensorgramError, read_bitext
from tensorgram.cli.main import main
from tensorgram.progress import Progress
from tests.training.corpora import demo

ROOT = Path(__file__).parents[1]
TUTORIAL = ROOT / "examples" / "tutorial"
FRENCH, ENGLISH = ([s if isinstance(s, str) else " ".join(s) for s in side] for side in demo(60))
PROGRAM = """
import json, sys, warnings
from tensorgram import Aligner, read_bitext, write_moses

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    aligner = Aligner.train(
        read_bitext("pairs.csv", pair="en-fr"),
        tokenize=True,
        prior=["glossary.csv", "foreign.tsv"],
        labelled=("labelled.en", "labelled.fr", "labelled.en-fr.gold"),
    )
    swapped = aligner.align(read_bitext("corpus.fr", "corpus.en"))
write_moses(aligner.training_alignments(), "moses")
links = [list(map(str, each)) for each in (aligner.training_alignments(), swapped)]
assert not [name for name in sys.modules if name.startswith(("hydra", "omegaconf"))]
print(json.dumps([*links, [str(each.message) for each in caught]]))
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def aligner():
    return Aligner.train(FRENCH, ENGLISH)


def lines(path):
    return Path(path).read_text(encoding="utf-8").splitlines()


def test_a_program_gets_the_commands_links_files_and_warnings(capsys):
    for path in TUTORIAL.iterdir():
        Path(path.name).write_bytes(path.read_bytes())
    rows = zip(lines("corpus.fr"), lines("corpus.en"), strict=True)
    Path("pairs.csv").write_text("fr,en\n" + "".join(f'"{a}","{b}"\n' for a, b in rows), "utf-8")
    Path("foreign.tsv").write_text("Haus\ttalo\nBaum\tpuu\n")
    keys = "data.bitext=pairs.csv data.pair=en-fr data.tokenize=true prior=glossary.csv,foreign.tsv"
    keys += " labelled.source=labelled.en labelled.target=labelled.fr"
    keys += " labelled.gold=labelled.en-fr.gold"
    assert main(["train", *keys.split(), "quiet=true", "hydra.run.dir=run"]) == 0
    keys = "model=run data.source=corpus.fr data.target=corpus.en quiet=true hydra.run.dir=new"
    assert main(["align", *keys.split()]) == 0
    printed = capsys.readouterr().err.splitlines()

    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    trained, swapped, warned = json.loads(done.stdout)
    assert trained == lines("run/alignments.txt") and swapped == lines("new/alignments.txt")
    for name in ("corpus.src", "corpus.tgt", "model/aligned.tensorgram"):
        assert lines(f"moses/{name}") == lines(f"run/moses/{name}")
    assert [line.replace("`lowercase`", "data.lowercase") for line in warned] == printed
    assert "`lowercase`" in warned[0] and "swapped" in warned[1]


def test_iter_align_yields_from_an_endless_iterable(aligner):
    read = itertools.count()
    source = (sentence for sentence, _ in zip(itertools.cycle(FRENCH), read, strict=False))
    found = list(itertools.islice(aligner.iter_align(source, itertools.cycle(ENGLISH)), 60))
    assert [pair.links for pair in found] == [p.links for p in aligner.align(FRENCH, ENGLISH)]
    assert next(read) <= 2 * 60


def test_iter_align_reads_files_and_notices_unequal_sides(aligner):
    Path("a").write_text(
        "".join(f"{a}\t{b}\n" for a, b in zip(FRENCH, ENGLISH, strict=True)), "utf-8"
    )
    assert list(read_bitext("a")) == list(zip(FRENCH, ENGLISH, strict=True))
    expected = list(map(str, aligner.align(FRENCH, ENGLISH)))
    assert list(map(str, aligner.iter_align(read_bitext("a")))) == expected
    with pytest.raises(TensorgramError, match="target has 2 sentences and the source has more"):
        list(aligner.iter_align(itertools.cycle(FRENCH), iter(ENGLISH[:2])))
    Path("b").write_text("one line\n")
    with pytest.raises(TensorgramError, match="a has 60 lines and b has 1"):
        list(read_bitext("a", "b"))
    with pytest.raises(TensorgramError, match="absent does not exist"):
        read_bitext("absent")


def test_columns_serve_as_sentences_and_a_missing_cell_is_skipped(aligner):
    arrow = pytest.importorskip("pyarrow")
    expected = aligner.align([FRENCH[0], "", FRENCH[2]], ENGLISH[:3])
    columns = [
        arrow.array([FRENCH[0], None, FRENCH[2]]),
        arrow.chunked_array([[FRENCH[0].split()], [None, FRENCH[2].split()]]),
        np.array([FRENCH[0], float("nan"), FRENCH[2]], object),
    ]
    for column in columns:
        assert aligner.align(column, np.array(ENGLISH[:3])) == expected
    assert expected[1].flags == ["skipped"] and expected[2].links


class Frame(list):
    """Iterates over its column names, as a data frame does."""

    columns = ["en"]


@pytest.mark.parametrize("table", [Frame(["en"]), {"en": ["a cat"]}, {"a cat"}, [{"en": "a cat"}]])
def test_a_table_is_refused_in_place_of_sentences(table):
    with pytest.raises(TensorgramError, match="source"):
        Aligner.train(table, ["un chat"])


def test_link_probabilities_hold_those_of_the_links(aligner):
    source, target = [FRENCH[0], "", FRENCH[2]], ENGLISH[:3]
    grids = aligner.link_probabilities(source, target)
    for grid, pair in zip(grids, aligner.align(source, target), strict=True):
        assert grid.shape == (len(pair.source), len(pair.target))
        assert [grid[link].item() for link in pair.links] == pair.probabilities
        assert grid.count_nonzero() > len(pair.links) or not pair.source


@pytest.mark.parametrize("with_encoder", [False, True])
def test_an_aligner_pickles(request, with_encoder):
    encoder = request.getfixturevalue("tiny_encoder") if with_encoder else None
    aligner = Aligner.train(FRENCH, ENGLISH, tokenize=True, encoder=encoder)
    expected = aligner.align(FRENCH[:5], ENGLISH[:5])
    copy = pickle.loads(pickle.dumps(aligner))
    assert copy.align(FRENCH[:5], ENGLISH[:5]) == expected
    assert copy.training_alignments() == aligner.training_alignments()


def test_a_prior_may_be_held_in_memory(aligner):
    Path("g.tsv").write_text("chat\tdog\n")
    aligner.save("model")
    text = FRENCH[:20], ENGLISH[:20]
    stored = Aligner.train(*text, prior=["model", "g.tsv"]).dictionary()
    assert Aligner.train(*text, prior=[aligner, {"chat": "dog"}]).dictionary() == stored
    assert Aligner.train(*text, prior=aligner).dictionary() != stored


class Stopping(Progress, list):
    def note(self, message):
        self.append(message)

    def task(self, label, total, unit):
        if label == "Iteration 1/1" and not any("Resuming" in line for line in self):
            raise KeyboardInterrupt
        return super().task(label, total, unit)


def test_training_goes_on_from_a_checkpoint_and_removes_only_its_own(aligner):
    Path("notes.json").write_text("mine")
    with pytest.raises(KeyboardInterrupt):
        Aligner.train(FRENCH, ENGLISH, checkpoint=".", progress=Stopping())
    assert len(os.listdir()) > 1
    resumed = Aligner.train(FRENCH, ENGLISH, checkpoint=".", progress=Stopping())
    assert resumed.training_alignments() == aligner.training_alignments()
    assert os.listdir() == ["notes.json"]
    Path("notes.json").rename("learned.json")
    with pytest.raises(TensorgramError, match="not part of a checkpoint"):
        Aligner.train(FRENCH, ENGLISH, checkpoint=".")


def test_progress_is_shown_only_on_request(capsys):
    Aligner.train(FRENCH, ENGLISH)
    assert capsys.readouterr() == ("", "")
    Aligner.train(FRENCH, ENGLISH, progress=True)
    assert "Training on 60 pairs" in capsys.readouterr().err


def test_saving_leaves_another_programs_model_alone(aligner):
    Path("model.json").write_text('{"layers": 12}')
    with pytest.raises(TensorgramError, match="not a Tensorgram model"):
        aligner.save(".")
    assert os.listdir() == ["model.json"]


def test_the_package_lists_what_it_has():
    tree = ast.parse(Path(tensorgram.__file__).read_text(encoding="utf-8"))
    typed = {
        f"{node.module}.{alias.name}"
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    exported = {name: getattr(tensorgram, name) for name in tensorgram.__all__}
    assert typed == {f"tensorgram.{tensorgram._HOMES[name]}.{name}" for name in exported}
    public = {name for name in dir(tensorgram) if not name.startswith("_")}
    assert public == {*exported, "transducers", "translation"} and tensorgram.transducers.LTG
    assert Path(tensorgram.__file__).with_name("py.typed").is_file()


def test_the_example_of_read_bitext():
    (test,) = doctest.DocTestFinder().find(read_bitext, globs={"read_bitext": read_bitext})
    assert doctest.DocTestRunner(verbose=False).run(test) == (0, 3)
