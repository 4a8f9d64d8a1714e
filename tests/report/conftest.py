import shutil
from pathlib import Path

import pytest

from tests.cli.conftest import cli, metrics, refusal  # noqa: F401

_QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if path is None:
        pytest.skip("needs chromium or google-chrome on the PATH")
    driver = pytest.importorskip("playwright.sync_api", reason='needs pip install ".[test]"')
    with driver.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET.split())


@pytest.fixture
def tab(browser):
    """With an empty store. An error in the page, or a request to anywhere, fails the test."""
    page, faults = browser.new_context().new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda sent: sent.url.startswith(("file:", "blob:")) or faults.append(sent))
    yield page
    page.context.close()
    assert not faults


@pytest.fixture
def files(cli):  # noqa: F811
    """Write each key's lines to a file of that name, and return the arguments that name them."""

    def write(**contents):
        for key, lines in contents.items():
            Path(key).write_bytes("".join(f"{line}\n" for line in lines).encode())
        return [f"{key}={key}" for key in contents]

    return write


@pytest.fixture
def view(cli, tab):  # noqa: F811
    def open_page(*arguments, folder="page"):
        cli("view", *arguments, f"hydra.run.dir={folder}")
        tab.goto("about:blank")
        tab.goto(Path(folder, "view.html").absolute().as_uri())

    return open_page
