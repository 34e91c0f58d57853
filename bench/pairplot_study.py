"""Measures the contours and the time of `pairplot`: python -m bench.pairplot_study [--write].

Name shares or times to run only that. Every share is counted within the polygons
that matplotlib was given to fill.
"""

import contextlib
import io
import itertools
import logging
import sys
import warnings
from functools import partial
from multiprocessing import Pool

import matplotlib.pyplot as plt
import numpy as np
from getdist import MCSamples, plots
from matplotlib.figure import Figure

import parzen

from .posteriors import OPEN, SHAPES, chain, in_regions, independent, normal, weighted
from .report import duration, publish
from .timing import best_time

PAGE = "plots.md"
SHARES = np.array([0.68, 0.95])
SAMPLERS = {"independent": independent, "with weights": weighted, "from a chain": chain}
SIZES, LARGE = [(300, 3000), (3000, 30_000)], (10**6, 10**6)  # the ranges of the number of rows
SAMPLES = 5  # for each shape, sampler and range of SIZES
FRESH = 20_000  # new draws, whose share has a standard error of at most 0.35 points
COUNTED = 100_000  # the share of a larger sample is counted on so many of its rows


def _quiet() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    plt.switch_backend("agg")


def _getdist_samples(data, bounds, weights=None):
    names = [f"p{k}" for k in range(data.shape[1])]
    ranges = dict(zip(names, bounds, strict=True))
    settings = {"contours": SHARES.tolist()}
    with contextlib.redirect_stdout(io.StringIO()):
        return MCSamples(
            samples=data, weights=weights, names=names, ranges=ranges, settings=settings
        )


def by_pairplot(data, bounds, options):
    """Return the Axes on which the first two columns are drawn, as the next two functions do."""
    axes = Figure().subplots(2, 2)
    # The third column has no effect on this panel.
    options = options | {"bounds": bounds[:2], "probabilities": SHARES}
    return parzen.pairplot(data[:, :2], axes=axes, **options)[1, 0]


def by_joint_estimate(data, bounds, options):
    axes = Figure().subplots(3, 3)
    return parzen.KDE(data, bounds=bounds, **options).pairplot(axes, probabilities=SHARES)[1, 0]


def by_getdist(data, bounds, options):
    """Fill the grid and the levels that getdist's triangle plot passes to matplotlib."""
    samples = _getdist_samples(data, bounds, options.get("weights"))
    density = samples.get2DDensityGridData("p0", "p1", num_plot_contours=len(SHARES))
    ax = Figure().subplots()
    ax.contourf(density.x, density.y, density.P, [*sorted(density.contours), density.P.max() + 1])
    return ax


METHODS = {"`pairplot`": by_pairplot, "`KDE.pairplot`": by_joint_estimate, "getdist": by_getdist}


def errors(methods, shape: str, sampler: str, sizes: tuple[float, float], seed: int):
    """Return three errors in points, on a random pair beside a bounded column.

    They are the largest miss of a contour on the rows, that on new draws, and the share of new
    draws that lie in just one of the drawn and the true 68% region. There is a row for each method,
    which is NaN if getdist fails. The last row is for the true density, with levels from the rows.
    """
    rng = np.random.default_rng([seed, *f"{shape}{sampler}{sizes}".encode()])
    pair, n = SHAPES[shape](rng), round(np.exp(rng.uniform(*np.log(sizes))))
    rows, options = SAMPLERS[sampler](pair, n, rng)
    data, bounds = np.column_stack([rows, rng.exponential(size=n)]), [*pair.bounds, (0, None)]
    counted = slice(None, None, max(n // COUNTED, 1))
    rows, weights = rows[counted], options.get("weights", np.ones(n))[counted]
    fresh = independent(pair, FRESH, rng)[0]
    at_rows, at_fresh = pair.log_density(*rows.T), pair.log_density(*fresh.T)
    in_truth = at_fresh > np.quantile(at_fresh, 1 - SHARES[0])

    def measured(rows_inside, fresh_inside):
        held = np.average(rows_inside, axis=1, weights=weights), fresh_inside.mean(axis=1)
        return [*np.abs(held - SHARES).max(axis=1), np.mean(fresh_inside[0] != in_truth)]

    found = []
    for method in methods:
        try:
            with parzen.set_workers(1):
                ax = method(data, bounds, options)
            found.append(measured(in_regions(ax, rows), in_regions(ax, fresh)))
        except Exception:
            if method is not by_getdist:
                raise
            found.append([np.nan] * 3)
    levels = np.quantile(at_rows, 1 - SHARES, weights=weights, method="inverted_cdf")[:, None]
    return 100 * np.array([*found, measured(at_rows >= levels, at_fresh >= levels)])


def _cells(values):
    """Write the median and the worst of (samples, methods) errors, for each method."""
    return [f"{np.nanmedian(one):.1f} ({np.nanmax(one):.1f})" for one in values.T]


def shares() -> None:
    cases = [*itertools.product(SHAPES, SAMPLERS, SIZES, range(SAMPLES))]
    cases += [(*both, LARGE, 0) for both in zip(SHAPES, itertools.cycle(SAMPLERS))]
    with Pool(initializer=_quiet) as pool:
        found = np.array(pool.starmap(partial(errors, [*METHODS.values()]), cases, chunksize=1))
    print(f"getdist failed on {np.isnan(found[:, 2, 0]).sum()} of {len(cases)} samples")
    print("the worst case on the rows is", cases[found[:, 0, 0].argmax()])

    def among(*wanted):
        return found[[all(one in case for one in wanted) for case in cases]]

    for measure, name in (0, "rows"), (2, "shape"):
        rows = [[shape, *_cells(among(shape)[:, :-1, measure])] for shape in SHAPES]
        publish(PAGE, f"pairplot {name}", ["distribution", *METHODS], rows)
    kinds = {
        f"{sizes[0]:,} to {sizes[1]:,} {sampler}": among(sampler, sizes)
        for sampler, sizes in itertools.product(SAMPLERS, SIZES)
    }
    kinds[f"{LARGE[0]:,}, of all three kinds"] = among(LARGE)
    rows = [[name, *_cells(one[..., 1])] for name, one in kinds.items()]
    publish(PAGE, "pairplot new draws", ["rows", *METHODS, "true density"], rows)


def _rendered(draw, *arguments) -> None:
    draw(*arguments)
    plt.gcf().canvas.draw()
    plt.close("all")


def times() -> None:
    def ours(data, bounds):
        parzen.pairplot(data, bounds=bounds, probabilities=SHARES)

    def theirs(data, bounds):
        plots.get_subplot_plotter().triangle_plot(_getdist_samples(data, bounds), filled=True)

    rng, rows = np.random.default_rng(0), []
    for n, d in (4000, 3), (4000, 9), (100_000, 5), (1_000_000, 5):
        pairs = [independent(normal(rng), n, rng)[0] for _ in range(d // 2)]
        data = np.column_stack([*pairs, rng.exponential(size=n)])
        bounds = [OPEN] * (d - 1) + [(0, None)]
        each = (best_time(partial(_rendered, draw, data, bounds))[0] for draw in (ours, theirs))
        rows.append([f"{n:,}", d, *map(duration, each)])
    publish(PAGE, "pairplot times", ["rows", "columns", "`pairplot`", "getdist"], rows)


if __name__ == "__main__":
    _quiet()
    studies = [shares, times]
    for study in [one for one in studies if one.__name__ in sys.argv] or studies:
        study()
