"""The workloads. Each starts from a raw array, and imports its peer only when that is timed."""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import parzen
from parzen import KDE
from tests import naive, naive_selectors

from . import definitions, recipes
from .timing import best_time, best_time_in_r

Draw = Callable[[Any], np.ndarray]


class Work(NamedTuple):
    """`peer` returns its seconds and its result; `error` judges either side's result."""

    ours: Callable[[], Any]
    peer: Callable[[], tuple[float, Any]]
    error: Callable[[Any], float | None] | None = None


def curve_error(x: np.ndarray, **options: Any) -> Callable[[Any], float]:
    """Judge (points, density, h) at 24 of the points, the highest among them, against the peak."""

    def error(result: Any) -> float:
        points, density, h = result
        rows = np.append(
            np.random.default_rng(0).integers(density.size, size=23), np.argmax(density)
        )
        rows, points = (
            np.unique(rows),
            naive.nodes_of(points) if isinstance(points, tuple) else points,
        )
        truth = naive.pdf(points[rows], x, h, **options)
        return float(abs(density.ravel()[rows] - truth).max() / truth.max())

    return error


def clustered(n: int, d: int) -> np.ndarray:
    """Return n rows from 20 clusters of t₈ draws, each with its own covariance."""
    rng = np.random.default_rng(0)
    centres, shapes = 3 * rng.normal(size=(20, d)), rng.normal(size=(20, d, d)) / np.sqrt(d)
    shapes *= rng.uniform(0.3, 1.0, (20, 1, 1))
    x, labels = rng.standard_t(8, (n, d)), rng.integers(20, size=n)
    for k in range(20):
        x[labels == k] = x[labels == k] @ shapes[k] + centres[k]
    return x


def our_grid(x: np.ndarray, bandwidth: Any, size: int | None, **options: Any) -> Any:
    kde = KDE(x, bandwidth, **options)
    return *kde.grid(size), kde.bandwidth


def kdepy_grid(x: np.ndarray, bandwidth: Any, size: Any, weights: Any = None) -> Any:
    from KDEpy import FFTKDE

    kde = FFTKDE(bw=bandwidth).fit(x, weights)
    return *kde.evaluate(size), kde.bw


def statsmodels_grid(x: np.ndarray, size: int) -> Any:
    from statsmodels.nonparametric.kde import KDEUnivariate

    kde = KDEUnivariate(x).fit(bw="silverman", gridsize=size)
    return kde.support, kde.density, kde.bw


def timed(call: Callable[..., Any], *arguments: Any) -> Callable[[], tuple[float, Any]]:
    return partial(best_time, partial(call, *arguments))


def grid(draw: Draw, weighted: bool = False) -> Work:
    x, w = draw(10**7), np.random.default_rng(1).random(10**7) if weighted else None
    ours = partial(our_grid, x, 0.05, 1024, weights=w)
    return Work(ours, timed(kdepy_grid, x, 0.05, 1024, w), curve_error(x, weights=w))


def beside_plain_grid(draw: Draw, use: Callable[[np.ndarray], Any]) -> Work:
    x = abs(draw(10**7))
    return Work(partial(use, x), timed(our_grid, x, 0.05, None))


def grid_small(draw: Draw) -> Work:
    x = draw(1000)
    return Work(
        partial(our_grid, x, "silverman", 512), timed(statsmodels_grid, x, 512), curve_error(x)
    )


def grid_recipe(draw: Draw, shape: Any, h: float, size: int, tuned: bool) -> Work:
    job = draw(shape), h, size
    peer = timed(recipes.blurred_histogram, *job, tuned)
    return Work(partial(our_grid, *job), peer, curve_error(job[0]))


def kde1d_grid(x: np.ndarray, size: int) -> None:
    """Its local polynomial is no kernel sum, so it has no error against one."""
    from pyvinecopulib.core import Kde1d

    kde = Kde1d()
    kde.fit(x)
    kde.pdf(np.linspace(x.min(), x.max(), size))


def default_grid(_: Draw, n: int) -> Work:
    x = np.random.default_rng(0).gamma(2.0, size=n)
    return Work(partial(our_grid, x, "auto", 512), timed(kde1d_grid, x, 512), curve_error(x))


def chosen_model(_: Draw, n: int, record: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Work:
    """`estimate` and its grid, on lognormal draws that are recorded in some way."""
    x = record(np.random.default_rng(0).lognormal(size=n))
    return Work(lambda: parzen.estimate(x).grid(), timed(kde1d_grid, x, 512))


def grid_auto(draw: Draw) -> Work:
    x = draw(10**7)
    return Work(
        partial(our_grid, x, "auto", None), timed(kdepy_grid, x, "ISJ", None), curve_error(x)
    )


def against_scipy(
    x: np.ndarray, points: np.ndarray, h: Any, timed_points: int, tol: float = 0
) -> Work:
    """SciPy is timed on the first few points, and its time scaled up to all of them."""
    from scipy.stats import gaussian_kde

    factor = h / x.std(ddof=1) if x.ndim == 1 else h
    bandwidth, few = KDE(x, h).bandwidth_matrix, points[:timed_points]

    def peer() -> tuple[float, Any]:
        fitting, kde = best_time(lambda: gaussian_kde(x.T, factor), 0.1)
        seconds, density = best_time(lambda: kde(few.T))
        return fitting + seconds * len(points) / len(few), (few, density, kde.covariance)

    return Work(lambda: (points, KDE(x, h).pdf(points, tol=tol), bandwidth), peer, curve_error(x))


def exact(draw: Draw) -> Work:
    return against_scipy(draw(10**5), draw(2000), 0.09, 2000)


def exact_self(draw: Draw) -> Work:
    return against_scipy(x := draw(10**6), x, 0.06, 20)


def exact_nd(draw: Draw, d: int) -> Work:
    return against_scipy(draw((20_000, d)), draw((5000, d)), "scott", 5000)


def exact_nd_self(draw: Draw, d: int) -> Work:
    return against_scipy(x := draw((10**5, d)), x, "scott", 500)


def like_scipy(draw: Draw) -> Work:
    work = against_scipy(x := draw((10**5, 2)), x, "scott", 500)

    def ours() -> Any:
        kde = parzen.compat.gaussian_kde(x.T)
        return x, kde(x.T), kde.covariance

    return work._replace(ours=ours)


def our_points(x: np.ndarray, points: np.ndarray, h: float, tol: float = 0) -> Any:
    return points, KDE(x, h).pdf(points, tol=tol), h


def scatter(draw: Draw, d: int, h: float, tuned: bool) -> Work:
    x = draw((10**5, d))
    peer = timed(recipes.nonuniform_fft, x, h, tuned)
    return Work(partial(our_points, x, x, h, 1e-4), peer, curve_error(x))


def exact_64d(draw: Draw, tuned: bool) -> Work:
    job = draw((20_000, 64)), draw((2000, 64)), 1.0
    peer = timed(recipes.matrix_product, *job, tuned)
    return Work(partial(our_points, *job), peer, curve_error(job[0]))


def one_point(draw: Draw, call: str) -> Work:
    from scipy.special import ndtr
    from scipy.stats import gaussian_kde

    x, at, h = draw(200), 0.4, 0.3
    theirs = gaussian_kde(x, h / x.std(ddof=1))
    peer = theirs.evaluate if call == "pdf" else partial(theirs.integrate_box_1d, -np.inf)
    truth = naive.pdf(np.array([at]), x, h)[0] if call == "pdf" else ndtr((at - x) / h).mean()
    ours = partial(getattr(KDE(x, h), call), at)
    return Work(ours, timed(peer, at), lambda found: abs(np.ravel(found)[0] / truth - 1))


def like_scipy_at_one(draw: Draw, call: str) -> Work:
    from scipy.special import ndtr
    from scipy.stats import gaussian_kde

    x = draw(10**5)
    at = (0.4,) if call == "pdf" else (-0.2, 0.4)
    ours, theirs = (getattr(kind(x), call) for kind in (parzen.compat.gaussian_kde, gaussian_kde))
    h = x.std(ddof=1) * len(x) ** -0.2
    box = (ndtr((0.4 - x) / h) - ndtr((-0.2 - x) / h)).mean()
    truth = naive.pdf(np.array(at), x, h)[0] if call == "pdf" else box
    return Work(
        partial(ours, *at), timed(theirs, *at), lambda found: abs(np.ravel(found)[0] / truth - 1)
    )


def raster(_: Draw, radius: int) -> Work:
    """KDEpy's bandwidth is a standard deviation, and its array of nodes is made beforehand."""
    x = clustered(10**6, 2)
    axis = np.linspace(x.min() - 0.1, x.max() + 0.1, 1024)
    h, nodes = radius * (axis[1] - axis[0]), naive.nodes_of((axis, axis))
    options = {"kernel": "biweight", "radial": True}

    def ours() -> Any:
        return *KDE(x, h, **options).grid(1024, limits=[(axis[0], axis[-1])] * 2), h

    def peer() -> Any:
        from KDEpy import FFTKDE

        return nodes, FFTKDE("biweight", h / 7**0.5).fit(x).evaluate(nodes), h

    return Work(ours, timed(peer), curve_error(x, **options))


def exact_compact(draw: Draw) -> Work:
    x, points = draw(10**5), draw(2000)

    def peer() -> Any:
        from sklearn.neighbors import KernelDensity

        kde = KernelDensity(bandwidth=0.2, kernel="epanechnikov").fit(x[:, None])
        return points, np.exp(kde.score_samples(points[:, None])), 0.2

    def ours() -> Any:
        return points, KDE(x, 0.2, kernel="epanechnikov").pdf(points), 0.2

    return Work(ours, timed(peer), curve_error(x, kernel="epanechnikov"))


def like_sklearn(draw: Draw, d: int, kernel: str) -> Work:
    """Score the rows themselves. scikit-learn is timed on a few, and scaled up to all."""
    x, options = draw((10**5, d)), {"kernel": kernel, "bandwidth": "scott"}
    few = x[: 100 if kernel == "gaussian" else 5000]

    def ours() -> Any:
        kde = parzen.compat.KernelDensity(**options).fit(x)
        return x, np.exp(kde.score_samples(x)), kde.bandwidth_

    def peer() -> tuple[float, Any]:
        from sklearn.neighbors import KernelDensity

        fitting, kde = best_time(lambda: KernelDensity(**options).fit(x), 0.1)
        seconds, logs = best_time(lambda: kde.score_samples(few))
        return fitting + seconds * len(x) / len(few), (few, np.exp(logs), kde.bandwidth_)

    return Work(ours, peer, curve_error(x, kernel=kernel, radial=True))


def leave_one_out(draw: Draw) -> Work:
    x = draw(10**6)
    return Work(lambda: KDE(x, 0.06).leave_one_out(), timed(lambda: KDE(x, 0.06).pdf(x)))


def other_kernel(draw: Draw, kernel: str) -> Work:
    x, points = draw(10**5), draw(2000)

    def exact(name: Any) -> Any:
        return points, KDE(x, 0.2, kernel=name).pdf(points), 0.2

    def peer() -> tuple[float, None]:
        return best_time(partial(exact, "epanechnikov"))[0], None

    return Work(partial(exact, kernel), peer, curve_error(x, kernel=kernel))


def adaptive(draw: Draw) -> Work:
    x = draw(10**5)
    factors = np.array(KDE(x, 0.09, adaptive=True).local_factors)

    def peer() -> Any:
        from KDEpy import TreeKDE

        return *TreeKDE(bw=0.09 * factors).fit(x).evaluate(1024), 0.09

    return Work(
        partial(our_grid, x, 0.09, 1024, adaptive=True),
        timed(peer),
        curve_error(x, factors=factors),
    )


def select(draw: Draw, method: str, call: str) -> Work:
    x = draw(10**6)
    ours = partial(parzen.select_bandwidth, x, method)

    def error(h: Any) -> float:
        return float(abs(np.ravel(h)[0] / definitions.bandwidth(method, x, ours()) - 1))

    return Work(ours, partial(best_time_in_r, call, x), error)


def select_small(draw: Draw) -> Work:
    x = draw(1000)
    ours = partial(parzen.select_bandwidth, x, "lscv")

    def peer() -> float:
        from statsmodels.nonparametric.kernel_density import KDEMultivariate

        return KDEMultivariate(x, "c", "cv_ls").bw[0]

    return Work(
        ours,
        timed(peer),
        lambda h: abs(h / naive_selectors.minimum(naive_selectors.lscv, x, ours()) - 1),
    )


def select_nd(draw: Draw, method: str, call: str) -> Work:
    x = draw((1000, 2))
    ours = partial(parzen.select_bandwidth, x, method)

    def error(matrix: np.ndarray) -> float:
        if method == "dpi":
            truth = naive_selectors.matrix_dpi(x)
        else:
            truth = naive_selectors.matrix_minimum(
                partial(naive_selectors.matrix_score, method, x), ours()
            )
        return naive_selectors.distance(matrix.reshape(2, 2), truth)

    return Work(ours, partial(best_time_in_r, call, x), error)


def select_nd_large(draw: Draw) -> Work:
    x = draw((10**5, 2))
    return Work(
        partial(parzen.select_bandwidth, x, "dpi"), partial(best_time_in_r, "ks::Hpi(x)", x)
    )


def bootstrap(draw: Draw) -> Work:
    x, rng = draw(10**6), np.random.default_rng(2)
    nodes = np.linspace(x.min() - 0.3, x.max() + 0.3, 512)

    def peer() -> tuple[float, None]:
        seconds, _ = best_time(
            lambda: [kdepy_grid(rng.choice(x, len(x)), 0.06, nodes[:, None]) for _ in range(10)]
        )
        return seconds * 999 / 10, None

    def error(variance: np.ndarray) -> float:
        truth = KDE(x, 0.06).variance(nodes)
        return float(abs(np.sqrt(variance) - np.sqrt(truth)).max() / np.sqrt(truth.max()))

    return Work(lambda: KDE(x, 0.06).variance(nodes, "bootstrap", rng=0), peer, error)


def grid_2d(draw: Draw) -> Work:
    x = draw((10**6, 2))
    return Work(
        partial(our_grid, x, 0.1, 256), timed(kdepy_grid, x, 0.1, (256, 256)), curve_error(x)
    )


def our_batch(rows: np.ndarray, bandwidth: Any) -> Any:
    found = parzen.batch(rows, bandwidth=bandwidth, size=256)
    return found.points[0], found.density[0], found.bandwidth[0]


def batch_selected(draw: Draw, selector: str) -> Work:
    rows = draw((2000, 500))
    peer = timed(lambda: deque((kde1d_grid(row, 256) for row in rows), 1).pop())
    return Work(partial(our_batch, rows, selector), peer, curve_error(rows[0]))


def batch(draw: Draw) -> Work:
    rows = draw((2000, 500))

    def peer() -> tuple[float, Any]:
        loops = (
            partial(statsmodels_grid, size=256),
            partial(kdepy_grid, bandwidth="silverman", size=256),
        )
        return min(best_time(lambda fit=fit: deque(map(fit, rows[::-1]), 1).pop()) for fit in loops)

    return Work(partial(our_batch, rows, "silverman"), peer, curve_error(rows[0]))


def importing(draw: Draw, then: str = "") -> Work:
    def run(module: str) -> None:
        environment = {
            key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"
        }
        subprocess.run([sys.executable, "-c", f"import {module}"], check=True, env=environment)

    return Work(partial(run, f"parzen; {then}"), timed(run, "numpy"))
