"""Measures `estimate` on tables: python -m bench.table_study [part ...] [--write].

The parts are continuous, ablations, mixed, worst, scaling and adaptive. By default all are run.
"""

import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import parzen

from . import table_models as models
from . import tables
from .report import duration, publish, publish_sweeps
from .table_models import smooth_estimate
from .tables import Fold, Table

PAGE = "table-study.md"
TEST_ROWS = 4000  # drawn to score a fit to random data
# statsmodels' cross-validation takes minutes on a table with more values than this.
MOST_VALUES_FOR_CV = 1000


class Result(NamedTuple):
    """The mean log likelihood of a held-out row, and the median time of a fit in seconds."""

    score: float
    seconds: float


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call(*arguments, **options)
    return time.perf_counter() - start, result


def cross_validate(model: Callable[[Fold], models.Scorer], table: Table) -> Result:
    logs, times = [], []
    for fold in tables.folds(table):
        seconds, scorer = timed(model, fold)
        logs.append(scorer(fold.test))
        times.append(seconds)
    return Result(np.concatenate(logs).mean(), np.median(times))


def nats(gain: float) -> str:
    return f"{gain:z.2f}".replace("-", "−")


def wins(gains: np.ndarray) -> str:
    return f"{np.count_nonzero(gains > 0)} of {len(gains)}"


def continuous() -> None:
    rivals = {
        "`estimate`": models.estimate,
        "`KDE(x)`": models.kde,
        "`KDE(x, adaptive=True)`": partial(models.kde, adaptive=True),
        "`KernelDensity`": models.kernel_density,
    }
    rows, gains, ratios = [], [], []
    for name, table in tables.continuous_tables().items():
        mixture = cross_validate(models.gaussian_mixture, table)
        results = [cross_validate(model, table) for model in rivals.values()]
        gains.append([result.score - mixture.score for result in results])
        ratios.append(results[0].seconds / mixture.seconds)
        size = "{:,} × {}".format(*table.numbers.shape)
        times = duration(results[0].seconds), f"{ratios[-1]:.2f}"
        rows.append([name, size, *map(nats, gains[-1]), *times])
    median_ratio = f"{np.median(ratios):.2f}"
    rows.append(["**median**", "", *map(nats, np.median(gains, axis=0)), "", median_ratio])
    rows.append(["**worst**", "", *map(nats, np.min(gains, axis=0)), "", f"{max(ratios):.2f}"])
    rows.append(["**tables won**", "", *map(wins, np.transpose(gains)), "", ""])
    header = ["table", "rows × columns", *rivals, "time of `estimate`", "over the mixture's"]
    publish(PAGE, "continuous", header, rows)


def ablations() -> None:
    real = tables.continuous_tables().values()

    def scores(model: Callable[[Fold], models.Scorer]) -> np.ndarray:
        return np.array([cross_validate(model, table).score for table in real])

    removed = {"the whole model": ()}
    removed |= {f"without the {part}": (part,) for part in models.PARTS}
    removed |= {"without clusters or transforms": ("clusters", "transforms")}
    removed |= {"without all three": tuple(models.PARTS)}
    mixture = scores(models.gaussian_mixture)
    gains = [scores(partial(models.estimate, without=one)) - mixture for one in removed.values()]
    rows = []
    for name, own in zip(removed, gains, strict=True):
        losses = gains[0] - own
        figures = np.median(own), np.median(losses), losses.max()
        rows.append([name, wins(own), *map(nats, figures)])
    header = ["model", "tables won", "median gain", "median loss", "largest loss"]
    publish(PAGE, "ablations", header, rows)


def mixed() -> None:
    rivals = {
        "`estimate`": models.estimate,
        "normal reference": partial(models.kde_multivariate, bandwidth="normal_reference"),
        "`cv_ml`": partial(models.kde_multivariate, bandwidth="cv_ml"),
    }
    rows = []
    for name, table in tables.mixed_tables().items():
        (n, d), c = table.numbers.shape, table.codes.shape[1]
        baseline = cross_validate(models.independent_columns, table).score
        row = [name, f"{n:,}", f"{d} + {c}"]
        for rival, model in rivals.items():
            if rival == "`cv_ml`" and n * (d + c) > MOST_VALUES_FOR_CV:
                row.append("not run")
                continue
            score, seconds = cross_validate(model, table)
            row.append(f"{nats(score - baseline)} ({duration(seconds)})")
        rows.append(row)
    publish(PAGE, "mixed", ["table", "rows", "numbers + categories", *rivals], rows)


def _normal_rows(seed: int, sizes: Sequence[int]) -> list[np.ndarray]:
    """Return training and test rows of a normal in 2 to 12 dimensions."""
    rng = np.random.default_rng([seed, *sizes])
    n, d = rng.choice(sizes), rng.integers(2, 13)
    return np.split(tables.correlated_normal(n + TEST_ROWS, d, rng), [n])


def loss_to_normal(seed: int, sizes: Sequence[int]) -> float:
    x, test = _normal_rows(seed, sizes)
    # Whitening keeps SciPy from refusing a covariance that is nearly singular.
    factor = stats.Covariance.from_cholesky(np.linalg.cholesky(np.cov(x.T)))
    normal = stats.multivariate_normal(x.mean(axis=0), factor)
    return np.mean(normal.logpdf(test) - smooth_estimate(x).logpdf(test))


def share_outside_bounds(seed: int, sizes: Sequence[int]) -> float:
    x, test = _normal_rows(seed, sizes)
    return np.isinf(parzen.estimate(x).logpdf(test)).mean()


def loss_to_level_alone(seed: int, sizes: Sequence[int]) -> float:
    rng = np.random.default_rng([seed, *sizes])
    table, test = tables.with_a_level(rng.integers(*sizes, endpoint=True), TEST_ROWS, rng)
    alone = smooth_estimate(table.numbers[table.codes[:, 0] == 0])
    given = smooth_estimate(table.columns()).conditional({"c0": "level 0"})
    return np.mean(alone.logpdf(test).ravel() - given.logpdf(test).ravel())


def worst(count: int = 300) -> None:
    sweeps = [
        ("normal data, 200 rows: loss to the fitted normal", loss_to_normal, [200]),
        ("the same, 500 to 5,000 rows", loss_to_normal, [500, 1000, 2000, 5000]),
        ("normal data, 200 rows: share outside the bounds found", share_outside_bounds, [200]),
        ("a level of 5 to 19 rows: loss to its own fit", loss_to_level_alone, [5, 19]),
        ("the same, 20 to 99 rows", loss_to_level_alone, [20, 99]),
        ("the same, 100 to 1,000 rows", loss_to_level_alone, [100, 1000]),
    ]
    sweeps = [(name, partial(score, sizes=sizes), count) for name, score, sizes in sweeps]
    publish_sweeps(PAGE, "measure", sweeps, decimals=3)


def scaling(sizes: Sequence[int] = (10**3, 10**4, 10**5, 10**6), new_rows: int = 10_000) -> None:
    x = tables.skewed_clusters(new_rows + max(sizes), 10, np.random.default_rng(0))
    new, rows = x[:new_rows], []
    for n in sizes:
        fitting, density = timed(parzen.estimate, x[new_rows:][:n])
        scoring = timed(getattr, density, "row_scores")[0]
        evaluating = [timed(density.logpdf, new, rtol=rtol)[0] for rtol in (0, 0.01)]
        rows.append([f"{n:,}", *map(duration, [fitting, scoring, *evaluating])])
    header = ["rows", "`estimate`", "`row_scores`", f"`logpdf` of {new_rows:,} new rows"]
    publish(PAGE, "scaling", [*header, "the same with `rtol=0.01`"], rows)


def adaptive(n: int = 2000, dimensions: Sequence[int] = (2, 5, 10, 15, 20, 40)) -> None:
    rows = []
    for d in dimensions:
        truth = stats.multivariate_t(np.zeros(d), df=5, seed=d)
        x, test = np.split(truth.rvs(n + TEST_ROWS), [n])
        varying = parzen.KDE(x, adaptive=True)
        pilot = parzen.KDE(x, varying.bandwidth_matrix)
        own_shares = 1 - (1 - 1 / n) * pilot.leave_one_out() / pilot.pdf(x)
        median, top = np.quantile(varying.local_factors, [0.5, 0.99])
        fits = parzen.KDE(x), varying, smooth_estimate(x)
        losses = [np.mean(truth.logpdf(test) - fit.logpdf(test)) for fit in fits]
        rows.append([d, f"{np.median(own_shares):.0%}", f"{top / median:.2f}", *map(nats, losses)])
    header = ["columns", "own share of the pilot", "widening"]
    header += ["loss of `KDE(x)`", "with `adaptive=True`", "loss of `estimate`"]
    publish(PAGE, "adaptive", header, rows)


if __name__ == "__main__":
    parts = [continuous, ablations, mixed, worst, scaling, adaptive]
    for part in [one for one in parts if one.__name__ in sys.argv] or parts:
        part()
