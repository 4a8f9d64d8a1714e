from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def files(cli):
    Path("links").write_text("0-1 1-2 2-0\n\n0-0\n")
    Path("gold").write_text("0-1 1?2\n0-2\n")
    Path("naacl").write_text("1 1 2 S\n1 2 3 P\n2 1 3 S\n")


@pytest.mark.parametrize("gold", ["gold", "naacl"])
def test_score(cli, metrics, gold):
    result = cli("score", "links=links", f"gold={gold}", "hydra.run.dir=run")
    assert "AER 40.00%, precision 66.67%, recall 50.00% on 2 pairs" in result.out
    found = metrics("run")
    assert [found["aer"], found["precision"], found["recall"]] == pytest.approx([0.4, 2 / 3, 0.5])


def test_swapped_links_are_pointed_out(cli):
    Path("links").write_text("1-0 2-1\n2-0\n")
    assert "swapped the AER is 0.00%" in cli("score", "links=links", "gold=gold").err


def test_too_few_links_are_refused_and_leave_no_folder(refusal):
    Path("links").write_text("0-0\n")
    assert "1 pairs and gold for 2" in refusal(
        "score", "links=links", "gold=gold", "hydra.run.dir=r"
    )
    assert not Path("r").exists()


def test_runs_with_the_same_time_stamp_get_a_folder_each(cli):
    for _ in range(2):
        cli("score", "links=links", "gold=gold", "hydra.run.dir=out/${now:%%}")
    assert {path.name for path in Path("out").iterdir()} == {"%", "%-2"}


def test_a_folder_in_use_is_refused(refusal):
    pytest.importorskip("fcntl")
    from tensorgram.cli.folders import Claim, claimed_folder

    with claimed_folder(Path("run"), Claim("score", [], []), None):
        assert "Another run" in refusal("score", "links=links", "gold=gold", "hydra.run.dir=run")


def test_a_file_is_no_run_folder(refusal):
    assert "not a folder" in refusal("score", "links=links", "gold=gold", "hydra.run.dir=gold")
