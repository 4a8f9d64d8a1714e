"""The imports that docs/architecture.md allows."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "tensorgram").rglob("*.py")
}


def exports(package):
    """The module that each name of a package's __init__.py comes from."""
    tree = ast.parse(MODULES[f"{package}.__init__"].read_text(encoding="utf-8"))
    return {
        f"{package}.{alias.asname or alias.name}": node.module
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }


HOMES = {
    name: home
    for module in MODULES
    if module.endswith(".__init__")
    for name, home in exports(module.removesuffix(".__init__")).items()
}


def imported_by(path):
    """The modules that a file uses, in functions and for type checking too.

    A name that a package exports, as in `from tensorgram import Aligner`, counts as its module.
    """
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Attribute):
            names.add(ast.unparse(node))
    return {HOMES.get(name, name) for name in names} & set(MODULES)


@pytest.mark.parametrize(
    "code",
    [
        "from tensorgram import SBITG",
        "import tensorgram; tensorgram.SBITG",
        "def late():\n    from tensorgram.charts import distributions",
    ],
)
def test_each_way_to_import_is_seen(tmp_path, code):
    (tmp_path / "user.py").write_text(code)
    assert imported_by(tmp_path / "user.py") == {"tensorgram.charts.distributions"}


def test_each_folder_imports_only_what_the_page_allows():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `(\w+)` \|[^|]+\|([^|]*)\|$", page)
    allowed = {
        folder: {folder, "compiling", *re.findall(r"\w+", others)} for folder, others in rows
    }
    folders = {name.split(".")[1] for name in MODULES if name.count(".") > 1}
    assert set(allowed) == folders | {"aligner"}
    for name, path in MODULES.items():
        if name not in ("tensorgram.__init__", "tensorgram.__main__"):
            used = {other.split(".")[1] for other in imported_by(path)} & set(allowed)
            assert used <= allowed.get(name.split(".")[1], {"compiling"}), name


def test_the_commands_go_through_the_interface():
    commands = [path for name, path in MODULES.items() if name.startswith("tensorgram.cli.")]
    reached = {name.split(".")[1] for path in commands for name in imported_by(path)}
    assert "aligning" in reached
    assert not reached & {"estimators", "evidence", "linking", "training"}


def test_no_modules_import_each_other_in_a_cycle():
    graph = {name: imported_by(path) for name, path in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)
