"""The error of the defaults on dependent rows: python -m bench.design_study [--write]."""

import contextlib
import io
import logging
from functools import partial

import numpy as np
from getdist import MCSamples
from scipy import stats

import parzen

from . import dependent
from .report import publish

PAGE = "selector-study.md"
CHAINS = parzen.Design(chains=4)
BANDWIDTHS = np.geomspace(0.03, 1.2, 32)


def _two_peaks(x):
    return (stats.norm.pdf(x, -1.5, 0.5) + stats.norm.pdf(x, 1.5, 0.5)) / 2


# Each density has its function, its bounds, and the ends of the grid on which it is compared.
DENSITIES = {
    "normal": (stats.norm.pdf, None, (-6, 6)),
    "two peaks": (_two_peaks, None, (-6, 6)),
    "gamma(3)": (stats.gamma(3).pdf, (0, None), (0, 22)),
    "exponential": (stats.expon.pdf, (0, None), (0, 16)),
}


def _with_density(z, name):
    """Map standard normal values to those of a density, which keeps their ranks and repeats."""
    pdf, _, ends = DENSITIES[name]
    edges = np.linspace(*ends, 100_001)
    cdf = np.append(0, pdf((edges[1:] + edges[:-1]) / 2).cumsum())
    return np.interp(stats.norm.cdf(z), cdf / cdf[-1], edges)


def _getdist(x, bounds, grid):
    """Return getdist's default estimate from four chains."""
    chains = [chain[:, None] for chain in np.split(x, CHAINS.chains)]
    with contextlib.redirect_stdout(io.StringIO()):
        samples = MCSamples(samples=chains, names=["x"], ranges=bounds and {"x": bounds})
        density = samples.get1DDensity("x")
    density.normalize()
    return np.interp(grid, density.x, density.P, 0, 0)


def _mean_errors(draw, name, repeats):
    """Return the cells of one row. `draw` takes a generator, and gives values and their design."""
    pdf, bounds, ends = DENSITIES[name]
    grid, step = np.linspace(*ends, 1201, retstep=True)
    errors = []
    for seed in range(repeats):
        z, design = draw(np.random.default_rng(seed))
        x = _with_density(z, name)
        values, counts = np.unique(x, return_counts=True)
        fits = [
            parzen.KDE(x, bounds=bounds),
            parzen.KDE(x, bounds=bounds, design=design),
            parzen.KDE(x, bounds=bounds, design=design, reduce_bias=True),
            parzen.estimate(x, design=design),
            *(parzen.KDE(values, h, weights=counts, bounds=bounds) for h in BANDWIDTHS),
        ]
        curves = [fit.pdf(grid, tol=1e-3) for fit in fits]
        curves.append(_getdist(x, bounds, grid) if design is CHAINS else grid * np.nan)
        errors.append(np.abs(np.array(curves) - pdf(grid)).sum(axis=1) * step)
    without, default, sharpened, estimated, *fixed, peer = np.mean(errors, axis=0)
    cells = without, default, min(fixed), sharpened, estimated, peer
    return ["–" if np.isnan(cell) else f"{cell:.3f}" for cell in cells]


def _chains(generator, setting, n, rng):
    return generator(rng, setting, n), CHAINS


def _clusters(correlation, rng):
    x, labels = dependent.clustered(rng, correlation)
    return x, parzen.Design(clusters=labels)


def main() -> None:
    logging.disable(logging.WARNING)  # getdist logs its own choices
    header = ["no design", "`design`", "best h", "with `reduce_bias`", "`estimate`", "getdist"]
    rows = []
    for name in DENSITIES:
        for n, repeats in (2000, 100), (5000, 100), (20_000, 50), (200_000, 20):
            draw = partial(_chains, dependent.metropolis, 0.1, n)
            rows.append([name, f"{n:,}", *_mean_errors(draw, name, repeats)])
    publish(PAGE, "metropolis", ["density", "draws", *header], rows)

    draws = {"Metropolis, 90% accepted": partial(_chains, dependent.metropolis, 0.9, 20_000)}
    for correlation in 0.9, 0.99:
        draw = partial(_chains, dependent.autoregressive, correlation, 20_000)
        draws[f"AR({correlation})"] = draw
    for correlation in 0, 0.5, 0.9, 0.99:
        draws[f"clusters, correlation {correlation}"] = partial(_clusters, correlation)
    rows = [[label, *_mean_errors(draw, "normal", 50)] for label, draw in draws.items()]
    publish(PAGE, "dependent", ["dependence", *header], rows)


if __name__ == "__main__":
    main()
