"""Systems that an earlier Tensorgram stored. Add a folder for a new format; never remake one."""

import json
from pathlib import Path

import pytest

from tests.translation.files import read

STORED = sorted((Path(__file__).parent / "stored").glob("format-*/*/system.json"))


@pytest.mark.parametrize("record", STORED, ids=lambda path: "/".join(path.parts[-3:-1]))
def test_a_stored_system_translates_as_it_did(command, record):
    folder = record.parent
    metrics = command("translate", f"model={folder}", f"test.source={folder.parent / 'source'}")
    assert metrics["system"] == json.loads(record.read_text())["kind"]
    assert read("out/translations.txt") == read(folder / "recorded")
