import csv
import errno
import math
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import hypothesis
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tensorgram.console import LineProgress
from tensorgram.corpus.demo import generate

ROOT = Path(__file__).parents[2]
FILES = ("data.source=a (1), é.fr", "data.target=a [1].en")
QUICK = ("estimator=em", "iterations=3")
SKIPPED = (0, 7, 59)


def lines_of(path):
    return Path(path).read_bytes().decode("utf-8-sig").split("\n")[:-1]


def write_lines(path, lines):
    Path(path).write_bytes("".join(line + "\n" for line in lines).encode())


@pytest.fixture(autouse=True)
def pairs(cli):
    """Sixty lines of the demo with their gold, three of them without a source."""
    pairs = [
        ([] if line in SKIPPED else list(source), list(target), links)
        for line, (source, target, links) in enumerate(generate(60, 0))
    ]
    for side, argument in enumerate(FILES):
        write_lines(argument.partition("=")[2], [" ".join(pair[side]) for pair in pairs])
    write_lines("gold", [" ".join(f"{i}-{j}" for i, j in pair[2]) for pair in pairs[:20]])
    return pairs


@contextmanager
def interrupted(monkeypatch, fault, when):
    """Call `fault` at the first progress made while `when()` holds."""

    @contextmanager
    def task(self, label, total, unit):
        yield lambda amount: when() and fault()

    with monkeypatch.context() as patch:
        patch.setattr(LineProgress, "task", task)
        yield


def fill_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("estimator", ["em", "guided"])
def test_the_run_folder(cli, metrics, pairs, estimator):
    run = Path("run 1, [é]")
    settings = (f"estimator={estimator}", "iterations=2", "data.gold=gold")
    result = cli("train", *FILES, *settings, f"hydra.run.dir={run}")
    assert f"estimator={estimator}" in result.out and "train-model.perl" in result.out
    assert {path.name for path in run.iterdir()} == {
        *(".hydra", "alignments.txt", "dictionary.tsv", "link-probabilities.txt", "metrics.json"),
        *("model", "moses", "pair-flags.txt", "pair-scores.txt", "report.html", "skipped.tsv"),
    }
    assert not (run / ".hydra/scratch").exists()

    links = [line.split() for line in lines_of(run / "alignments.txt")]
    probabilities = [line.split() for line in lines_of(run / "link-probabilities.txt")]
    assert list(map(len, links)) == list(map(len, probabilities))
    for line, (source, target, _) in zip(links, pairs, strict=True):
        assert set(line) <= {f"{i}-{j}" for i in range(len(source)) for j in range(len(target))}
    skipped = [int(line.split("\t")[0]) - 1 for line in lines_of(run / "skipped.tsv")[1:]]
    assert tuple(skipped) == SKIPPED
    _, *entries = csv.reader(lines_of(run / "dictionary.tsv"), dialect="excel-tab")
    assert [".", "."] in [entry[:2] for entry in entries[:10]]
    assert (run / "report.html").read_text(encoding="utf-8").count('<figure class="grid"') == 6

    found = metrics(run)
    assert (found["pairs"], found["skipped"], found["estimator"]) == (57, 3, estimator)
    assert found["backend"] in ("numba", "torch", "triton")
    assert [set(record) for record in found["iterations"]] == [{"log_likelihood", "seconds"}] * 2
    cli("score", f"links={run}/alignments.txt", "gold=gold", "hydra.run.dir=scored")
    assert found["aer"] == metrics("scored")["aer"] < 0.6


def test_the_demo_needs_no_file_and_picks_its_own_folder(cli, metrics):
    cli("train", "data.size=30", *QUICK)
    (run,) = Path("outputs").glob("*/*")
    assert len(lines_of(run / "tokens.src")) == metrics(run)["pairs"] == 30


AWKWARD = [*"   \t\x0b\x0c\x85\xa0\u2028\u202e\ufeff\u0301<>&|'", " ||| ", " a ", " b "]
pieces = st.sampled_from(AWKWARD) | st.characters(min_codepoint=0x21, codec="utf-8")
awkward_lines = st.lists(pieces, max_size=30).map("".join)


@hypothesis.settings(max_examples=4)
@given(st.lists(st.tuples(awkward_lines, awkward_lines), min_size=30, max_size=40))
def test_arbitrary_unicode_keeps_lines_and_ranges(cli, pairs):
    sides = list(zip(*[("a b", "a b")] * 6, *pairs, strict=True))
    write_lines("s", sides[0])
    write_lines("t", sides[1])
    cli("train", "data.source=s", "data.target=t", *QUICK, "hydra.run.dir=run")
    links, scores = lines_of("run/alignments.txt"), lines_of("run/pair-scores.txt")
    kept = []
    for *pair, found, score in zip(*sides, links, scores, strict=True):
        n, m = (len(list(filter(None, text.replace("\t", " ").split(" ")))) for text in pair)
        assert set(found.split()) <= {f"{i}-{j}" for i in range(n) for j in range(m)}
        assert math.isfinite(float(score))
        if float(score) != -1000:
            kept.append((n, m, found))
    exported = ["corpus.src", "corpus.tgt", "model/aligned.tensorgram"]
    assert len(kept) > 5 and kept == [
        (len(source.split(" ")), len(target.split(" ")), found)
        for source, target, found in zip(
            *(lines_of(f"run/moses/{n}") for n in exported), strict=True
        )
    ]


def test_a_preset_from_a_local_folder(cli, metrics, monkeypatch):
    monkeypatch.setenv("TENSORGRAM_CACHE", str(Path("cache").absolute()))
    Path("root").mkdir()
    write_lines("root/europarl-v3.fr-en.fr", ["Le chat dort.", "mot " * 11])
    write_lines("root/europarl-v3.fr-en.en", ["The cat sleeps.", "word " * 11])
    cli("train", "data=wmt08_max10", "data.root=root", "hydra.run.dir=run")
    assert lines_of("run/moses/corpus.src") == ["le chat dort ."]
    assert metrics("run")["estimator"] == "em"


def test_align_repeats_the_links_of_training(cli, metrics):
    cli("train", *FILES, *QUICK, "b=5", "hydra.run.dir=a run")
    assert "b=5" in cli("align", "model=a run/model", *FILES, "hydra.run.dir=new").out
    assert lines_of("new/alignments.txt") == lines_of("a run/alignments.txt")
    assert not Path("new/model").exists() and metrics("new")["skipped"] == 3
    assert "b=inf" in cli("align", "model=a run", *FILES, "b=inf").out


def test_align_prepares_text_as_training_did(cli):
    write_lines("raw", ["Le chat, noir. ||| The cat, black."] * 2)
    preparation = ("data.tokenize=true", "data.lowercase=true")
    cli("train", "data.bitext=raw", *preparation, *QUICK, "hydra.run.dir=run")
    write_lines("raw", ["Le zébu, noir. ||| The zebu, black."])
    cli("align", "model=run/model", "data.bitext=raw", "hydra.run.dir=new")
    assert lines_of("new/tokens.src") == ["le zébu , noir ."]
    cli("align", "model=run/model", "data.bitext=raw", "data.lowercase=false", "hydra.run.dir=new")
    assert lines_of("new/tokens.src") == ["Le zébu , noir ."]


@pytest.mark.parametrize("suffixes", [("fr", "en"), ("fr", "fr")])
def test_align_tokenises_in_the_languages_of_training(cli, suffixes):
    names = [f"{side}.{suffix}" for side, suffix in zip("st", suffixes, strict=True)]
    for name in (*names, "new1", "new2"):
        write_lines(name, ["l'eau"])
    files = (f"data.source={names[0]}", f"data.target={names[1]}")
    cli("train", *files, "data.tokenize=true", *QUICK, "hydra.run.dir=run")
    new = ("model=run", "data.source=new1", "data.target=new2", "hydra.run.dir=new")
    assert "English" not in cli("align", *new).err
    assert lines_of("new/tokens.src") == lines_of("run/tokens.src") == ["l' eau"]
    assert lines_of("new/tokens.tgt") == lines_of("run/tokens.tgt")
    cli("align", *new, "data.pair=en-fr")
    assert lines_of("new/tokens.src") + lines_of("new/tokens.tgt") == ["l 'eau", "l' eau"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("train", FILES[0], "data.target=absent"), "absent"),
        (("train", FILES[0], "data.target=gold"), "has 60 lines and gold has 20"),
        (("train", f"data.source={os.devnull}", f"data.target={os.devnull}"), "empty"),
        (("train", *FILES, "data.gold=a [1].en"), "is not a link"),
        (("train", "data.size=5", "data.gold=gold"), "20 pairs and the corpus has 5"),
        (("train", *FILES, "data.gold=run/alignments.txt"), "overwrite its input"),
        (("align", *FILES, "model=absent"), "absent"),
        pytest.param(
            ("train", "device=cuda"),
            "device=cuda",
            marks=pytest.mark.skipif(torch.cuda.is_available(), reason="there is a CUDA device"),
        ),
    ],
)
def test_bad_input_ends_before_training(refusal, arguments, message):
    assert message in refusal(*arguments, "hydra.run.dir=run")
    assert not Path("run").exists()


def test_mistakes_leave_an_earlier_run_as_it_was(cli):
    def files():
        return {path: path.read_bytes() for path in Path("run").rglob("*") if path.is_file()}

    cli("train", *FILES, *QUICK, "hydra.run.dir=run")
    before = files()
    cli("train", "data.bitext=absent", "hydra.run.dir=run", status=1)
    result = cli("align", "model=run/model", *FILES, "hydra.run.dir=run", status=1)
    assert "holds the results of `tensorgram train`" in result.err
    assert files() == before


@pytest.mark.parametrize(
    ("fault", "status", "opening"),
    [
        (lambda: signal.raise_signal(signal.SIGTERM), 143, "Stopped."),
        (fill_disk, 1, "The disk is full."),
    ],
)
def test_a_stopped_run_names_the_command_that_continues(
    cli, metrics, monkeypatch, fault, status, opening
):
    whole = cli("train", *FILES, *QUICK, "hydra.run.dir=whole")
    with interrupted(monkeypatch, fault, lambda: any(Path("outputs").glob("*/*/checkpoint/*"))):
        stopped = cli("train", *FILES, *QUICK, status=status)
    (run,) = Path("outputs").glob("*/*")
    assert stopped.err.splitlines()[-1].startswith(opening)
    assert {path.name for path in run.iterdir()} == {".hydra", "checkpoint"}
    assert not (run / ".hydra/scratch").exists()

    (run / ".hydra/scratch/rank-3").mkdir(parents=True)  # as a kill leaves it
    resumed = cli(*stopped.continuation())
    assert "Iteration 1" in whole.err and "Iteration 1" not in resumed.err
    assert lines_of(run / "alignments.txt") == lines_of("whole/alignments.txt")
    assert len(metrics(run)["iterations"]) == 3
    assert not (run / "checkpoint").exists() and not (run / ".hydra/scratch").exists()


def test_a_sweep_resumes_and_compares_its_runs(cli, metrics, monkeypatch):
    sweep = ("train", "-m", "b=1,10,inf", *FILES, *QUICK, "data.gold=gold", "hydra.sweep.dir=s")
    with interrupted(monkeypatch, fill_disk, Path("s/1").exists):
        stopped = cli(*sweep, status=1)
    first = metrics("s/0")
    result = cli(*stopped.continuation())
    assert metrics("s/0") == first
    rows = list(csv.DictReader(lines_of("s/sweep.tsv"), dialect="excel-tab"))
    assert [row["b"] for row in rows] == ["1", "10", "inf"]
    for row in rows:
        found = metrics(f"s/{row['run']}")
        assert row["aer"] == f"{found['aer']:.4f}" and f"{found['aer']:.2%}" in result.out
        assert row["log_likelihood"] == f"{found['iterations'][-1]['log_likelihood']:.2f}"
    page = Path("s/report.html").read_text(encoding="utf-8")
    assert 'href="./2/report.html"' in page and FILES[0].partition("=")[2] in page
    assert page.count('<figure class="plot"') == 2 + (found["estimator"] == "em")
    assert "Pick" in page and "Pick" in result.out


def test_one_refused_run_does_not_end_a_sweep(cli):
    result = cli("train", "-m", "data.max_length=1,50", *FILES, *QUICK, "hydra.run.dir=s", status=1)
    assert "1 of 2 runs failed, first data.max_length=1: The corpus is empty" in result.err
    assert ["failed" in line for line in lines_of("s/sweep.tsv")] == [False, True, False]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_in_a_real_process():
    command = [sys.executable, str(ROOT / "train.py"), *FILES, "estimator=em", "iterations=99999"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("Iteration 2"))
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    (run,) = Path("outputs").glob("*/*")
    assert process.returncode == 130 and "Traceback" not in rest
    assert rest.endswith(f"To continue, run: {shlex.join(command)} hydra.run.dir={run}\n")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="tested with gloo on Linux")
def test_torchrun_writes_one_folder_and_one_summary(cli):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    launcher = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    launcher += ["--master-addr=127.0.0.1", f"--master-port={port}"]
    command = [*launcher, ROOT / "train.py", *FILES, *QUICK, "device=cpu"]
    cli("train", *FILES, *QUICK, "device=cpu", "hydra.run.dir=alone")
    result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=600)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("Aligned 57 pairs") == result.stderr.count("Training on") == 1
    (run,) = Path("outputs").glob("*/*")
    assert {path.name for path in run.iterdir()} == {p.name for p in Path("alone").iterdir()}
    shared, alone = lines_of(run / "alignments.txt"), lines_of("alone/alignments.txt")
    assert sum(a != b for a, b in zip(shared, alone, strict=True)) <= 2  # sums round differently


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="tested with gloo on Linux")
def test_nodes_without_a_shared_folder_leave_no_checkpoint(cli):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    shared = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(port), "GLOO_SOCKET_IFNAME": "lo"}
    shutil.copytree(".", "other-node", ignore=shutil.ignore_patterns("other-node"))
    nodes = [
        subprocess.Popen(
            [sys.executable, ROOT / "train.py", *FILES, *QUICK, "device=cpu", "hydra.run.dir=run"],
            cwd=folder,
            env=os.environ | shared | {"WORLD_SIZE": "2", "RANK": str(rank)},
        )
        for rank, folder in enumerate([".", "other-node"])
    ]
    assert [node.wait(timeout=600) for node in nodes] == [0, 0]
    assert Path("run/alignments.txt").exists() and Path("other-node/run").is_dir()
    assert not [path for path in Path("other-node/run").rglob("*") if path.is_file()]
