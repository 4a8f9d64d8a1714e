"""Set up Tensorgram with nothing but Python.

    python3 bootstrap.py                      install, then run the demo
    python3 bootstrap.py test [PYTEST ARGS]   install, then run the tests
    python3 bootstrap.py install [EXTRA ...]  only install, and print the Python to use

It installs into the virtual or conda environment that runs it, and otherwise into .venv.
A torch that this Python already has is reused.
"""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
TESTED_TORCH = "torch==2.13.0"


def succeeds(*command: object) -> bool:
    # Standard output is kept for the one line that `install` prints.
    return subprocess.call([str(word) for word in command], cwd=ROOT, stdout=sys.stderr) == 0


def has_module(python: Path, name: str) -> bool:
    check = f"import importlib.util, sys; sys.exit(importlib.util.find_spec({name!r}) is None)"
    return python.exists() and succeeds(python, "-c", check)


def environment_python() -> Path:
    if sys.prefix != sys.base_prefix or Path(sys.prefix, "conda-meta").is_dir():
        return Path(sys.executable)
    python = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    # A venv sees this Python's packages only where that saves installing torch again.
    options = ["--system-site-packages"] if importlib.util.find_spec("torch") else []
    if not has_module(python, "pip") and not succeeds(sys.executable, "-m", "venv", *options, VENV):
        sys.exit(f"Could not create {VENV}. On Debian and Ubuntu, install python3-venv first.")
    return python


def install(extras: "list[str]") -> Path:
    python = environment_python()
    if not has_module(python, "pip") and not succeeds(python, "-m", "ensurepip"):
        sys.exit(f"{python} has no pip. Install pip there, then run this again.")
    requirements = ["--editable", f".[{','.join(extras)}]" if extras else "."]
    if not has_module(python, "torch"):
        requirements.append(TESTED_TORCH)
    if not succeeds(python, "-m", "pip", "install", "--disable-pip-version-check", *requirements):
        sys.exit(
            "The installation failed; pip's reason is above. If it is torch, install a build "
            f"that suits this machine with {python} -m pip, then run this again."
        )
    return python


def main(action: str = "demo", *arguments: str) -> int:
    if action not in ("demo", "test", "install"):
        print(__doc__)
        return 0 if action in ("-h", "--help") else 1
    if sys.version_info < (3, 10):  # noqa: UP036 - any Python may start this script
        sys.exit(f"Tensorgram needs Python 3.10 or newer, and this is {sys.version.split()[0]}.")
    if action == "install":
        print(install(list(arguments)))
        return 0
    if action == "test":
        return subprocess.call([str(install(["test"])), "-m", "pytest", *arguments], cwd=ROOT)
    python = install([])
    status = subprocess.call([str(python), "train.py", *arguments], cwd=ROOT)
    if status == 0 and python != Path(sys.executable):
        activate = python.with_name("activate")
        print("\nTo use Tensorgram, run:", activate if os.name == "nt" else f"source {activate}")
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
