"""A hash of a module's source and of all that it imports from its own package.

Imports are found by pattern, because parsing the files would slow every start. A false find, as
in a docstring, only adds a file. Each file is read once in a process.
"""

import hashlib
import os
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

_FROM_IMPORT = re.compile(r"\n[ \t]*from +([.\w]+) +import +(\((?:[^)#]|#.*)*\)|.*)")
_IMPORT = re.compile(r"\n[ \t]*import +(.*)")
_COMMENT_OR_ALIAS = re.compile(r"#.*|\bas +\w+")
_NAME = re.compile(r"[.\w]+|\*")
_PACKAGE_FILE = "__init__.py"


class Module(NamedTuple):
    name: str
    path: str


@cache
def source_digest(*modules: Module) -> str:
    """Follows every import statement, also in a function. Raises OSError if a file is missing."""
    hashes: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module.name not in hashes:
            hashes[module.name], imported = _read(module)
            waiting += imported
    return hashlib.sha256(repr(sorted(hashes.items())).encode()).hexdigest()[:16]


@cache
def _read(module: Module) -> tuple[str, set[Module]]:
    """The hash of the file, and the modules that it imports itself."""
    with open(module.path, "rb") as file:
        source = file.read()
    text = "\n" + source.decode(errors="replace")
    return hashlib.sha256(source).hexdigest(), set(_imports(module, text))


def _imports(module: Module, text: str) -> Iterator[Module]:
    is_package = os.path.basename(module.path) == _PACKAGE_FILE
    package = module.name.split(".")[: None if is_package else -1]
    if not package:
        return
    root = module.path
    for _ in range(len(package) + 1):
        root = os.path.dirname(root)

    def find(name: str) -> Module | None:
        return _find(root, name) if name.partition(".")[0] == package[0] else None

    for names in _IMPORT.findall(text):
        yield from filter(None, map(find, _names(names)))
    for origin, names in _FROM_IMPORT.findall(text):
        if dots := len(origin) - len(origin.lstrip(".")):
            origin = ".".join([*package[: len(package) + 1 - dots], origin[dots:]]).rstrip(".")
        if not (home := find(origin)):
            continue
        if home.path.endswith(_PACKAGE_FILE):  # each name is a submodule, or defined in this file
            yield from (find(f"{origin}.{name}") or home for name in _names(names))
        else:
            yield home


def _names(clause: str) -> list[str]:
    return _NAME.findall(_COMMENT_OR_ALIAS.sub("", clause))


@cache
def _find(root: str, name: str) -> Module | None:
    stem = os.path.join(root, *name.split("."))
    for path in (f"{stem}.py", os.path.join(stem, _PACKAGE_FILE)):
        if os.path.isfile(path):
            return Module(name, path)
    return None
