"""Imports run one way, through the layers that the architecture page lists."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "parzen"


def test_imports_point_up():
    table = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("## ")[1]
    rows = [line.split("|")[2] for line in table.splitlines() if line.startswith("|")]
    layer = {name: rank for rank, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    seen = set()
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        seen.add(parts[0])
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                imported = (node.module or node.names[0].name).split(".")[0]
                assert layer[imported] <= layer[parts[0]], f"{path.name} imports {imported}"
    assert seen == set(layer)
