"""Compares selectors by integrated squared error: python -m bench.selector_study [--write].

A selector's score on a density is its mean ISE over that of each sample's best bandwidth.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing import Pool
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar

import parzen
from parzen import KDE, select_bandwidth

from .recordings import RECORDERS, Recorded
from .report import new_chart, publish, save_chart

SIZES = (100, 1000, 10_000)
SAMPLES = 60
RECORDED_SIZES = (1000, 20_000)
RECORDED_SELECTORS = ("auto", "silverman", "sj", "isj", "SciPy default")
# Those of Marron and Wand, in order.
DENSITY_NAMES = (
    "normal",
    "skewed",
    "strongly skewed",
    "kurtotic",
    "outlier",
    "bimodal",
    "separated bimodal",
    "skewed bimodal",
    "trimodal",
    "claw",
    "double claw",
    "asymmetric claw",
    "asymmetric double claw",
    "smooth comb",
    "discrete comb",
)
METHODS = (
    "auto",
    "sj",
    "dpi",
    "isj",
    "lscv",
    "bcv",
    "mlcv",
    "silverman",
    "normal_scale",
    "oversmoothed",
)


def kdepy_isj(x: np.ndarray) -> float:
    from KDEpy.bw_selection import improved_sheather_jones, silvermans_rule

    try:
        return improved_sheather_jones(x[:, None])
    except ValueError:
        return silvermans_rule(x[:, None])


SELECTORS: dict[str, Callable[[np.ndarray], float]] = {
    **{method: partial(select_bandwidth, method=method) for method in METHODS},
    "SciPy default": lambda x: float(np.sqrt(stats.gaussian_kde(x).covariance.item())),
    "KDEpy ISJ": kdepy_isj,
}


class Other:
    """A SciPy distribution, with the ISE by quadrature over its quantiles."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self.quantiles = distribution.ppf((np.arange(50_000) + 0.5) / 50_000)
        self.roughness = distribution.pdf(self.quantiles).mean()

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        self.data = self.distribution.rvs(size, random_state=rng)
        return self.data

    def ise(self, kde: KDE) -> float:
        squared = parzen.density_functional(self.data, 0, np.sqrt(2) * kde.bandwidth)
        return squared - 2 * kde.pdf(self.quantiles).mean() + self.roughness


def scores(density: Any, n: int, seed: int, names: Sequence[str] = (*SELECTORS,)) -> np.ndarray:
    rng, totals = np.random.default_rng([n, seed, 1]), np.zeros(len(names) + 1)
    for _ in range(SAMPLES):
        x = density.sample(n, rng=rng)

        def ise(log_h: float, x: np.ndarray = x) -> float:
            return density.ise(KDE(x, float(np.exp(log_h))))

        chosen = np.log([SELECTORS[name](x) for name in names])
        tried = np.concatenate([chosen, np.arange(chosen[0] - 1.5, chosen[0] + 1.6, 0.5)])
        errors = [ise(log_h) for log_h in tried]
        near = tried[np.argmin(errors)] + np.array([-0.4, 0.4])
        best = minimize_scalar(ise, bounds=near, options={"xatol": 0.01}).fun
        totals += [*errors[: len(names)], min(best, *errors)]
    return totals[:-1] / totals[-1]


def cells(values: Any) -> list[str]:
    return [f"{value:.2f}" if value < 100 else f"{value:,.0f}" for value in values]


def all_scores(jobs: list[tuple]) -> np.ndarray:
    with Pool(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        return np.array(pool.starmap(scores, jobs, chunksize=1))


def univariate() -> None:
    jobs = [(parzen.marron_wand(k), n, k) for n in SIZES for k in range(1, 16)]
    shapes = (stats.lognorm(1), stats.gamma(2), stats.t(3), stats.laplace())
    jobs += [(Other(shape), 1000, 0) for shape in shapes]
    found = all_scores(jobs)
    table, others = found[: -len(shapes)].reshape(len(SIZES), 15, -1), found[-len(shapes) :]
    means, worst = np.exp(np.log(table).mean(axis=1)), table.max(axis=(0, 1))
    rows = [
        [name, *cells([*means[:, i], worst[i], *others[:, i]])] for i, name in enumerate(SELECTORS)
    ]
    header = [
        "selector",
        *(f"mean, n = {n:,}" for n in SIZES),
        "worst score",
        "lognormal",
        "gamma(2)",
        "t(3)",
        "Laplace",
    ]
    publish("selector-study.md", "selectors", header, rows)
    rows = [[f"{k + 1}. {DENSITY_NAMES[k]}", *cells(row)] for k, row in enumerate(table[1])]
    if publish("selector-study.md", "densities", ["density", *SELECTORS], rows):
        ax = new_chart(8, 4.5)
        order = np.argsort(means[1])
        for offset, (n, row) in enumerate(zip(SIZES, means, strict=True)):
            ax.barh(
                np.arange(len(row)) + 0.27 * (offset - 1),
                row[order] - 1,
                0.27,
                1,
                label=f"n = {n:,}",
            )
        ax.set(xscale="log", xlabel="ISE over the best possible (1 is ideal)")
        ax.set_xticks([1, 1.2, 1.5, 2, 3, 5], ["1", "1.2", "1.5", "2", "3", "5"])
        ax.set_yticks(range(len(order)), np.array([*SELECTORS])[order])
        ax.minorticks_off()
        ax.invert_yaxis()
        ax.legend(frameon=False)
        save_chart(ax, "selectors")


def recorded() -> None:
    jobs = [
        (Recorded(name), n, 0, RECORDED_SELECTORS) for name in RECORDERS for n in RECORDED_SIZES
    ]
    table = all_scores(jobs).reshape(len(RECORDERS), len(RECORDED_SIZES), -1)
    rows = [
        [name, *(" / ".join(cells(sizes)) for sizes in found.T)]
        for name, found in zip(RECORDERS, table, strict=True)
    ]
    rows.append(["**geometric mean**", *cells(stats.gmean(table, axis=(0, 1)))])
    rows.append(["**worst**", *cells(table.max(axis=(0, 1)))])
    header = ["how the ages were recorded", *RECORDED_SELECTORS]
    publish("selector-study.md", "recordings", header, rows)


def leaning(correlation: float) -> list[list[float]]:
    return [[1, correlation * 2**0.5], [correlation * 2**0.5, 2]]


def bivariate() -> None:
    mixtures = {
        f"correlations 0.5 and {second}": parzen.NormalMixture(
            [0.3, 0.7], [[1, 1], [-1, -1]], [leaning(0.5), leaning(second)]
        )
        for second in (-0.5, 0.7)
    }
    mixtures["one normal, correlation 0.9"] = parzen.NormalMixture([1], [[0, 0]], [leaning(0.9)])
    mixtures["two round clusters, far apart"] = parzen.NormalMixture(
        [0.5, 0.5], [[0, 0], [20, 20]], [np.eye(2)] * 2
    )
    options = [("auto", False)]
    options += [(method, diagonal) for method in ("dpi", "lscv") for diagonal in (False, True)]
    rng, rows = np.random.default_rng(0), []
    for name, mixture in mixtures.items():
        draws = [mixture.sample(500, rng=rng) for _ in range(SAMPLES)]
        errors = [np.mean([mixture.ise(KDE(x, m, diagonal=d)) for x in draws]) for m, d in options]
        rows.append([name, *cells(1000 * np.array(errors))])
    header = ["density", *(f"{m}, {'diagonal' if d else 'full'}" for m, d in options)]
    publish("multivariate.md", "matrices", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    univariate()
    recorded()
    bivariate()
