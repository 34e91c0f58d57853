"""Prints tables, and writes them and their charts into the docs."""

import re
import sys
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np

import parzen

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


def _on_one_thread(score: Callable[[int], float], seed: int) -> float:
    with parzen.set_workers(1):
        return score(seed)


def publish_sweeps(page: str, measure: str, sweeps: Sequence[tuple], decimals: int) -> None:
    """Run each (name, score of a seed, number of seeds), and publish the scores' quantiles."""
    rows = []
    with Pool() as pool:
        for name, score, count in sweeps:
            scores = np.array(pool.map(partial(_on_one_thread, score), range(count), chunksize=5))
            print(f"{name}: the worst seeds are {np.argsort(-scores)[:5]}")
            marks = np.quantile(scores, [0.5, 0.99, 1])
            rows.append([name, f"{count:,}", *(f"{mark:.{decimals}f}" for mark in marks)])
    publish(page, "sweeps", [measure, "samples", "median", "99th percentile", "worst"], rows)


def new_chart(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    ax = Figure(figsize=(width, height), layout="constrained").subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def save_chart(ax: Any, name: str) -> None:
    ax.figure.savefig(DOCS / "figures" / f"{name}.png", dpi=110)
