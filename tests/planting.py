"""Put the user's own things under every name that a command touches, and see that none is lost.

The names come from watching the system calls of real runs, and not from what a command declares.
"""

import os
import random
import shutil
import sys
from pathlib import Path

from tensorgram.cli.main import main

MINE = b"the user's own\n"
_EVENTS = {"os.rename": 2, "os.link": 2, "os.remove": 1, "os.rmdir": 1, "os.mkdir": 1, "open": 1}
_watchers = []


def _watch(event, arguments):
    if not (_watchers and event in _EVENTS):
        return
    if event != "open" or arguments[2] & (os.O_WRONLY | os.O_RDWR):
        paths = arguments[: _EVENTS[event]]
        _watchers[0].update(os.path.abspath(p) for p in paths if isinstance(p, str | Path))


sys.addaudithook(_watch)


def names_touched(words, folder):
    """Those of a first run and of a second, less the random temporary ones."""
    _watchers.append(touched := set())
    try:
        assert [main([*words, f"hydra.run.dir={folder}"]) for _ in range(2)] == [0, 0]
    finally:
        _watchers.clear()
    root = folder.absolute()
    names = {Path(p).relative_to(root) for p in touched if root in Path(p).parents}
    lasting = {name for name in names if not name.name.endswith(".partial")}
    return sorted(lasting | {name.with_name(f".{name.name}.partial") for name in lasting})


def plant(path, kind, elsewhere):
    """Return a function that tells whether the plant is still whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    uproot(path)
    if kind == "link":
        elsewhere.write_bytes(MINE)
        path.symlink_to(elsewhere.absolute())
        return lambda: path.is_symlink() and path.read_bytes() == MINE
    if kind == "folder":
        path.mkdir()
    file = path / "notes" if kind == "folder" else path
    file.write_bytes(MINE)
    return lambda: file.is_file() and file.read_bytes() == MINE


def uproot(path):
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def check_nothing_is_lost(words, capsys, seed=0):
    """Run in a folder of the user's and in that of an earlier run, until the run is not refused.

    After each refusal, the plant that the message names is taken away.
    """
    draw, earlier = random.Random(seed), Path("earlier-run")
    names = names_touched(words, earlier)
    assert len(names) > 4
    for folder in (Path("users-folder"), earlier):
        plants = {}
        # Once a folder is a run's, so are the settings that it keeps in .hydra/.
        for name in (n for n in names if folder != earlier or ".hydra" not in n.parts):
            holds_others = any(name in other.parents for other in names)
            if not holds_others and not set(name.parents) & set(plants):
                kind = draw.choice(["file", "file", "folder", "link"])
                plants[name] = plant(folder / name, kind, Path(f"target-{len(plants)}"))
        while True:
            capsys.readouterr()
            status, message = main([*words, f"hydra.run.dir={folder}"]), capsys.readouterr().err
            assert [name for name, is_whole in plants.items() if not is_whole()] == [], message
            if status == 0:
                break
            words_of_message = {word.rstrip(".,") for word in message.splitlines()[-1].split()}
            named = [name for name in names if str(folder / name) in words_of_message]
            assert named, message
            uproot(folder / named[-1])
            plants = {n: w for n, w in plants.items() if named[-1] not in (n, *n.parents)}
        assert (folder / "metrics.json").is_file() or "-m" in words
