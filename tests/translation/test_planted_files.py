"""The translation commands, too, replace and delete only what a run wrote."""

import os
from pathlib import Path

import pytest

from tensorgram.cli.main import main
from tests.planting import check_nothing_is_lost
from tests.translation.files import CORPUS, SETS, write_demo

QUICK = (*SETS, "tuning.rounds=0", "lm.order=2")
WRITERS = [
    ("phrases", *CORPUS, "reverse=train.links"),
    ("translate", *CORPUS, *QUICK, "lm.export=true", "test.target=test.en,test.en"),
    ("translate", *CORPUS, *SETS, "tuning.rounds=0", "system=giati_word", "giati.export=true"),
    ("experiment", "data.source=train.fr", "data.target=train.en", "b=none", "translate=false"),
]


@pytest.fixture(autouse=True)
def demo_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo(train=30, dev=2, test=2)


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
@pytest.mark.parametrize("words", WRITERS, ids=lambda words: words[0])
def test_what_is_planted_stays_whole_or_the_run_is_refused(words, capsys):
    check_nothing_is_lost(words, capsys)


def test_files_that_only_look_like_results_stay():
    assert main(["translate", *CORPUS, *QUICK, "hydra.run.dir=."]) == 0
    mine = [Path("references-2024.txt"), Path("model/mine.safetensors")]
    for path in mine:
        path.write_text("mine")
    assert main(["translate", *CORPUS, *QUICK, "lm.order=3", "hydra.run.dir=."]) == 0
    assert [path.read_text() for path in mine] == ["mine"] * 2
