"""What `tensorgram view` puts on its page."""

import json
import re
from pathlib import Path

import pytest

from tensorgram.report.view import choosing

TEXT = {
    "source": ["le Chat", "un chaton", "", "東京 都", "chat noir"],
    "target": ["the cat", "a kitten", "", "Tokyo", "black cat"],
    "links": ["1-1 0-0", "0?0", "", "0-0 1-0", "0-0 1-1"],
}
RAW = {
    "source": ["L'Été <b>, e\u0301 & [x]|", "", "Il a dit non.", "Il dort."],
    "target": ["Summer &amp; &amp;c", "alone", "He said no.", "He sleeps."],
}


@pytest.fixture
def view(cli):
    def pairs(*arguments):
        cli("view", *arguments, "hydra.run.dir=page")
        page = Path("page/view.html").read_text(encoding="utf-8")
        data = json.loads(re.search('application/json">(.*?)</script>', page)[1])
        return {pair["line"]: pair for pair in data["pairs"]}

    return pairs


@pytest.fixture
def train(cli, files):
    def run(*settings, text=RAW):
        data = [f"data.{argument}" for argument in files(**text)]
        cli("train", *data, *settings, "hydra.run.dir=run")
        Path("source").unlink()

    return run


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("null", [1, 2, 3, 4, 5]),
        ("2", [2]),
        ("4-,1-2,2", [1, 2, 4, 5]),
        ("1-4,2", [1, 2, 3, 4]),
        ("word:CHAT", [1, 5]),
        ("word:black cat", [5]),
        ("word:京都", [4]),
        ("worst:2", [5, 2]),
    ],
)
def test_lines(files, view, lines, expected):
    gold = ["0-0 1-1", "0-0 1-1", "", "0-0 1-0", "0-1 1-0"]
    assert list(view(*files(**TEXT, gold=gold), f"lines={lines}")) == expected


def test_past_the_limit_the_first_pairs_are_shown(cli, files, metrics, monkeypatch):
    monkeypatch.setattr(choosing, "MOST_PAIRS", 3)
    said = cli("view", *files(**TEXT), "hydra.run.dir=page").out
    assert "The first 3 of 5 pairs" in said and "lines=4-" in said
    assert metrics("page")["pairs"] == 3


def test_gold_and_a_second_set_in_other_formats(files, view):
    arguments = files(**TEXT, gold=["2-1 1?1"], compare=["2 1 2 P", "1 2 2 S"])
    pairs = view(*arguments, "gold_base=1", "gold_swapped=true")
    assert [pairs[1][key] for key in ("links", "gold", "second")] == ["0-0 1-1", "0?0 0-1", "1-1"]
    assert pairs[2]["second"] == "0?1" and not {"gold", "second"} & set(pairs[4])


def test_a_run_without_tokens_is_read_from_its_moses_copy(train, view):
    # The dictionary shows how a side spells its ampersands, so one of them must be linked.
    train(text={"source": [*RAW["source"], "&"], "target": [*RAW["target"], "&amp;"]})
    assert not Path("run/tokens.src").exists()
    pairs, links = view("run=run", "compare=run"), Path("run/alignments.txt").read_text()
    assert pairs[1]["texts"] == ["L'Été <b>, é & [x]|", RAW["target"][0]]
    assert pairs[2]["skipped"] == "the source is empty"
    assert pairs[4]["texts"] == ["Il dort.", "He sleeps."]
    assert pairs[4]["links"] == pairs[4]["second"] == links.splitlines()[3]
    scores = [float(score) for score in Path("run/pair-scores.txt").read_text().split()]
    by_score = sorted([1, 3, 4, 5], key=lambda k: scores[k - 1])
    assert list(view("run=run", "lines=worst")) == by_score

    # Earlier releases recorded less.
    for name in ("pair-flags.txt", ".hydra/config.yaml", "metrics.json"):
        Path("run", name).unlink()
    assert view("run=run", "compare=run") == pairs


def test_a_run_with_jsonl_keeps_case_and_spacing(train, view):
    train("data.tokenize=true", "data.lowercase=true", "data.pair=fr-en", "jsonl=true")
    pairs = view("run=run")
    assert (pairs[3]["texts"], pairs[3]["gaps"]) == (
        ["Il a dit non .", "He said no ."],
        ["01110", "0110"],
    )
    assert pairs[2]["texts"] == ["", "alone"]


def test_a_run_whose_files_disagree(train, refusal):
    train()
    Path("run/skipped.tsv").unlink()
    assert "do not agree" in refusal("view", "run=run")


@pytest.mark.parametrize(
    ("changed", "arguments", "message"),
    [
        ({}, "run=.", "A run has its own text"),
        ({}, "lines=0-3", "lines=0-3 is not valid"),
        ({}, "lines=3-2", "lines=3-2 is not valid"),
        ({}, "lines=9", "has 5 pairs, and none on the chosen lines"),
        ({}, "lines=worst:5", "needs a run's scores or gold"),
        ({}, "gold_base=1", "need gold"),
        ({}, "encoding=nine", "encoding=nine is not a known encoding"),
        ({"target": ["a b"] * 2}, "", "target has 2 lines and source has more"),
        ({"links": ["0-0"] * 2 + [""] * 3 + ["0-0"]}, "", "more than the 5 pairs"),
        ({"links": ["0-0", "2-1"]}, "lines=2", "links links 2-1 in pair 2"),
        ({"compare": ["0-0", "x"]}, "lines=2", "compare, line 2: 'x' is not a link"),
        ({"gold": ["0-0", "0-7"]}, "", "gold links 0-7 in pair 2"),
    ],
)
def test_refusals(cli, files, changed, arguments, message):
    said = cli("view", *files(**{**TEXT, **changed}), *arguments.split(), status=1).err
    assert message in said.splitlines()[-1] and "data." not in said


def test_a_folder_that_is_no_run(refusal):
    assert "has no alignments.txt" in refusal("view", "run=.")
    assert "needs run=FOLDER" in refusal("view", "links=a")


def test_labelled_pairs_of_the_other_direction_are_turned_round(cli, files, metrics):
    cli("train", "data.size=40", "hydra.run.dir=run")
    names = {"source": "tokens.src", "target": "tokens.tgt", "gold": "alignments.txt"}
    lines = {key: Path("run", name).read_text().splitlines()[:8] for key, name in names.items()}
    turned = [re.sub(r"(\d+)-(\d+)", r"\2-\1", line) for line in lines["gold"]]
    crossed = {"source": lines["target"], "target": lines["source"], "gold": turned}
    for folder, given in (("straight", lines), ("crossed", crossed)):
        keys = [f"labelled.{argument}" for argument in files(**given)]
        notes = cli("train", "data.size=40", *keys, f"hydra.run.dir={folder}").err
        assert ("their sides and their links are exchanged" in notes) == (folder == "crossed")
    assert metrics("crossed")["labelled"] == metrics("straight")["labelled"]
