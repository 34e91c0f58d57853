"""Times each workload beside its peer: python -m bench [row ...] [--write] [--alone]."""

import argparse
import math
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

import parzen

from .report import duration, new_chart, publish, save_chart
from .rows import ROWS, Row, Work
from .timing import best_time

HEADER = [
    "row",
    "work",
    "parzen",
    "1 thread",
    "lognormal",
    "peer",
    "peer time",
    "ratio",
    "must / aim",
    "error",
    "peer error",
]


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
    if row.univariate:
        rng = np.random.default_rng(0)
        skewed = duration(best_time(row.build(lambda size: rng.lognormal(size=size)).ours)[0])
    cells = [name, row.work, duration(seconds), duration(single), skewed, row.peer]
    try:
        if alone:
            return Result(math.nan, cells)
        peer_seconds, peer_result = work.peer()
    except ImportError:
        return Result(math.nan, [*cells, "skipped", "–", "–", _error(work, result), "–"])
    ratio = peer_seconds / seconds
    cells += [
        duration(peer_seconds),
        f"**{_ratio(ratio)}**" + (" (short)" if ratio < row.must else ""),
    ]
    cells += [
        f"{_ratio(row.must)} / {_ratio(row.aim)}" if row.must else "–",
        _error(work, result),
        _error(work, peer_result),
    ]
    return Result(ratio, cells)


def draw_chart(results: dict[str, Result]) -> None:
    shown = {name: found.ratio for name, found in results.items() if ROWS[name].must >= 1}
    ax = new_chart(8, 6.5)
    bars = ax.barh(
        [f"{name} vs {ROWS[name].peer}" for name in shown], list(shown.values()), log=True
    )
    ax.bar_label(bars, [_ratio(ratio) for ratio in shown.values()], padding=3)
    ax.set(xlabel="peer's time / parzen's time", xlim=(1, 8 * np.nanmax(list(shown.values()))))
    ax.invert_yaxis()
    save_chart(ax, "speed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=", ".join(ROWS))
    parser.add_argument("--write", action="store_true", help="update the docs; needs all rows")
    parser.add_argument("--alone", action="store_true", help="time parzen only")
    options = parser.parse_args()
    names = [
        name for name in ROWS if not options.rows or {name, name.split("/")[0]} & {*options.rows}
    ]
    if unknown := set(options.rows) - {*ROWS, *(name.split("/")[0] for name in ROWS)}:
        parser.error(f"unknown rows {sorted(unknown)}; choose from {', '.join(ROWS)}")
    if options.write and (options.rows or options.alone):
        parser.error("--write needs every row and its peer")
    warnings.simplefilter("ignore")
    parzen.show_config()
    results = {}
    for name in names:
        print(f"timing {name}", file=sys.stderr)
        results[name] = measure(name, ROWS[name], options.alone)
    if publish("performance.md", "speed", HEADER, [found.cells for found in results.values()]):
        draw_chart(results)
    read, written = best_time(np.random.default_rng(0).random(10**7).sum)[0], []
    for name in (name for name in names if name in ("grid", "grid-weighted", "grid-auto")):
        seconds = best_time(ROWS[name].build(np.random.default_rng(0).standard_normal).ours)[0]
        written.append([name, duration(seconds), duration(read), _ratio(seconds / read)])
    if written:
        publish("performance.md", "reads", ["row", "parzen", "`x.sum()`", "ratio"], written)


main()
