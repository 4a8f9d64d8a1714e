import errno
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numba
import pytest

import tensorgram
from tensorgram.compiling.jit import kernel
from tensorgram.compiling.source_digest import Module, source_digest

FILES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "middle": "from toy.constants import STEP\n",
    "helpers": """
from tensorgram.compiling.jit import inline
from toy.middle import STEP

@inline
def shifted(x):
    return x + 10 * STEP
""",
    "kernels": """
from tensorgram.compiling.jit import kernel
from toy import helpers

@kernel
def run(pair):
    return helpers.shifted(pair.first)
""",
    "arguments": """
from collections import namedtuple
Pair = namedtuple("Pair", "first other")
""",
    "unrelated": "SIZE = 1\n",
    "__main__": """
from tensorgram.compiling.clock import COMPILE_CLOCK
from toy import arguments, kernels, unrelated
starts = []
with COMPILE_CLOCK.watched(lambda: starts.append(1)):
    result = kernels.run(arguments.Pair(1, 2))
print(result, "compiled" if starts else "loaded")
""",
}


def double(x):
    return 2 * x


class Toy:
    """A small package with one kernel."""

    def __init__(self, root):
        self.root, self.folder = root, root / "toy"
        self.folder.mkdir()
        for name, text in FILES.items():
            (self.folder / f"{name}.py").write_text(text)

    def run(self, cache=""):
        project = Path(tensorgram.__file__).parent.parent
        environment = {**os.environ, "PYTHONPATH": str(project), "NUMBA_CACHE_DIR": str(cache)}
        # Without -B, Python's own cache would miss an edit that keeps the size and the time.
        command = [sys.executable, "-B", "-m", "toy"]
        done = subprocess.run(
            command, cwd=self.root, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def edit(self, name, old, new):
        """Keeps the file's size and times."""
        path = self.folder / f"{name}.py"
        before = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert path.stat().st_size == before.st_size


@pytest.mark.slow
def test_a_kernel_compiles_again_when_what_it_imports_changes(tmp_path):
    toy = Toy(tmp_path)
    assert toy.run() == "11 compiled"
    toy.edit("unrelated", "1", "2")
    assert toy.run() == "11 loaded"
    toy.edit("helpers", "10", "20")
    assert toy.run() == "21 compiled"
    toy.edit("constants", "1", "3")
    assert toy.run() == "61 compiled"
    assert toy.run() == "61 loaded"
    assert sorted(path.suffix for path in toy.folder.glob("__pycache__/*.nb?")) == [".nbc", ".nbi"]
    toy.edit("arguments", "first other", "other first")
    assert toy.run() == "62 compiled"


@pytest.mark.slow
def test_a_chosen_folder_holds_only_the_current_kernels(tmp_path):
    toy, cache = Toy(tmp_path), tmp_path / "cache"
    assert toy.run(cache) == "11 compiled"
    for name in ("kernels", "__main__"):
        toy.edit(name, "run(", "new(")
    assert toy.run(cache) == "11 compiled"
    assert toy.run(cache) == "11 loaded"
    assert [path.name[:11] for path in tmp_path.rglob("*.nb?")] == ["kernels.new"] * 2
    assert not (toy.folder / "__pycache__").exists()


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_file_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, kept):
    def loads_from_the_cache():
        compiled = kernel(double)
        assert compiled(21) == 42
        return bool(compiled.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert not loads_from_the_cache()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(kept * file.stat().st_size))
    assert not loads_from_the_cache()
    assert loads_from_the_cache()


def test_kernels_are_cached_on_a_file_system_without_flock(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # filelock may say that it falls back
        assert kernel(double)(21) == 42
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


@pytest.mark.parametrize(
    ("statement", "followed"),
    [
        ("import os, toy.inner.leaf as leaf", True),
        ("from toy.inner import (  # (both)\n    other,\n    leaf as renamed,\n)", True),
        ("from toy.inner import VALUE", True),
        ("from .inner.leaf import VALUE", True),
        ("from . import inner", True),
        ("def late():\n    from toy.inner.leaf import VALUE", True),
        ("from toy.inner import other as leaf", False),
    ],
)
def test_the_digest_follows_each_form_of_import(tmp_path, statement, followed):
    def digest(value):
        folder = tmp_path / str(value) / "toy"
        (folder / "inner").mkdir(parents=True)
        files = {
            "__init__": "",
            "user": statement,
            "inner/__init__": "from ..inner.leaf import VALUE",
            "inner/leaf": f"import toy.user\nVALUE = {value}",
            "inner/other": "",
        }
        for name, text in files.items():
            (folder / f"{name}.py").write_text(text)
        return source_digest(Module("toy.user", str(folder / "user.py")))

    assert (digest(1) != digest(2)) == followed


CHILD = """
def serve(argument):
    from toy import arguments, kernels
    assert argument == "works"
    kernels.run(arguments.Pair(1, 2))
"""
PARENT = """
from tensorgram.compiling.ahead import compile_in_child
from toy import arguments, kernels
compile_in_child("toy.child", "{}", ("toy.kern",))
result = kernels.run(arguments.Pair(1, 2))
print(result, "loaded" if kernels.run.stats.cache_hits else "compiled")
"""


@pytest.mark.parametrize(("child", "expected"), [("works", "11 loaded"), ("fails", "11 compiled")])
def test_a_run_waits_for_the_childs_kernel_or_compiles_it_after_all(tmp_path, child, expected):
    toy = Toy(tmp_path)
    (toy.folder / "child.py").write_text(CHILD)
    (toy.folder / "__main__.py").write_text(PARENT.format(child))
    assert toy.run() == expected
