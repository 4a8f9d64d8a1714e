"""The imports that docs/architecture.md allows."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "tensorgram").rglob("*.py")
}


def imported_by(path):
    """Anywhere in the file: in functions and for type checking too."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names & set(MODULES)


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


def test_no_modules_import_each_other_in_a_cycle():
    graph = {name: imported_by(path) for name, path in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)
