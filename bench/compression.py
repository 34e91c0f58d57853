"""The sizes, times and errors of `KDE.compress`: python -m bench.compression [--write]."""

import json
from collections.abc import Callable
from functools import partial
from multiprocessing import Pool

import numpy as np

import parzen
from parzen import KDE

from .random_estimates import largest_errors, random_case
from .report import duration, publish
from .timing import best_time

N = 10**6
POSITIVE = {"bounds": (0, None)}
QUADRANT = {"bounds": [(0, None)] * 2}
# Each case has the shape of some normal draws z, which in 2-D have a correlation of 0.8.
CASES: dict[str, tuple[tuple[int, int], Callable[[np.ndarray], KDE]]] = {
    "normal": ((N, 1), KDE),
    "normal, 1,000 rows": ((1000, 1), KDE),
    "normal, adaptive": ((N, 1), partial(KDE, adaptive=True)),
    "normal, biweight kernel": ((N, 1), partial(KDE, kernel="biweight")),
    "normal, Epanechnikov kernel": ((N, 1), partial(KDE, kernel="epanechnikov")),
    "half-normal, reflection": ((N, 1), lambda z: KDE(abs(z), **POSITIVE)),
    "half-normal, linear boundary": ((N, 1), lambda z: KDE(abs(z), boundary="linear", **POSITIVE)),
    "log-normal": ((N, 1), lambda z: KDE(np.exp(z))),
    "log-normal, on a log scale": ((N, 1), lambda z: KDE(np.exp(z), transform="log")),
    "Cauchy": ((N, 1), lambda z: KDE(z / np.roll(z, 1))),
    "2-D normal": ((N, 2), KDE),
    "2-D normal, 1,000 rows": ((1000, 2), KDE),
    "2-D normal, adaptive, 10⁵ rows": ((10**5, 2), partial(KDE, adaptive=True)),
    "2-D normal, triweight kernel": ((N, 2), partial(KDE, kernel="triweight")),
    "2-D normal, biweight kernel": ((N, 2), partial(KDE, kernel="biweight")),
    "2-D half-normal, reflection": ((N, 2), lambda z: KDE(abs(z), **QUADRANT)),
    "2-D half-normal, linear boundary": (
        (N, 2),
        lambda z: KDE(abs(z), boundary="linear", **QUADRANT),
    ),
    "2-D log-normal, on log scales": ((N, 2), lambda z: KDE(np.exp(z), transform="log")),
}
# Each sweep has d, the range of the number of rows, and the number of seeds.
SWEEPS = [(1, (1, 20_000), 600), (2, (1, 2000), 200)]


def size_row(name: str) -> list[str]:
    shape, fit = CASES[name]
    z = np.random.default_rng(0).normal(size=shape)
    kde = fit(z if shape[1] == 1 else z @ [[1, 0.8], [0, 0.6]])
    try:
        seconds, small = best_time(kde.compress)
    except ValueError:
        return [name, "too many", "refused", "", ""]
    size = len(json.dumps(small.to_dict()))
    points = kde._transforms.inverse(kde._estimate.sources.subsample(1000).points)
    evaluation, _ = best_time(partial(small.pdf, points), budget=0.3)
    kilobytes = f"{float(f'{size / 1000:.2g}'):,g} kB"
    return [name, f"{small._sum.size:,}", kilobytes, duration(seconds), duration(evaluation)]


def errors(d: int, rows: tuple[int, int], seed: int) -> tuple[float, float]:
    """Return the errors in `pdf` and `cdf` of a random estimate over tol, or NaN if refused."""
    with parzen.set_workers(1):
        kde, tol, options = random_case(seed, d, rows)
        try:
            small = kde.compress(tol)
        except ValueError:
            print(f"refused: seed {seed}, {options['data']}, {kde.kernel}, d={d}, tol={tol:g}")
            return np.nan, np.nan
        in_pdf, in_cdf = largest_errors(kde, small, 20_000 if d == 1 else 8000)
    return in_pdf / tol, in_cdf / tol


def sweep_row(d: int, rows: tuple[int, int], count: int) -> list[str]:
    with Pool() as pool:
        found = np.array(pool.map(partial(errors, d, rows), range(count), chunksize=2))
    refused = np.isnan(found[:, 0]).sum()
    worst = [f"{error:.2f}" for error in np.nanmax(found, axis=0)]
    return [f"{d}-D, {rows[0]:,} to {rows[1]:,} rows", f"{count}", f"{refused}", *worst]


if __name__ == "__main__":
    header = ["data and options", "nodes", "JSON", "time of `compress`", "`pdf` at 1,000 points"]
    publish("compression.md", "sizes", header, [*map(size_row, CASES)])
    header = ["estimates", "number", "refused", "worst `pdf` / `tol`", "worst `cdf` / `tol`"]
    publish("compression.md", "errors", header, [sweep_row(*sweep) for sweep in SWEEPS])
