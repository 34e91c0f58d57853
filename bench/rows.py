"""The rows of the benchmark: against the fastest peers, the usual ones, and parzen itself."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from parzen import KDE

from . import workloads as w


class Row(NamedTuple):
    """`skewed` says that the row is repeated on lognormal data."""

    work: str
    peer: str
    build: Callable[[w.Draw], w.Work]
    skewed: bool = True


def _recipes(name: str, work: str, peer: str, build: Any, skewed: bool = False) -> dict[str, Row]:
    return {
        name: Row(work, peer, partial(build, tuned=False), skewed),
        f"{name}/tuned": Row("the same", "the same, tuned", partial(build, tuned=True), False),
    }


def _beside_grid(work: str, use: Callable[[Any], Any]) -> Row:
    return Row(f"n = 10⁷, {work}", "a plain grid", partial(w.beside_plain_grid, use=use))


_HISTOGRAM, _SELF = "blurred histogram", "n = 10⁵ at its own points"
FASTEST = {
    "default-small": Row("n = 1,000, all defaults", "Kde1d", w.default_small, False),
    **{
        name: Row(f"2,000 samples of 500, {h}", "Kde1d loop", partial(w.batch_selected, selector=h))
        for name, h in (("batch-default", "auto"), ("batch-sj", "sj"), ("batch-dpi", "dpi"))
    },
    **{
        f"one-point/{call}": Row("n = 200, fitted", "SciPy", partial(w.one_point, call=call))
        for call in ("pdf", "cdf")
    },
    **_recipes(
        "grid-recipe",
        "n = 10⁷, 1,024 nodes",
        _HISTOGRAM,
        partial(w.grid_recipe, shape=10**7, h=0.05, size=1024),
        skewed=True,
    ),
    **_recipes(
        "grid-2d-recipe",
        "n = 10⁶, 256² nodes",
        _HISTOGRAM,
        partial(w.grid_recipe, shape=(10**6, 2), h=0.1, size=256),
    ),
    **_recipes("scatter-2d", f"{_SELF}, to 1e-4", "FINUFFT", partial(w.scatter, d=2, h=0.15)),
    **_recipes("scatter-3d", f"{_SELF}, to 1e-4", "FINUFFT", partial(w.scatter, d=3, h=0.2)),
    **{
        f"exact-{d}d-self": Row(_SELF, "SciPy (scaled)", partial(w.exact_nd_self, d=d), False)
        for d in (2, 3)
    },
    "exact-2d-self/compat": Row("through `gaussian_kde`", "SciPy (scaled)", w.like_scipy, False),
    **_recipes("exact-64d", "n = 20,000 at 2,000 points", "matrix product", w.exact_64d),
}

_R_SELECTORS = {"sj": "bw.SJ", "dpi": "KernSmooth::dpik", "lscv": "bw.ucv", "bcv": "bw.bcv"}
_KS_SELECTORS = {"dpi": "ks::Hpi", "lscv": "ks::Hlscv", "bcv": "ks::Hbcv"}
USUAL = {
    "grid": Row("n = 10⁷, 1,024 nodes", "KDEpy", w.grid),
    "grid-weighted": Row("the same, weighted", "KDEpy", partial(w.grid, weighted=True)),
    "grid-small": Row("n = 1,000, Silverman, 512 nodes", "statsmodels", w.grid_small),
    "grid-auto": Row("n = 10⁷, all defaults", "KDEpy, ISJ", w.grid_auto),
    "exact": Row("n = 10⁵ at 2,000 points", "SciPy", w.exact),
    "exact-self": Row("n = 10⁶ at its own points", "SciPy (scaled)", w.exact_self),
    "exact-compact": Row("as exact, Epanechnikov", "scikit-learn", w.exact_compact),
    **{
        f"sklearn/{kernel}-{d}d": Row(
            _SELF, "scikit-learn (scaled)", partial(w.like_sklearn, d=d, kernel=kernel), False
        )
        for kernel in ("gaussian", "epanechnikov")
        for d in (1, 2, 3)
    },
    "adaptive": Row("n = 10⁵, 1,024 nodes, with pilot", "KDEpy, given λ", w.adaptive),
    **{
        f"select/{method}": Row(
            "n = 10⁶", f"R {name}", partial(w.select, method=method, call=f"{name}(x)")
        )
        for method, name in _R_SELECTORS.items()
    },
    "select-small": Row("n = 1,000, LSCV", "statsmodels", w.select_small),
    "bootstrap": Row("n = 10⁶, 999 resamples", "KDEpy loop (scaled)", w.bootstrap),
    **{
        f"exact-nd/{d}": Row(
            f"n = 20,000 at 5,000 points, d = {d}", "SciPy", partial(w.exact_nd, d=d), False
        )
        for d in (2, 3, 6)
    },
    "grid-2d": Row("n = 10⁶, 256² nodes", "KDEpy", w.grid_2d, False),
    **{
        f"select-nd/{method}": Row(
            "n = 1,000, d = 2",
            f"R {name}",
            partial(w.select_nd, method=method, call=f"{name}(x)"),
            False,
        )
        for method, name in _KS_SELECTORS.items()
    },
    "select-nd/large": Row("dpi, n = 10⁵, d = 2", "R ks::Hpi", w.select_nd_large, False),
    "batch": Row("2,000 samples of 500, Silverman", "statsmodels or KDEpy", w.batch),
}

OPTIONS = {
    "grid-bounded": _beside_grid("reflected at 0", lambda x: KDE(x, 0.05, bounds=(0, None)).grid()),
    "grid-interval": _beside_grid("exact variance", lambda x: KDE(x, 0.05).confidence_interval()),
    "grid-log": _beside_grid("log scale", lambda x: KDE(x, 0.05, transform="log").grid()),
    "grid-sharpened": _beside_grid("reduced bias", lambda x: KDE(x, 0.05, reduce_bias=True).grid()),
    **{
        f"kernel/{name}": Row(
            "as exact-compact", "Epanechnikov", partial(w.other_kernel, kernel=name)
        )
        for name in ("tricube", "arch_cosine", "exponential")
    },
    "leave-one-out": Row("as exact-self", "`pdf`", w.leave_one_out),
    "import": Row("whole process", "importing NumPy", w.importing, False),
    "import/first": Row(
        "the same, and a first estimate",
        "importing NumPy",
        partial(w.importing, then="parzen.KDE([1, 2, 4]).grid()"),
        False,
    ),
}

ESTIMATE = {
    f"estimate/{name}": Row(work, "Kde1d", partial(w.chosen_model, **options), False)
    for name, work, options in (
        ("small", "n = 1,000", {"n": 1000}),
        ("rounded", "the same, rounded to 0.1", {"n": 1000, "record": lambda x: x.round(1)}),
        ("medium", "n = 50,000", {"n": 50_000}),
        ("large", "n = 10⁶", {"n": 10**6}),
        ("huge", "n = 10⁷", {"n": 10**7}),
    )
}
ROWS = FASTEST | USUAL | OPTIONS | ESTIMATE
