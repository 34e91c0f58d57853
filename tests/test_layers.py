"""Imports run one way, through the layers that the architecture page lists."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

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


@pytest.mark.slow
def test_imports_point_up():
    table = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("## Layers")[1]
    rows = [line.split("|")[1] for line in table.split("##")[0].splitlines() if line[:1] == "|"]
    layer = {name: rank for rank, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    assert set(layer) == {module[0] for module in MODULES if module}
    for module in filter(None, MODULES):
        for imported in imports(module):
            assert imported[0] == module[0] or layer[imported[0]] < layer[module[0]], module


@pytest.mark.slow
def test_no_imports_form_a_circle():
    graph = {module: set(imports(module)) - {module} for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(MODULES)


def private_names(tree):
    """Yield each name with one leading underscore that is read from an object or imported."""
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(attr=name, ctx=ast.Load()):
                names = [name]
            case ast.Call(ast.Name("getattr" | "hasattr"), [_, ast.Constant(name), *_]):
                names = [name]
            case ast.ImportFrom(module=path, level=0):
                names = [*path.split("."), *(alias.name for alias in node.names)]
            case ast.Import():
                names = [part for alias in node.names for part in alias.name.split(".")]
            case _:
                names = []
        yield from (name for name in names if re.match("_[^_]", name))


@pytest.mark.slow
def test_one_place_reads_a_private_attribute_of_another_library():
    trees = {module: ast.parse(path.read_text("utf-8")) for module, path in MODULES.items()}
    own = {"_asdict", "_fields", "_replace"}  # the public methods of a named tuple
    for node in (node for tree in trees.values() for node in ast.walk(tree)):
        match node:
            case (
                ast.FunctionDef(name=name)
                | ast.Name(id=name, ctx=ast.Store())
                | ast.Attribute(attr=name, ctx=ast.Store())
            ):
                own.add(name)
    found = [
        (m, name) for m, tree in trees.items() for name in private_names(tree) if name not in own
    ]
    assert found == [(("_input", "lazy"), "_meta")]


def test_few_modules_are_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 12


def test_test_folders_mirror_the_layers():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert folders <= {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
