import json
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest

from tensorgram.cli.main import main


@dataclass
class Result:
    status: int
    out: str
    err: str

    def continuation(self):
        """The arguments of the command that the last line says to run."""
        program, *arguments = shlex.split(self.err.splitlines()[-1].partition("run: ")[2])
        assert program == "tensorgram"
        return arguments


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = Result(main([str(word) for word in arguments]), *capsys.readouterr())
        assert result.status == status, result.err
        return result

    return run


@pytest.fixture
def refusal(cli):
    """Run a command that must fail, and return its one line."""

    def run(*arguments):
        result = cli(*arguments, status=1)
        # Whether kernels compile first depends on the tests that ran before.
        message = re.sub(r"(?m)^Compiling\b.*\n", "", result.err)
        assert result.out == "" and message.count("\n") == 1, result.err
        return message

    return run


@pytest.fixture
def metrics():
    def reject(constant):
        raise AssertionError(f"{constant} is not JSON")

    return lambda folder: json.loads(
        Path(folder, "metrics.json").read_text(), parse_constant=reject
    )
