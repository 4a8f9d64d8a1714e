"""Time whole processes, ours and eflomal's, on the same uncompressed files. For Linux."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from tensorgram.corpus.text import read_lines

TUNED_EFLOMAL = ("--source-prefix", "4", "--target-prefix", "4")


@dataclass(frozen=True)
class Run:
    seconds: float
    gibibytes: float  # peak resident memory of the largest process
    folder: Path
    processor_seconds: float  # of all its threads, and of the children that it waited for

    @property
    def metrics(self) -> dict[str, Any]:
        return json.loads((self.folder / "metrics.json").read_text())


@dataclass(frozen=True)
class Files:
    source: Path
    target: Path


def data_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder that docs/benchmarks.md lays out")
    return parser.parse_args().data


@contextmanager
def unpacked(
    data: Path, names: Sequence[str], lines: int | None = None, skipped: int = 0
) -> Iterator[Files]:
    """The first two named files as plain text, in a folder that also takes the runs."""
    with tempfile.TemporaryDirectory() as folder:
        files = Files(Path(folder, "source"), Path(folder, "target"))
        for name, path in zip(names, (files.source, files.target), strict=False):
            with path.open("w", encoding="utf-8") as file:
                chosen = islice(read_lines(data / name), skipped, lines)
                file.writelines(f"{line}\n" for line in chosen)
        yield files


def timed(command: Sequence[object], folder: Path) -> Run:
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        if status:
            log.seek(0)
            sys.exit(f"{command[0]} failed:\n{log.read().decode(errors='replace')}")
    return Run(seconds, usage.ru_maxrss / 2**20, folder, usage.ru_utime + usage.ru_stime)


def program(*arguments: str) -> list[str]:
    return [sys.executable, "-m", "tensorgram", *arguments]


def tensorgram(files: Files, *overrides: str, command: str = "train") -> Run:
    folder = Path(tempfile.mkdtemp(dir=files.source.parent))
    data = f"data.source={files.source}", f"data.target={files.target}"
    return timed(program(command, *data, f"hydra.run.dir={folder}", *overrides), folder)


def eflomal(files: Files, *options: str) -> Run:
    """Both directions, written to `forward` and `reverse` in the run's folder."""
    beside_python = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = shutil.which("eflomal-align", path=beside_python)
    if script is None:
        sys.exit('eflomal-align is missing. Install it with: pip install ".[benchmark]"')
    folder = Path(tempfile.mkdtemp(dir=files.source.parent))
    outputs = "-f", folder / "forward", "-r", folder / "reverse"
    return timed([script, "-s", files.source, "-t", files.target, *outputs, *options], folder)


def warm_up(data: Path, names: Sequence[str], *variants: Sequence[str], lines: int = 2000) -> None:
    """Compile the kernels that these overrides need, so that no timed run does."""
    with unpacked(data, names, lines=lines) as files:
        for overrides in variants:
            tensorgram(files, *overrides)


def print_header(*columns: str) -> None:
    print()
    print_row(*columns)
    print("|" + "---|" * len(columns))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
