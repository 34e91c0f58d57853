"""Times each workload beside its peer: python -m bench [row ...] [--write] [--alone]."""

import argparse
import math
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

import parzen

from .report import duration, new_chart, publish, save_chart
from .rows import (
    DESIGNS,
    ESTIMATE,
    FASTEST,
    NEIGHBOURS,
    OPTIONS,
    RELATIVE,
    ROWS,
    SPHERE,
    USUAL,
    Row,
)
from .timing import best_time
from .workloads import Work

HEADER = ["task", "parzen's time", "compared with", "its time", "speed-up"]
HEADER += ["parzen's error", "its error", "parzen on one thread", "parzen on lognormal data", "row"]
READS_HEADER = ["task", "parzen's time", "time of `x.sum()`", "multiple of `x.sum()`", "row"]
TABLES = {"fastest": FASTEST, "usual": USUAL, "options": OPTIONS, "estimate": ESTIMATE}
TABLES |= {"neighbours": NEIGHBOURS, "relative": RELATIVE, "designs": DESIGNS, "sphere": SPHERE}


class Result(NamedTuple):
    ratio: float
    cells: list[str]


def _error(work: Work, result: Any) -> str:
    error = work.error(result) if work.error and result is not None else None
    return "–" if error is None else f"{error:.0e}"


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
    ratio, errors = math.nan, ["–", "–"]
    comparison = ["–", "–", "–"]  # the peer, its time and the speed-up
    if not alone:
        try:
            peer_seconds, peer_result = work.peer()
        except ImportError:
            comparison, peer_result = [row.peer, "skipped", "–"], None
        else:
            ratio = peer_seconds / seconds
            comparison = [row.peer, duration(peer_seconds), f"**{_ratio(ratio)}**"]
        errors = [_error(work, result), _error(work, peer_result)]
    cells = [row.task, duration(seconds), *comparison, *errors, duration(single), skewed, name]
    return Result(ratio, cells)


def publish_times(table: str, lines: list[list[str]]) -> None:
    """Publish a table of timings, without the columns that are empty in every row."""
    columns = [column for column in zip(HEADER, *lines, strict=True) if {*column[1:]} != {"–"}]
    header, *rows = zip(*columns, strict=True)
    publish("performance.md", table, header, rows)


def draw_chart(results: dict[str, Result]) -> None:
    ratios = np.array([results[name].ratio for name in FASTEST])
    ax = new_chart(8, 9.5)
    labels = [f"{row.task}\nagainst {row.peer}".replace("`", "") for row in FASTEST.values()]
    bars = ax.barh(labels, ratios - 1, left=1, log=True)  # a row that is lost points left
    ax.bar_label(bars, [*map(_ratio, ratios)], padding=3)
    limits = min(1, np.nanmin(ratios) / 10), 15 * np.nanmax(ratios)
    ax.set(xlabel="speed-up (above 1, parzen is faster)", xlim=limits)
    ax.axvline(1, color="black", linewidth=0.8)
    ax.tick_params(axis="y", labelsize=9)
    ax.margins(y=0.01)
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
            publish_times(table, lines)
    if options.write and FASTEST.keys() <= results.keys():
        draw_chart(results)
    read, written = best_time(np.random.default_rng(0).random(10**7).sum)[0], []
    for name in (name for name in names if name in ("grid", "grid-weighted", "grid-auto")):
        seconds = best_time(ROWS[name].build(np.random.default_rng(0).standard_normal).ours)[0]
        times = [duration(seconds), duration(read), _ratio(seconds / read)]
        written.append([ROWS[name].task, *times, name])
    if written:
        publish("performance.md", "reads", READS_HEADER, written)


if __name__ == "__main__":
    main()
