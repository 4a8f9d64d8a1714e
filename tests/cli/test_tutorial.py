"""docs/tutorial.md, followed as it is written."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.cli.test_raw_text import ROOT, lines
from tests.cli.test_using_links import commands_of
from tests.report.conftest import browser, tab  # noqa: F401
from tests.report.driving import download, go_to, word

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8").replace("\\\n", "")
#: Each block of commands, and the output that the page shows under it. The first block installs.
_, *STEPS = re.findall(r"```sh\n([^`]*)```(?:\n\n```text\n([^`]*)```)?", PAGE)
SAMPLE = ROOT / "examples" / "tutorial"


@pytest.fixture
def followed(cli, monkeypatch):
    """Run every step in a stand-in for a clone. Returns what each step's shell commands print."""
    shutil.copytree(SAMPLE, "examples/tutorial")
    Path("outputs").mkdir()
    commands = iter(commands_of("tutorial.md"))

    def run(line):
        program, _, rest = line.partition(" ")
        if program == "tensorgram":
            cli(*next(commands))
        elif program == "cd":
            monkeypatch.chdir(rest)
        else:
            return subprocess.check_output(line, shell=True, encoding="utf-8")
        return ""

    return ["".join(map(run, block.splitlines())) for block, _ in STEPS]


def test_the_commands_print_what_the_page_shows(followed, metrics):
    assert followed == [shown for _, shown in STEPS]
    assert sum(map(bool, followed)) == PAGE.count("```text")
    assert (metrics("first")["pairs"], metrics("second")["labelled"]["pairs"]) == (44, 5)
    assert Path("first/report.html").is_file() and Path("page/view.html").is_file()


@pytest.mark.slow
def test_the_clicks_give_the_samples_labelled_files(tab, followed):  # noqa: F811
    sides = lines("first/tokens.src"), lines("first/tokens.tgt")
    tab.goto(Path("page/view.html").absolute().as_uri())
    for line, *words in re.findall(r"(?m)^\| (\d+) \| (\w+) \| (\w+) \|$", PAGE):
        go_to(tab, line)
        for side, clicked in enumerate(words):
            word(tab, side, sides[side][int(line) - 1].split().index(clicked)).click()
    assert download(tab) == [
        lines(SAMPLE / f"labelled.{end}") for end in ("en", "fr", "en-fr.gold")
    ]
