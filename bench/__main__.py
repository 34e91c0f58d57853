"""Times each workload beside its peer: python -m bench [row ...] [--write] [--alone]."""

import argparse
import math
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

import parzen

from .report import duration, new_chart, publish, save_chart
from .rows import ESTIMATE, FASTEST, OPTIONS, ROWS, USUAL, Row
from .timing import best_time
from .workloads import Work

HEADER = ["row", "work", "parzen", "1 thread", "lognormal"]
HEADER += ["peer", "peer time", "ratio", "error", "peer error"]
TABLES = {"fastest": FASTEST, "usual": USUAL, "options": OPTIONS, "estimate": ESTIMATE}


class Result(NamedTuple):
    ratio: float
    cells: list[str]


def _error(work: Work, result: Any) -> str:
    return f"{work.error(result):.0e}" if work.error and result is not None else "–"


def _ratio(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}×"


def measure(name: str, row: Row, alone: bool) -> Result:
    work, skewed = row.build(np.random.default_rng(0).standard_normal), "–"
    seconds, result = best_time(work.ours)
    with parzen.set_workers(1):
        single = best_time(work.ours)[0]
    if row.skewed:
        rng = np.random.default_rng(0)
        skewed = duration(best_time(row.build(lambda size: rng.lognormal(size=size)).ours)[0])
    cells = [name, row.work, duration(seconds), duration(single), skewed, row.peer]
    try:
        if alone:
            return Result(math.nan, cells)
        peer_seconds, peer_result = work.peer()
    except ImportError:
        return Result(math.nan, [*cells, "skipped", "–", _error(work, result), "–"])
    ratio = peer_seconds / seconds
    cells += [duration(peer_seconds), f"**{_ratio(ratio)}**"]
    return Result(ratio, [*cells, _error(work, result), _error(work, peer_result)])


def draw_chart(results: dict[str, Result]) -> None:
    ratios = np.array([results[name].ratio for name in FASTEST])
    ax = new_chart(8, 5.5)
    labels = [
        name if "/tuned" in name else f"{name} vs {row.peer}" for name, row in FASTEST.items()
    ]
    bars = ax.barh(labels, ratios - 1, left=1, log=True)  # a row that is lost points left
    ax.bar_label(bars, [*map(_ratio, ratios)], padding=3)
    limits = min(1, np.nanmin(ratios) / 5), 6 * np.nanmax(ratios)
    ax.set(xlabel="peer's time / parzen's time", xlim=limits)
    ax.invert_yaxis()
    save_chart(ax, "speed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=", ".join(ROWS))
    parser.add_argument("--write", action="store_true", help="update the docs; needs whole tables")
    parser.add_argument("--alone", action="store_true", help="time parzen only")
    options = parser.parse_args()
    names = [
        name for name in ROWS if not options.rows or {name, name.split("/")[0]} & {*options.rows}
    ]
    if unknown := set(options.rows) - {*ROWS, *(name.split("/")[0] for name in ROWS)}:
        parser.error(f"unknown rows {sorted(unknown)}; choose from {', '.join(ROWS)}")
    in_part = any(0 < len(rows.keys() & names) < len(rows) for rows in TABLES.values())
    if options.write and (in_part or options.alone):
        parser.error("--write needs every row of a table, and its peer")
    warnings.simplefilter("ignore")
    parzen.show_config()
    results = {}
    for name in names:
        print(f"timing {name}", file=sys.stderr)
        results[name] = measure(name, ROWS[name], options.alone)
    for table, rows in TABLES.items():
        if lines := [found.cells for name, found in results.items() if name in rows]:
            publish("performance.md", table, HEADER, lines)
    if options.write and FASTEST.keys() <= results.keys():
        draw_chart(results)
    read, written = best_time(np.random.default_rng(0).random(10**7).sum)[0], []
    for name in (name for name in names if name in ("grid", "grid-weighted", "grid-auto")):
        seconds = best_time(ROWS[name].build(np.random.default_rng(0).standard_normal).ours)[0]
        written.append([name, duration(seconds), duration(read), _ratio(seconds / read)])
    if written:
        publish("performance.md", "reads", ["row", "parzen", "`x.sum()`", "ratio"], written)


main()
