"""Compares estimators by their distance from the truth: python -m bench.accuracy_study [--write].

All see the same samples. Those that take bounds are given the true ones, except in the table that
compares them without any.
"""

import logging
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing import Pool

import numpy as np
from scipy import signal, stats

import parzen

from .report import publish
from .selector_study import kdepy_isj
from .shapes import FAMILIES, UNSEEN, Shape, marron_wand

PAGE = "estimator-study.md"
SIZES = (200, 1000, 10_000)
SAMPLES = 40
Density = Callable[[np.ndarray], np.ndarray]
Bounds = tuple[float | None, float | None]
UNTOLD: Bounds = None, None


def ours(x: np.ndarray, bounds: Bounds, **options: object) -> Density:
    return partial(parzen.KDE(x, bounds=bounds, **options).pdf, tol=1e-6)


def chosen(x: np.ndarray, bounds: Bounds) -> Density:
    return parzen.estimate(x, bounds="auto" if bounds == UNTOLD else bounds).pdf


def getdist(x: np.ndarray, bounds: Bounds) -> Density:
    from getdist import MCSamples, chains

    chains.print_load_details = False
    samples = MCSamples(
        samples=x[:, None], names=["x"], ranges={"x": bounds}, sampler="uncorrelated"
    )
    return samples.get1DDensity("x").normalize("integral", in_place=True).Prob


def kde1d(x: np.ndarray, bounds: Bounds) -> Density:
    from pyvinecopulib.core import Kde1d

    fitted = Kde1d(*bounds)
    fitted.fit(x)
    return fitted.pdf


def kdepy(x: np.ndarray, _: Bounds) -> Density:
    from KDEpy import FFTKDE

    points, density = FFTKDE(bw=kdepy_isj(x)).fit(x).evaluate(1 << 14)
    return partial(np.interp, xp=points, fp=density, left=0.0, right=0.0)


DEFAULT, SHARPENED, AUTO = "`KDE(x)`", "`reduce_bias=True`", '`transform="auto"`'
BEST, GETDIST, KDE1D, ESTIMATE = "`KDE` at its best", "getdist", "`Kde1d`", "`estimate`"
ESTIMATORS: dict[str, Callable[[np.ndarray, Bounds], Density]] = {
    DEFAULT: ours,
    ESTIMATE: chosen,
    "`adaptive=True`": partial(ours, adaptive=True),
    SHARPENED: partial(ours, reduce_bias=True),
    AUTO: partial(ours, transform="auto"),
    BEST: partial(ours, transform="auto", reduce_bias=True),
    GETDIST: getdist,
    KDE1D: kde1d,
    "KDEpy, ISJ": kdepy,
    "SciPy": lambda x, _: stats.gaussian_kde(x),
}


def peaks(heights: np.ndarray) -> int:
    """Count the peaks that rise 10% above their base, and reach a thousandth of the highest."""
    logs = np.log(np.fmax(heights, 1e-3 * np.nanmax(heights)))
    return len(signal.find_peaks(np.pad(logs, 1, constant_values=-1e3), prominence=0.1)[0])


def scores(shape: Shape, density: Density) -> tuple[float, float, int]:
    """Return the L1 error, the squared error, and the number of peaks beyond the true number."""
    x, _, truth = shape.nodes
    heights = density(x)
    return *shape.errors(lambda _: heights), max(peaks(heights) - peaks(truth), 0)


def mean_errors(shape: Shape, n: int, seed: int, names: Sequence[str], told: bool) -> np.ndarray:
    """Return each estimator's mean `scores`, with the bounds if it is `told` them."""
    rng, found = np.random.default_rng([n, seed, 2]), []
    bounds = tuple(end if told and np.isfinite(end) else None for end in shape.bounds)
    with parzen.set_workers(1):
        for _ in range(SAMPLES):
            x = shape.sample(n, rng)
            found.append([scores(shape, ESTIMATORS[name](x, bounds)) for name in names])
    return np.mean(found, axis=0)


def quiet() -> None:
    warnings.simplefilter("ignore")
    logging.disable()


def errors_of(
    shapes: Sequence[Shape], names: Sequence[str], told: bool = True
) -> dict[str, np.ndarray]:
    """Return, for each estimator, its mean `scores` by shape and size."""
    jobs = [(shape, n, seed, names, told) for seed, shape in enumerate(shapes) for n in SIZES]
    with Pool(initializer=quiet) as pool:
        found = np.array(pool.starmap(mean_errors, jobs, chunksize=1))
    return dict(
        zip(names, np.moveaxis(found.reshape(len(shapes), len(SIZES), -1, 3), 2, 0), strict=True)
    )


def mean_ratio(ratios: np.ndarray) -> str:
    return f"{stats.gmean(ratios, axis=None):.2f}"


def by_size(ratios: np.ndarray) -> list[str]:
    return [*map(mean_ratio, ratios.T), mean_ratio(ratios), f"{ratios.max():.2f}"]


def beside_peers(shapes: Sequence[Shape], errors: dict[str, np.ndarray]) -> list[list[str]]:
    ends = np.isfinite([shape.bounds for shape in shapes]).sum(axis=1)
    return [
        [name, peer, label, *by_size(errors[name][some, :, 0] / errors[peer][some, :, 0])]
        for name, peer, label, some in (
            (SHARPENED, GETDIST, "unbounded", ends == 0),
            (BEST, GETDIST, "unbounded", ends == 0),
            (BEST, GETDIST, "bounded", ends > 0),
            (BEST, KDE1D, "unbounded", ends == 0),
            (BEST, KDE1D, "positive", ends == 1),
            (BEST, KDE1D, "doubly bounded", ends == 2),
            (BEST, KDE1D, "all", ends >= 0),
            (BEST, DEFAULT, "all", ends >= 0),
        )
    ]


def listed(families: dict[str, dict[str, Shape]]) -> list[Shape]:
    return [shape for family in families.values() for shape in family.values()]


def beside_estimate(errors: dict[str, np.ndarray], label: str) -> list[list[str]]:
    """Return a row of `estimate`'s L1 error over each other's, with the false peaks of the two."""
    own = errors[ESTIMATE]
    return [
        [
            f"{name}, {label}",
            *by_size(own[..., 0] / other[..., 0]),
            f"{own[..., 2].mean():.2f}",
            f"{other[..., 2].mean():.2f}",
        ]
        for name, other in errors.items()
        if name in (DEFAULT, BEST, GETDIST, KDE1D)
    ]


def main() -> None:
    shapes = listed(FAMILIES)
    families = np.repeat([*FAMILIES], [len(family) for family in FAMILIES.values()])
    errors, rows = errors_of(shapes, [*ESTIMATORS]), []
    # The square of a pole has no integral.
    finite = np.array([np.isfinite(shape.pdf(np.array(shape.bounds))).all() for shape in shapes])
    for name, found in errors.items():
        l1, squared = np.moveaxis(found[..., :2] / errors[DEFAULT][..., :2], -1, 0)
        each = (families == family for family in FAMILIES)
        rows.append(
            [name, *(f"{mean_ratio(l1[k])} / {mean_ratio(squared[k & finite])}" for k in each)]
        )
    publish(PAGE, "families", ["estimator", *FAMILIES], rows[1:])

    sizes = [*(f"n = {n:,}" for n in SIZES), "all", "worst"]
    header = ["estimator", "compared with", "densities", *sizes]
    rows = beside_peers(shapes, errors)
    errors = errors_of([marron_wand(k) for k in range(1, 16)], [DEFAULT, AUTO])
    ratios = errors[AUTO][..., 0] / errors[DEFAULT][..., 0]
    rows.append([AUTO, DEFAULT, "Marron–Wand", *by_size(ratios)])
    publish(PAGE, "peers", header, rows)

    shapes, names = listed(UNSEEN), [ESTIMATE, DEFAULT, BEST, GETDIST, KDE1D]
    errors = errors_of(shapes, [*names, SHARPENED])
    publish(PAGE, "unseen", header, beside_peers(shapes, errors))
    rows = beside_estimate(errors_of(shapes, names, told=False), "bounds unknown")
    rows += beside_estimate(errors, "bounds given")
    header = ["compared with", *sizes, "false peaks: `estimate`", "false peaks: the other"]
    publish(PAGE, "estimate", header, rows)


if __name__ == "__main__":
    main()
