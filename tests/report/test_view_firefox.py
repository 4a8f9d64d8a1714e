"""Firefox keeps a store for each local file, and has its own ways with downloads."""

import shutil
from pathlib import Path

import pytest

from tests.report.driving import SMALL
from tests.report.firefox import ENTER, RIGHT, firefox

PROGRAM = shutil.which("firefox-esr") or shutil.which("firefox")


@pytest.mark.slow
@pytest.mark.skipif(PROGRAM is None, reason="needs firefox on the PATH")
def test_edits_outlive_a_reload_and_a_new_page_and_are_downloaded(cli, files, tmp_path):
    arguments = [*files(**SMALL), "hydra.run.dir=page"]
    cli("view", *arguments)
    with firefox(PROGRAM, tmp_path / "profile", tmp_path) as tab:
        tab.call("WebDriver:Navigate", url=Path("page/view.html").absolute().as_uri())
        tab.press(ENTER, "j", RIGHT, "s", "v")
        cli("view", *arguments, "lines=1,3")
        tab.call("WebDriver:Refresh")
        assert tab.evaluate("document.querySelector('#layout').value") == "columns"
        tab.click("#download")
        names = ("labelled.src", "labelled.tgt", "labelled.gold")
        for number, name in enumerate(names, start=1):
            tab.click(f"#saves button:nth-child({number})")
            tab.wait_for_download(name)
    assert [Path(name).read_text(encoding="utf-8").splitlines() for name in names] == [
        ["le chat noir", "un été chaud"],
        ["the black cat", "a hot summer"],
        ["0-0 1-2 2-1", "0-0 1-0 1-2"],
    ]
