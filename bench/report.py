"""Prints tables, and writes them and their charts into the docs."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parents[1] / "docs"


def duration(seconds: float) -> str:
    for unit, size in (("h", 3600), ("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{float(f'{seconds / size:.3g}'):,g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def publish(page: str, name: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> bool:
    """Print a table. With --write, put it between its markers in a page and return True."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(table)
    if "--write" not in sys.argv:
        return False
    path, start = DOCS / page, f"<!-- table: {name} -->\n"
    pattern = re.compile(f"{start}.*?<!-- end -->", re.DOTALL)
    text, count = pattern.subn(lambda _: f"{start}\n{table}\n<!-- end -->", path.read_text("utf-8"))
    if count != 1:
        raise ValueError(f"{path} must have one {start}")
    path.write_text(text, "utf-8")
    return True


def new_chart(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    ax = Figure(figsize=(width, height), layout="constrained").subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def save_chart(ax: Any, name: str) -> None:
    ax.figure.savefig(DOCS / "figures" / f"{name}.png", dpi=110)
