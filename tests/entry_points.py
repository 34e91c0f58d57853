"""Every public way to hand over data, each as a function that returns numbers.

Each takes `x`, and by keyword any of `weights` and `nan_policy`. Those in `WITH_LENGTHS` also take
a bandwidth `h`, a range `ends` and some `points`, and use what they can of them.
"""

import numpy as np
import pytest

import parzen
from parzen import KDE

H, ENDS, POINTS = 0.5, (-8.0, 8.0), np.array([-1.0, 0.0, 0.3, 2.0])


def _stream(x, h=H, ends=ENDS, points=POINTS, weights=None, **options):
    return KDE(parzen.Accumulator(**options).add(x, weights), h, bounds=ends).pdf(points)


def _bins(x, h=H, ends=ENDS, points=POINTS, **options):
    return KDE(parzen.linear_bin(x, 33, ends, **options), h).pdf(points)


def _one_label(x):
    return x.isna() & False if hasattr(x, "map_partitions") else [0] * len(x)


def _batch(x, h=H, ends=ENDS, points=None, **options):
    found = parzen.batch(x, _one_label(x), bandwidth=h, limits=ends, bounds=ends, size=9, **options)
    # A row in memory and an accumulator are binned in different ways.
    return np.append(found.density.round(3), found.bandwidth)


def _histogram(x, h=H, ends=ENDS, points=POINTS, **options):
    found = parzen.histogram(x, h, origin=ends[0], **options)
    return np.concatenate([found.counts, found.edges, found.pdf(points)])


def _sklearn(x, h=H, ends=ENDS, points=POINTS, weights=None, **options):
    pytest.importorskip("sklearn")
    from parzen.sklearn import KernelDensity

    table = x.to_frame() if hasattr(x, "to_frame") else _column(x)
    model = KernelDensity(h, bounds=ends, **options).fit(table, sample_weight=weights)
    return np.append(model.kde_.pdf(points), model.score(table, sample_weight=weights))


def _column(x):
    if hasattr(x, "expand_dims"):
        return x.expand_dims("column", 1)
    return [[value] for value in x] if isinstance(x, list) else x.reshape(-1, 1)


def _estimate(x, h=None, ends=ENDS, points=POINTS, **options):
    found = parzen.estimate(x, bounds=ends, **options)
    return np.concatenate([found.pdf(points), found.cdf(points), found.pmf(points)])


WITH_LENGTHS = {
    "estimate": _estimate,
    "KDE": lambda x, h=H, ends=ENDS, points=POINTS, **options: np.append(
        (kde := KDE(x, h, bounds=ends, **options)).pdf(points), kde.grid(9, limits=ends, tol=0)
    ),
    "moving_histogram": lambda x, h=H, ends=ENDS, points=POINTS, **options: (
        parzen.moving_histogram(x, h, bounds=ends, **options).pdf(points)
    ),
    "select_bandwidth": lambda x, h=H, ends=ENDS, points=None, **options: (
        parzen.select_bandwidth(x, "dpi", bounds=ends, **options)
    ),
    "cv_curve": lambda x, h=H, ends=ENDS, points=None, **options: (
        parzen.cv_curve(x, "lscv", [h, 2 * h], bounds=ends, **options).scores
    ),
    "density_functional": lambda x, h=H, ends=ENDS, points=None, **options: (
        parzen.density_functional(x, 1, h, bounds=ends, **options)
    ),
    "linear_bin": _bins,
    "Accumulator": _stream,
    "batch": _batch,
    "histogram": _histogram,
    "sklearn": _sklearn,
}  # fmt: skip
ENTRY_POINTS = WITH_LENGTHS | {
    "linear_bin without limits": lambda x, **options: parzen.linear_bin(x, 9, **options).counts,
    "histogram by a rule": lambda x, **options: parzen.histogram(x, **options).counts,
}
# The methods of a KDE that take points.
AT_POINTS = {
    "pdf": lambda kde, points: kde.pdf(points),
    "call": lambda kde, points: kde(points, tol=1e-10),
    "logpdf": lambda kde, points: kde.logpdf(points),
    "rtol": lambda kde, points: kde.logpdf(points, rtol=1e-8),
    "logpdf_gradient": lambda kde, points: kde.logpdf_gradient(points),
    "derivative": lambda kde, points: kde.derivative(points),
    "derivative 0": lambda kde, points: kde.derivative(points, 0),
    "cdf": lambda kde, points: kde.cdf(points),
    "probability": lambda kde, points: kde.probability(points),
    "variance": lambda kde, points: kde.variance(points),
    "interval": lambda kde, points: kde.confidence_interval(points).high,
    "interval's points": lambda kde, points: kde.confidence_interval(points).points,
}


def each(name, table):
    return pytest.mark.parametrize(name, table.values(), ids=table)


def assert_same(found, expected, rtol=1e-7):
    np.testing.assert_allclose(found, expected, rtol, 1e-13)
