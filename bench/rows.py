"""The rows of the benchmark: against the fastest peers, the usual ones, and parzen itself."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from parzen import KDE

from . import maps, neighbours
from . import workloads as w


class Row(NamedTuple):
    """A row of a table in docs/performance.md.

    `task` and `peer` are its labels there, and each must make sense without the rows around it.
    `skewed` says that the row is repeated on lognormal data.
    """

    task: str
    peer: str
    build: Callable[[w.Draw], w.Work]
    skewed: bool = True


def _recipes(name: str, task: str, peer: str, build: Any, skewed: bool = False) -> dict[str, Row]:
    return {
        name: Row(task, peer, partial(build, tuned=False), skewed),
        f"{name}/tuned": Row(task, f"{peer}, tuned", partial(build, tuned=True), False),
    }


def _beside_grid(task: str, use: Callable[[Any], Any]) -> Row:
    return Row(f"{task}, n = 10⁷", "a plain grid", partial(w.beside_plain_grid, use=use))


_HISTOGRAM, _SCIPY_SCALED = "blurred histogram", "SciPy (extrapolated)"
_AT_DATA = "density at every observation"
FASTEST = {
    **{
        f"default-{name}": Row(
            f"Default bandwidth and a grid of 512 nodes, n = {n:,}",
            "Kde1d",
            partial(w.default_grid, n=n),
            False,
        )
        for name, n in (("small", 1000), ("medium", 40_000))
    },
    **{
        name: Row(
            f'`batch` of 2,000 samples, bandwidth `"{h}"`, n = 500 each',
            "Kde1d in a loop",
            partial(w.batch_selected, selector=h),
        )
        for name, h in (("batch-default", "auto"), ("batch-sj", "sj"), ("batch-dpi", "dpi"))
    },
    **{
        f"one-point/{call}": Row(
            f"`{call}` of a fitted estimate at one point, n = 200",
            "SciPy",
            partial(w.one_point, call=call),
        )
        for call in ("pdf", "cdf")
    },
    **{
        f"compat-point/{name}": Row(
            f"{label} of a fitted `compat.gaussian_kde`, n = 10⁵",
            "SciPy",
            partial(w.like_scipy_at_one, call=call),
        )
        for name, label, call in (
            ("pdf", "`pdf` at one point", "pdf"),
            ("box", "`integrate_box_1d`", "integrate_box_1d"),
        )
    },
    **{
        f"raster/{radius}": Row(
            f"2-D grid of 1,024 × 1,024 nodes, radial biweight of radius {radius} nodes, n = 10⁶",
            "KDEpy",
            partial(w.raster, radius=radius),
            False,
        )
        for radius in (8, 32, 100)
    },
    **_recipes(
        "grid-recipe",
        "Grid of 1,024 nodes, n = 10⁷",
        _HISTOGRAM,
        partial(w.grid_recipe, shape=10**7, h=0.05, size=1024),
        skewed=True,
    ),
    **_recipes(
        "grid-2d-recipe",
        "2-D grid of 256 × 256 nodes, n = 10⁶",
        _HISTOGRAM,
        partial(w.grid_recipe, shape=(10**6, 2), h=0.1, size=256),
    ),
    **_recipes(
        "scatter-2d",
        f"2-D {_AT_DATA}, `tol=1e-4`, n = 10⁵",
        "FINUFFT",
        partial(w.scatter, d=2, h=0.15),
    ),
    **_recipes(
        "scatter-3d",
        f"3-D {_AT_DATA}, `tol=1e-4`, n = 10⁵",
        "FINUFFT",
        partial(w.scatter, d=3, h=0.2),
    ),
    **{
        f"exact-{d}d-self": Row(
            f"Exact {d}-D {_AT_DATA}, n = 10⁵", _SCIPY_SCALED, partial(w.exact_nd_self, d=d), False
        )
        for d in (2, 3)
    },
    "exact-2d-self/compat": Row(
        "`compat.gaussian_kde` in 2-D at every observation, n = 10⁵",
        _SCIPY_SCALED,
        w.like_scipy,
        False,
    ),
    **_recipes(
        "exact-64d", "Exact 64-D density at 2,000 points, n = 20,000", "matrix product", w.exact_64d
    ),
}

_R_SELECTORS = {"sj": "bw.SJ", "dpi": "KernSmooth::dpik", "lscv": "bw.ucv", "bcv": "bw.bcv"}
_KS_SELECTORS = {"dpi": "ks::Hpi", "lscv": "ks::Hlscv", "bcv": "ks::Hbcv"}
USUAL = {
    "grid": Row("Grid of 1,024 nodes, n = 10⁷", "KDEpy", w.grid),
    "grid-weighted": Row(
        "Grid of 1,024 nodes from weighted data, n = 10⁷", "KDEpy", partial(w.grid, weighted=True)
    ),
    "grid-small": Row(
        "Silverman's rule and a grid of 512 nodes, n = 1,000", "statsmodels", w.grid_small
    ),
    "grid-auto": Row(
        "Default bandwidth and default grid, n = 10⁷", "KDEpy with its ISJ bandwidth", w.grid_auto
    ),
    "exact": Row("Exact density at 2,000 points, n = 10⁵", "SciPy", w.exact),
    "exact-self": Row(f"Exact {_AT_DATA}, n = 10⁶", _SCIPY_SCALED, w.exact_self),
    "exact-compact": Row(
        "Exact density at 2,000 points, Epanechnikov kernel, n = 10⁵",
        "scikit-learn",
        w.exact_compact,
    ),
    **{
        f"sklearn/{kernel}-{d}d": Row(
            f"`compat.KernelDensity` in {d}-D at every observation, {kernel.title()} kernel, "
            "n = 10⁵",
            "scikit-learn (extrapolated)",
            partial(w.like_sklearn, d=d, kernel=kernel),
            False,
        )
        for kernel in ("gaussian", "epanechnikov")
        for d in (1, 2, 3)
    },
    "adaptive": Row(
        "Local factors and an adaptive grid of 1,024 nodes, n = 10⁵",
        "KDEpy, given the factors",
        w.adaptive,
    ),
    **{
        f"select/{method}": Row(
            f'Bandwidth by `"{method}"`, n = 10⁶',
            f"R's `{name}`",
            partial(w.select, method=method, call=f"{name}(x)"),
        )
        for method, name in _R_SELECTORS.items()
    },
    "select-small": Row('Bandwidth by `"lscv"`, n = 1,000', "statsmodels", w.select_small),
    "bootstrap": Row(
        "Bootstrap variance from 999 resamples, n = 10⁶",
        "KDEpy in a loop (extrapolated)",
        w.bootstrap,
    ),
    **{
        f"exact-nd/{d}": Row(
            f"Exact {d}-D density at 5,000 points, n = 20,000",
            "SciPy",
            partial(w.exact_nd, d=d),
            False,
        )
        for d in (2, 3, 6)
    },
    "grid-2d": Row("2-D grid of 256 × 256 nodes, n = 10⁶", "KDEpy", w.grid_2d, False),
    **{
        f"select-nd/{method}": Row(
            f'2-D bandwidth matrix by `"{method}"`, n = 1,000',
            f"R's `{name}`",
            partial(w.select_nd, method=method, call=f"{name}(x)"),
            False,
        )
        for method, name in _KS_SELECTORS.items()
    },
    "select-nd/large": Row(
        '2-D bandwidth matrix by `"dpi"`, n = 10⁵', "R's `ks::Hpi`", w.select_nd_large, False
    ),
    "batch": Row(
        "`batch` of 2,000 samples, Silverman's rule, n = 500 each",
        "the faster of statsmodels and KDEpy, in a loop",
        w.batch,
    ),
}

OPTIONS = {
    "grid-bounded": _beside_grid(
        "Grid with reflection at a bound of 0", lambda x: KDE(x, 0.05, bounds=(0, None)).grid()
    ),
    "grid-interval": _beside_grid(
        "Confidence interval from the exact variance", lambda x: KDE(x, 0.05).confidence_interval()
    ),
    "grid-log": _beside_grid(
        'Grid with `transform="log"`', lambda x: KDE(x, 0.05, transform="log").grid()
    ),
    "grid-sharpened": _beside_grid(
        "Grid with `reduce_bias=True`", lambda x: KDE(x, 0.05, reduce_bias=True).grid()
    ),
    **{
        f"kernel/{name}": Row(
            f'Exact density at 2,000 points, `"{name}"` kernel, n = 10⁵',
            "the Epanechnikov kernel",
            partial(w.other_kernel, kernel=name),
        )
        for name in ("tricube", "arch_cosine", "exponential")
    },
    "leave-one-out": Row(
        f"Leave-one-out {_AT_DATA}, n = 10⁶", "`pdf` at every observation", w.leave_one_out
    ),
    "import": Row("Start Python and import parzen", "importing NumPy only", w.importing, False),
    "import/first": Row(
        "Start Python, import parzen and compute a first grid",
        "importing NumPy only",
        partial(w.importing, then="parzen.KDE([1, 2, 4]).grid()"),
        False,
    ),
}

_RECORDINGS = {
    "lognormal": ("lognormal data", np.exp),
    "rounded": ("data rounded to 0.01", lambda z: z.round(2)),
    "zeros": ("data with 30% zeros", lambda z: np.where(np.roll(z, 1) < -0.5244, 0.0, z)),
}
_NEIGHBOURS = {
    **{
        f"gradient/{d}": (
            f"Gradient in {d}-D at {size:,} points, n = 10⁵",
            "`pdf`",
            partial(neighbours.gradient, d=d, size=size),
        )
        for d, size in ((2, 10_000), (10, 300))
    },
    **{
        f"bounded/{name}": (
            f'Exact {d}-D {_AT_DATA}, `boundary="{boundary}"`, n = 200,000',
            "no bounds",
            partial(neighbours.bounded, boundary=boundary, d=d),
        )
        for name, boundary, d in (
            ("reflection", "reflection", 2),
            ("periodic", "periodic", 2),
            ("linear", "linear", 2),
            ("3d", "reflection", 3),
        )
    },
    "bounded/leave-one-out": (
        f"Leave-one-out 2-D {_AT_DATA}, with reflection, n = 200,000",
        "no bounds",
        neighbours.bounded_leave_one_out,
    ),
    "exact-adaptive": (
        f"Exact adaptive 2-D {_AT_DATA}, n = 400,000",
        "`tol=1e-8`",
        neighbours.exact_adaptive,
    ),
    **{
        f"recorded/{name}": (
            f"Default bandwidth and grid, {data}, n = 10⁷",
            "normal data",
            partial(neighbours.recorded, record=record),
        )
        for name, (data, record) in _RECORDINGS.items()
    },
    "hdr": ("Default bandwidth and `hdr(0.9)`, n = 4,000", "the default grid", neighbours.region),
    "ppf": ("`ppf` at 10⁵ points, n = 10⁵", "`cdf`", neighbours.quantiles),
    "mlcv": (
        '7-D bandwidth matrix by `"mlcv"`, n = 5,000',
        "one `leave_one_out`",
        neighbours.likelihood,
    ),
}
NEIGHBOURS = {name: Row(*row, skewed=False) for name, row in _NEIGHBOURS.items()}
RELATIVE = {
    f"rtol/{d}": Row(
        f"`logpdf` in {d}-D at every observation, `rtol=1e-2`, n = 10⁵",
        "the exact `logpdf`",
        partial(neighbours.relative, d=d),
        False,
    )
    for d in (4, 10, 30)
}
DESIGNS = {
    f"design/{name}": Row(
        f"Fit and confidence interval, {choice}, n = 10⁶",
        "no design",
        partial(neighbours.clustered_interval, **options),
        False,
    )
    for name, choice, options in (
        ("default", "default bandwidth", {}),
        ("given", "given bandwidth", {"bandwidth": 0.07}),
        ("compact", "Epanechnikov kernel", {"kernel": "epanechnikov"}),
    )
}

ESTIMATE = {
    f"estimate/{name}": Row(
        f"`estimate` and a grid, {data}", "Kde1d", partial(w.chosen_model, **options), False
    )
    for name, data, options in (
        ("small", "n = 1,000", {"n": 1000}),
        ("rounded", "n = 1,000, rounded to 0.1", {"n": 1000, "record": lambda x: x.round(1)}),
        ("medium", "n = 50,000", {"n": 50_000}),
        ("large", "n = 10⁶", {"n": 10**6}),
        ("huge", "n = 10⁷", {"n": 10**7}),
    )
}
SPHERE = {
    f"sphere/{name}": Row(
        f"`spherical` and a global grid of 1°, {choice}, n = 23,000",
        "scikit-learn" + " (extrapolated)" * (step > 1),
        partial(maps.global_map, bandwidth=bandwidth, step=step),
        False,
    )
    for name, choice, bandwidth, step in (
        ("100", "bandwidth 100 km", 100, 1),
        ("300", "bandwidth 300 km", 300, 20),
        ("2000", "bandwidth 2,000 km", 2000, 20),
        ("default", "default bandwidth", "auto", 20),
    )
}
ROWS = FASTEST | USUAL | SPHERE | OPTIONS | NEIGHBOURS | RELATIVE | DESIGNS | ESTIMATE
