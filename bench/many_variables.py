"""Times `estimate_each` beside loops over other packages: python -m bench.many_variables [--write].

The columns are drawn from four known densities in turn, so the error of each method is known too.
"""

from collections.abc import Callable

import arviz
import numpy as np
from pyvinecopulib.core import Kde1d
from scipy import stats

import parzen

from .report import duration, publish
from .timing import best_time

SHAPES = [stats.norm(), stats.expon(), stats.lognorm(1), stats.beta(2, 5)]
SIZES = [(300, 20), (300, 2000), (4000, 1000), (100_000, 20), (1_000_000, 20)]
SCORED = 20  # the number of columns whose error is measured

Curves = list[Callable[[np.ndarray], np.ndarray]]


def interpolated(x: np.ndarray, density: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return lambda points: np.interp(points, x, density, 0.0, 0.0)


def each(table: np.ndarray) -> Curves:
    return [density.pdf for density in parzen.estimate_each(table).values()]


def each_on_one_core(table: np.ndarray) -> Curves:
    with parzen.set_workers(1):
        return each(table)


def batch(table: np.ndarray) -> Curves:
    found = parzen.batch(table, axis=0)
    return [*map(interpolated, found.points, found.density)]


def kde1d(table: np.ndarray) -> Curves:
    fits = [Kde1d() for _ in table.T]
    for fit, column in zip(fits, table.T, strict=True):
        fit.fit(column)
    return [fit.pdf for fit in fits]


def of_arviz(table: np.ndarray) -> Curves:
    return [interpolated(*arviz.kde(column)[:2]) for column in table.T]


METHODS = {"`estimate_each`": each, "`estimate_each`, one core": each_on_one_core}
METHODS |= {"`batch`": batch, "Kde1d": kde1d, "ArviZ": of_arviz}


def l1_error(curves: Curves) -> float:
    """Return the mean of ∫|f̂ − f|, which is 2·E[max(1 − f̂/f, 0)] over the true density f."""
    shares, errors = (np.arange(20_000) + 0.5) / 20_000, []
    for k, curve in enumerate(curves[:SCORED]):
        shape = SHAPES[k % len(SHAPES)]
        x = shape.ppf(shares)
        errors.append(2 * np.maximum(1 - curve(x) / shape.pdf(x), 0).mean())
    return float(np.mean(errors))


def measure(rows: int, count: int) -> tuple[list[str], list[str]]:
    """Return the row of each of the two tables."""
    rng = np.random.default_rng(0)
    table = np.array(
        [SHAPES[k % len(SHAPES)].rvs(size=rows, random_state=rng) for k in range(count)]
    ).T
    found = {name: best_time(lambda run=run: run(table)) for name, run in METHODS.items()}
    seconds = {name: time for name, (time, _) in found.items()}
    ratio = min(seconds["Kde1d"], seconds["ArviZ"]) / seconds["`estimate_each`"]
    size = f"{count:,} × {rows:,}"
    errors = [
        f"{l1_error(curves):.4f}" for name, (_, curves) in found.items() if "core" not in name
    ]
    return [size, *map(duration, seconds.values()), f"**{ratio:.2g}×**"], [size, *errors]


if __name__ == "__main__":
    times, errors = zip(*(measure(*size) for size in SIZES), strict=True)
    header = ["columns × rows", *METHODS]
    publish("many-variables.md", "times", [*header, "speed over the faster peer"], times)
    publish("many-variables.md", "errors", [name for name in header if "core" not in name], errors)
