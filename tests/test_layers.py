"""Imports run one way, through the layers that the architecture page lists."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "parzen"
MODULES = {
    tuple(
        part for part in path.relative_to(PACKAGE).with_suffix("").parts if part != "__init__"
    ): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """Yield the package's modules that one imports, within functions and for typing too."""
    path = MODULES[module]
    folder = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*folder[: len(folder) + 1 - node.level], *(node.module or "").split("."))
            base = tuple(filter(None, base))
            for name in node.names:
                yield (*base, name.name) if (*base, name.name) in MODULES else base


def test_imports_point_up():
    table = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("## Layers")[1]
    rows = [line.split("|")[1] for line in table.split("##")[0].splitlines() if line[:1] == "|"]
    layer = {name: rank for rank, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    assert set(layer) == {module[0] for module in MODULES if module}
    for module in filter(None, MODULES):
        for imported in imports(module):
            assert imported[0] == module[0] or layer[imported[0]] < layer[module[0]], module


def test_no_imports_form_a_circle():
    graph = {module: set(imports(module)) - {module} for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(MODULES)


def test_few_modules_are_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 12


def test_test_folders_mirror_the_layers():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert folders <= {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
