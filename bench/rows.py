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

from . import definitions
from .timing import best_time, best_time_in_r

Draw = Callable[[Any], np.ndarray]


class Work(NamedTuple):
    """`peer` returns its seconds and its result; `error` judges either side's result."""

    ours: Callable[[], Any]
    peer: Callable[[], tuple[float, Any]]
    error: Callable[[Any], float] | None = None


class Row(NamedTuple):
    work: str
    peer: str
    must: float
    aim: float
    build: Callable[[Draw], Work]
    univariate: bool = True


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


def scatter_2d(draw: Draw) -> Work:
    return against_scipy(x := draw((10**5, 2)), x, "scott", 500, 1e-4)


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


def batch(draw: Draw) -> Work:
    rows = draw((2000, 500))

    def ours() -> Any:
        found = parzen.batch(rows, bandwidth="silverman", size=256)
        return found.points[0], found.density[0], found.bandwidth[0]

    def peer() -> tuple[float, Any]:
        loops = (
            partial(statsmodels_grid, size=256),
            partial(kdepy_grid, bandwidth="silverman", size=256),
        )
        return min(best_time(lambda fit=fit: deque(map(fit, rows[::-1]), 1).pop()) for fit in loops)

    return Work(ours, peer, curve_error(rows[0]))


def importing(draw: Draw, then: str = "") -> Work:
    def run(module: str) -> None:
        environment = {
            key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"
        }
        subprocess.run([sys.executable, "-c", f"import {module}"], check=True, env=environment)

    return Work(partial(run, f"parzen; {then}"), timed(run, "numpy"))


_R_SELECTORS = {"sj": "bw.SJ", "dpi": "KernSmooth::dpik", "lscv": "bw.ucv", "bcv": "bw.bcv"}
_KS_SELECTORS = {"dpi": "ks::Hpi", "lscv": "ks::Hlscv", "bcv": "ks::Hbcv"}
ROWS = {
    "grid": Row("n = 10⁷, 1,024 nodes", "KDEpy", 6, 12, grid),
    "grid-weighted": Row("the same, weighted", "KDEpy", 6, 12, partial(grid, weighted=True)),
    "grid-bounded": Row(
        "n = 10⁷, reflected at 0",
        "parzen, no bounds",
        1 / 1.5,
        1,
        partial(beside_plain_grid, use=lambda x: KDE(x, 0.05, bounds=(0, None)).grid()),
    ),
    "grid-interval": Row(
        "n = 10⁷, exact variance",
        "parzen, grid alone",
        1 / 3,
        1,
        partial(beside_plain_grid, use=lambda x: KDE(x, 0.05).confidence_interval()),
    ),
    "grid-log": Row(
        "n = 10⁷, log scale",
        "parzen, no transform",
        1 / 3,
        1,
        partial(beside_plain_grid, use=lambda x: KDE(x, 0.05, transform="log").grid()),
    ),
    "grid-sharpened": Row(
        "n = 10⁷, reduced bias",
        "parzen, plain",
        1 / 4,
        1,
        partial(beside_plain_grid, use=lambda x: KDE(x, 0.05, reduce_bias=True).grid()),
    ),
    "grid-small": Row("n = 1,000, Silverman, 512 nodes", "statsmodels", 1, 3, grid_small),
    "grid-auto": Row("n = 10⁷, all defaults", "KDEpy, ISJ", 20, 50, grid_auto),
    "exact": Row("n = 10⁵ at 2,000 points", "SciPy", 500, 2000, exact),
    "exact-self": Row("n = 10⁶ at its own points", "SciPy (scaled)", 30_000, 200_000, exact_self),
    "exact-compact": Row("as exact, Epanechnikov", "scikit-learn", 100, 500, exact_compact),
    **{
        f"kernel/{name}": Row(
            "as exact-compact", "parzen, Epanechnikov", 1 / 3, 1, partial(other_kernel, kernel=name)
        )
        for name in ("tricube", "arch_cosine", "exponential")
    },
    "leave-one-out": Row("as exact-self", "parzen, pdf", 0.5, 1, leave_one_out),
    **{
        f"sklearn/{kernel}-{d}d": Row(
            "n = 10⁵ at its own points",
            "scikit-learn (scaled)",
            20,
            100,
            partial(like_sklearn, d=d, kernel=kernel),
            False,
        )
        for kernel in ("gaussian", "epanechnikov")
        for d in (1, 2, 3)
    },
    "adaptive": Row("n = 10⁵, 1,024 nodes, with pilot", "KDEpy, given λ", 200, 1000, adaptive),
    **{
        f"select/{method}": Row(
            "n = 10⁶", f"R {name}", 4, 15, partial(select, method=method, call=f"{name}(x)")
        )
        for method, name in _R_SELECTORS.items()
    },
    "select-small": Row("n = 1,000, LSCV", "statsmodels", 200, 1000, select_small),
    "bootstrap": Row("n = 10⁶, 999 resamples", "KDEpy loop (scaled)", 50, 300, bootstrap),
    **{
        f"exact-nd/{d}": Row(
            f"n = 20,000 at 5,000 points, d = {d}", "SciPy", 14, 30, partial(exact_nd, d=d), False
        )
        for d in (2, 3, 6)
    },
    "grid-2d": Row("n = 10⁶, 256² nodes", "KDEpy", 5, 15, grid_2d, False),
    "scatter-2d": Row(
        "n = 10⁵ at its own points", "SciPy (scaled)", 1000, 10_000, scatter_2d, False
    ),
    **{
        f"select-nd/{method}": Row(
            "n = 1,000, d = 2",
            f"R {name}",
            30,
            100,
            partial(select_nd, method=method, call=f"{name}(x)"),
            False,
        )
        for method, name in _KS_SELECTORS.items()
    },
    "select-nd/large": Row("dpi, n = 10⁵, d = 2", "R ks::Hpi", 1, 1, select_nd_large, False),
    "batch": Row("2,000 samples of 500", "statsmodels or KDEpy", 10, 30, batch),
    "import": Row("whole process", "numpy", 1 / 1.5, 1 / 1.1, importing, False),
    "import/first": Row(
        "the same, and a first estimate",
        "numpy",
        0,
        0,
        partial(importing, then="parzen.KDE([1, 2, 4]).grid()"),
        False,
    ),
}
