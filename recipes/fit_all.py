"""Run every recipe in turn, and say whether it gave the weights that the package held.

    python -m recipes.fit_all DATA

It takes about an hour, and leaves the new weights in the package. Its status is 1 if any differ.
"""

import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.processes import data_folder
from recipes.fit_filter import CACHE

ROOT = Path(__file__).parents[1]
#: Each learns from links that the weights of those before it make.
RECIPES = (
    *("fit_scorer", "fit_forecast", "fit_network", "fit_context", "fit_beads"),
    *("fit_placer", "fit_terms", "fit_checks", "fit_filter"),
)


def _weights(root: Path) -> dict[str, bytes]:
    """A header names its tensors' file by their checksum, so the headers stand for everything."""
    paths = root.glob("tensorgram/*/weights/*.json")
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}


def changes(recipes: Sequence[str], data: Path, root: Path = ROOT) -> Iterator[list[str]]:
    """Run each recipe on the clone at `root`, and yield the files that it changed."""
    shutil.rmtree(root / CACHE, ignore_errors=True)  # its cues may be of other links
    for recipe in recipes:
        before = _weights(root)
        # A process keeps the weights that it has once read, so each recipe needs its own.
        command = [sys.executable, "-m", f"recipes.{recipe}", str(data.resolve())]
        subprocess.run(command, cwd=root, check=True)
        yield sorted(name for name, held in _weights(root).items() if held != before.get(name))


def main(data: Path) -> int:
    status = 0
    for recipe, changed in zip(RECIPES, changes(RECIPES, data), strict=True):
        result = f"changed {', '.join(changed)}" if changed else "gave the same weights"
        print(f"\n{recipe} {result}.", flush=True)
        status |= bool(changed)
    return status


if __name__ == "__main__":
    sys.exit(main(data_folder(__doc__)))
