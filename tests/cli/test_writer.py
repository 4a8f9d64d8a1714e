"""No run replaces or deletes a file that it was given, or that no run wrote."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tensorgram.cli.commands import COMMANDS
from tensorgram.ledger import LEDGER, remove_working_files
from tests.planting import check_nothing_is_lost

ROOT = Path(__file__).parents[2]
STORED = Path(__file__).with_name("stored")
TEXT = ("data.source=a.fr", "data.target=a.en")
TRAIN = ("train", *TEXT, "estimator=em", "iterations=1")
LINKED = ("source=a.fr", "target=a.en", "links=a.links")
#: A command line for each command that writes as much as it can, given the files of `text`.
WRITERS = {
    "train": (*TEXT, "data.tokenize=true", "jsonl=true"),
    "align": (*TEXT, f"model={ROOT}/tests/estimators/stored/format-3/sbltg-em"),
    "score": ("links=a.links", "gold=a.links"),
    "filter": TEXT,
    "project": (*TEXT, "annotations=markup", "links=a.links"),
    "retokenize": (*LINKED, "new.source=a.fr"),
    "symmetrize": ("links=a.links", "reverse=a.links"),
    "shortlist": LINKED,
    "documents": (*TEXT, "split=false"),
    "view": LINKED,
    "terms": (*TEXT, "terms=a.fr"),
    "check": TEXT,
    "evaluate": ("hypothesis=a.en", "reference=a.en"),
}
IN_THE_TRANSLATION_TESTS = {"phrases", "translate", "experiment"}
needs_links = pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")


@pytest.fixture(autouse=True)
def text(cli):
    Path("a.fr").write_text("le chat\nle chien\nun chat\n")
    Path("a.en").write_text("the cat\nthe dog\na cat\n")
    Path("a.links").write_text("0-0 1-1\n" * 3)


def files_in(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_every_command_is_tried():
    assert set(WRITERS) | IN_THE_TRANSLATION_TESTS == set(COMMANDS)


@needs_links
@pytest.mark.parametrize("name", WRITERS)
def test_what_is_planted_stays_whole_or_the_run_is_refused(name, capsys):
    check_nothing_is_lost([name, *WRITERS[name]], capsys)


@needs_links
def test_so_too_in_a_sweep(capsys):
    check_nothing_is_lost(["score", "-m", "gold_base=0", *WRITERS["score"]], capsys)


def test_the_users_checkpoint_folder_outlives_a_second_run(cli, refusal):
    cli(*TRAIN, "hydra.run.dir=run")
    Path("run/checkpoint").mkdir()
    shutil.copy("a.fr", "run/checkpoint")
    before = files_in()
    again = ("train", "data.source=run/checkpoint/a.fr", TEXT[1], "hydra.run.dir=run")
    assert "run/checkpoint, which no run here wrote" in refusal(*again)
    assert files_in() == before


def test_a_failed_run_does_not_claim_the_folder(cli):
    before = sorted(os.listdir())
    cli("train", "data.bitext=absent", "hydra.run.dir=.", status=1)
    assert sorted(os.listdir()) == before
    cli("score", *WRITERS["score"], "hydra.run.dir=.")


@pytest.mark.parametrize(
    "words",
    [
        ("train", *TEXT, "prior=run/dictionary.tsv", "hydra.run.dir=run"),
        ("train", *TEXT, "prior=run", "hydra.run.dir=run"),
        ("train", *TEXT, "prior=run,g.tsv", "output=g.tsv", "hydra.run.dir=new"),
        ("align", *TEXT, "model=run", "output=run/model/model.json", "hydra.run.dir=new"),
        ("train", *TEXT, "data.gold=a.links", "output=./a.links", "hydra.run.dir=new"),
    ],
)
def test_an_input_is_never_replaced(cli, refusal, words):
    cli(*TRAIN, "hydra.run.dir=run")
    Path("g.tsv").write_text("chat\tcat\n")
    before = files_in()
    assert "input" in refusal(*words)
    assert files_in() == before and not Path("new").exists()


def test_an_edited_result_is_the_users_and_a_copied_one_is_not(cli, refusal):
    cli(*TRAIN, "jsonl=true", "hydra.run.dir=run")
    shutil.copytree("run", "copy", copy_function=shutil.copyfile)
    cli(*TRAIN, "hydra.run.dir=copy")
    assert not Path("copy/alignments.jsonl").exists()
    Path("run/alignments.txt").write_text(Path("run/alignments.txt").read_text()[::-1])
    assert "has changed since" in refusal(*TRAIN, "hydra.run.dir=run")


def test_another_rank_may_remove_the_checkpoint_first(monkeypatch):
    Path("checkpoint").mkdir()
    scandir = os.scandir

    def too_late(path):
        os.rmdir("checkpoint")
        return scandir(path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", too_late)
        remove_working_files(Path("checkpoint"), ["rank*.json"])
    assert not Path("checkpoint").exists()


def test_a_ledger_reaches_nothing_outside_its_folder(cli):
    cli(*TRAIN, "hydra.run.dir=run")
    ledger = json.loads(Path("run", LEDGER).read_text())
    ledger["files"] |= {"../a.links": ["*"], str(Path("a.links").absolute()): ["*"]}
    Path("run", LEDGER).write_text(json.dumps(ledger))
    cli(*TRAIN, "hydra.run.dir=run")
    assert Path("a.links").exists()


@pytest.mark.parametrize("renames", [0, 3, 7])
def test_a_kill_between_the_renames_leaves_no_mixture(cli, monkeypatch, renames):
    cli(*TRAIN, "hydra.run.dir=run")
    old = files_in("run")
    Path("a.fr").write_text("un chien noir\n")
    Path("a.en").write_text("a black dog\n")
    replace, done = Path.replace, []

    def dying(self, target):
        if not {".hydra", "checkpoint"} & set(target.parts):
            if len(done) == renames:
                raise SystemExit
            done.append(target)
        return replace(self, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", dying)
        cli(*TRAIN, "hydra.run.dir=run")
    left = {path for path in files_in("run") if path in old and ".hydra" not in path.parts}
    assert left == set(done)
    cli(*TRAIN, "hydra.run.dir=run")
    assert Path("run/moses/corpus.src").read_text() == "un chien noir\n"


def test_the_tables_that_moses_made_are_set_aside(cli, refusal):
    cli(*TRAIN, "hydra.run.dir=run")
    Path("run/moses/model/lex.f2e").write_text("the le 1.0000000\n")
    cli(*TRAIN, "hydra.run.dir=run")
    assert [p.name for p in Path("run/moses/model").glob("lex.*")] == ["lex.f2e.old-1"]
    Path("run/moses/model/lex.f2e").write_text("my notes on the lexicon\n")
    assert "lex.f2e" in refusal(*TRAIN, "hydra.run.dir=run")


@pytest.mark.parametrize("state", ["finished", "stopped"])
def test_a_folder_from_before_the_ledger_is_taken_over(cli, refusal, state):
    """Both were written by c563c4e, with TRAIN and iterations=3."""
    shutil.copytree(STORED / state, "run")
    words = *TRAIN, "iterations=3", "hydra.run.dir=run"
    Path("run/tokens.src").write_text("mine")
    assert "tokens.src" in refusal(*words)
    Path("run/tokens.src").rename("run/mine.txt")
    if state == "finished":
        cli("view", "run=run", "hydra.run.dir=page")
    assert ("Resuming after pass" in cli(*words).err) == (state == "stopped")
    assert (
        Path("run/alignments.txt").read_text() == (STORED / "finished/alignments.txt").read_text()
    )
    assert Path("run/mine.txt").exists() and not Path("run/checkpoint").exists()
    assert len(list(Path("run/model").iterdir())) == 2


def test_a_folder_that_an_older_failed_run_claimed_is_still_the_users(refusal):
    Path(".hydra").mkdir()
    Path(".hydra/command").write_text("train")
    Path("metrics.json").write_text('{"mine": 1}')
    assert "metrics.json" in refusal(*TRAIN, "hydra.run.dir=.")


def test_output_is_compressed_replaced_and_left_to_the_user(cli, refusal):
    for _ in range(2):
        cli(*TRAIN, "output=run/links.gz", "hydra.run.dir=run")
    cli(*TRAIN, "hydra.run.dir=run")
    links = gzip.decompress(Path("run/links.gz").read_bytes())
    assert links == Path("run/alignments.txt").read_bytes() != b""
    Path("notes").write_text("mine\n")
    assert "other than links" in refusal(*TRAIN, "output=notes")
    assert "run's own files" in refusal(*TRAIN, "output=run/metrics.json", "hydra.run.dir=run")


@pytest.mark.skipif(not os.path.exists("/dev/stdout"), reason="needs /dev/stdout")
def test_a_piped_run_adds_to_a_log_and_leaves_no_folder():
    Path("log").write_text("earlier\n")
    before = sorted(os.listdir())
    words = "retokenize", *WRITERS["retokenize"], "output=/dev/stdout", "quiet=true"
    with open("log", "ab") as log:
        done = subprocess.run(
            [sys.executable, "-m", "tensorgram", *words],
            stdout=log,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
        )
    assert (done.returncode, done.stderr) == (0, b"")
    assert Path("log").read_text() == "earlier\n" + Path("a.links").read_text()
    assert sorted(os.listdir()) == before


def test_quiet_keeps_warnings_and_scores(cli):
    result = cli(*TRAIN, "quiet=true", "hydra.run.dir=run")
    assert result.out == result.err == ""
    swapped = "data.source=a.en", "data.target=a.fr"
    assert cli("align", "model=run", *swapped, "quiet=true").err.startswith("The sides look")
    assert "AER" in cli("score", *WRITERS["score"], "quiet=true").out


def test_a_terminal_escape_in_the_data_is_shown_as_text(refusal):
    message = refusal("train", "data.bitext=\x1b[2Jabsent")
    assert "\x1b" not in message and "\\x1b[2Jabsent" in message


def test_a_space_in_the_run_folder_is_pointed_out(cli):
    assert "Moses fails on a path with a space" in cli(*TRAIN, "hydra.run.dir=a run").out
